//! Stages with several machines or none, changeovers, and plans for every queue.

use itertools::Itertools;

use super::storage::restarted;
use super::*;

/// Stage `a` has the machines `a1` and `a2`, and `b` has `b1`.
fn two_and_one() -> Rules {
    with_machines(rules(&["a", "b"]), &[2, 1])
}

fn on(machine: &str, event: Event) -> Event {
    with(event, json!({"machine": machine}))
}

/// Each machine as `job/queue`, with `!` in front if it is down.
fn floor(plan: &Plan) -> Vec<String> {
    let show = |machine: &PlannedMachine| {
        let down = if machine.state == MachineState::Down {
            "!"
        } else {
            ""
        };
        format!(
            "{down}{}/{}",
            machine.job.as_deref().unwrap_or_default(),
            machine.queue.concat()
        )
    };
    plan.machines.iter().map(show).collect()
}

fn arrivals(jobs: &[(&str, &str)]) -> Vec<Event> {
    jobs.iter()
        .map(|(job, job_type)| arrived(0.0, job, job_type))
        .collect()
}

fn calls(publication: &Publication) -> Vec<(&str, Option<&str>)> {
    let calls = publication.machine_next.iter();
    calls
        .map(|(machine, next)| (machine.as_str(), next.job.as_deref()))
        .collect()
}

#[test]
fn two_machines_work_side_by_side_whether_the_events_name_them_or_not() {
    let events = [
        started(0.0, "x", "a"),
        started(1.0, "y", "a"),
        finished(6.0, "y", "a"),
        started(6.0, "z", "a"),
        finished(10.0, "x", "a"),
    ];
    for events in events.into_iter().permutations(5) {
        let mut bench = Bench::with(
            with_machines(rules(&["a"]), &[2]),
            arrivals(&[("x", "t10"), ("y", "t10"), ("z", "t10")]),
        );
        bench.send_all(events.clone());
        let plan = bench.plan(10.0);
        assert_eq!(
            (&plan.in_progress[..], plan.batch.accrued, plan.warnings),
            (&["z".to_owned()][..], 26.0, vec![]),
            "{events:#?}"
        );
        assert_eq!(bench.measurements().len(), 2);
    }
}

#[test]
fn without_the_machines_in_the_settings_the_plan_asks_for_them() {
    let mut bench = Bench::with(
        rules(&["a", "b"]),
        arrivals(&[("w", "t10"), ("x", "t10"), ("y", "t10"), ("z", "t10")]),
    );
    bench.send_all([
        started(0.0, "w", "a"),
        started(1.0, "x", "a"),
        finished(10.0, "w", "a"),
        finished(11.0, "x", "a"),
    ]);
    assert!(bench.warnings(11.0).is_empty());
    bench.send_all([
        started(11.0, "y", "a"),
        started(12.0, "z", "a"),
        finished(21.0, "y", "a"),
    ]);
    let warning = &bench.plan(21.0).warnings[0];
    assert!(
        warning.code == "too_many_jobs" && warning.message.contains("`machines`"),
        "{warning:?}"
    );
}

#[test]
fn a_start_that_names_no_machine_takes_the_planned_one_and_a_finish_can_correct_that() {
    let mut bench = Bench::with(two_and_one(), arrivals(&[("x", "t10"), ("y", "t20")]));
    let second = bench.plan(0.0).machines[1].queue[0].clone();
    bench.send(started(0.0, &second, "a")).unwrap();
    assert_eq!(bench.plan(0.0).machines[1].job, Some(second.clone()));
    bench.send(on("a1", finished(9.0, &second, "a"))).unwrap();
    assert_eq!(
        bench.line.uncommitted_history().estimates[0]
            .machine
            .as_deref(),
        Some("a1")
    );
}

#[test]
fn nothing_queues_on_an_unlimited_stage() {
    let mut bench = Bench::with(
        with_machines(rules(&["a"]), &[0]),
        arrivals(&[("x", "t100"), ("y", "t100"), ("z", "t100")]),
    );
    bench.send_all([started(0.0, "x", "a"), started(0.0, "y", "a")]);
    let plan = bench.plan(0.0);
    assert_eq!(
        (plan.flow_time.unwrap().mean, plan.machines, plan.analytic),
        (300.0, vec![], None)
    );
    assert_eq!(plan.jobs[0].stages[0].machine, None);
}

#[test]
fn a_changeover_is_forecast_and_is_taken_out_of_what_is_learned() {
    let mut rules = with_machines(rules(&["a"]), &[1]);
    rules.stages[0].changeovers.insert(None, None, 50.0);
    let mut bench = Bench::with(rules, arrivals(&[("x", "t20"), ("y", "t10"), ("z", "t20")]));
    bench.send(started(0.0, "x", "a")).unwrap();
    // The longer z goes first, because it is of the machine's present type: 20, 40 and 100.
    assert_eq!(
        (bench.mean(0.0), floor(&bench.plan(0.0))),
        (160.0, vec!["x/zy".to_owned()])
    );
    bench.send_all([finished(20.0, "x", "a"), started(20.0, "y", "a")]);
    assert_eq!(bench.plan(30.0).jobs[0].stages[0].end, time(80.0));
    bench.send_all([
        finished(80.0, "y", "a"),
        with(finished(150.0, "z", "a"), json!({"duration": 70})),
    ]);
    assert_eq!(
        bench.measurements(),
        [("a", 20.0), ("a", 10.0), ("a", 20.0)]
    );
}

#[test]
fn a_stop_of_one_machine_moves_its_queue_frozen_or_not_to_the_other() {
    let rules = Rules {
        freeze: 1,
        ..two_and_one()
    };
    let mut bench = Bench::with(rules, arrivals(&[("x", "t10"), ("y", "t10")]));
    assert!(
        bench.plan(0.0).machines[..2]
            .iter()
            .all(|machine| machine.queue.len() == 1)
    );
    let stage = |at, what: &str| event(at, json!({"event": what, "stage": "a"}));
    bench.send(on("a1", stage(1.0, "stage_down"))).unwrap();
    let publication = bench.publish(1.0);
    assert_eq!(
        (
            floor(&publication.plan)[0].as_str(),
            publication.plan.machines[1].queue.len()
        ),
        ("!/", 2)
    );
    assert_eq!(calls(&publication), [("a1", None)]);
    assert!(
        publication.plan.warnings[0]
            .message
            .starts_with("a1 is down")
    );

    bench.send_all([stage(2.0, "stage_down"), on("a1", stage(3.0, "stage_up"))]);
    let states = bench
        .plan(3.0)
        .machines
        .iter()
        .map(|machine| machine.state)
        .collect_vec();
    assert_eq!(
        states,
        [MachineState::Idle, MachineState::Down, MachineState::Idle]
    );
}

#[test]
fn only_its_own_machines_stop_is_taken_out_of_a_jobs_time() {
    let stage = |at, what: &str| on("a1", event(at, json!({"event": what, "stage": "a"})));
    let mut bench = Bench::with(two_and_one(), arrivals(&[("x", "t10"), ("y", "t10")]));
    bench.send_all([
        on("a1", started(0.0, "x", "a")),
        on("a2", started(0.0, "y", "a")),
    ]);
    bench.send_all([
        stage(2.0, "stage_down"),
        stage(7.0, "stage_up"),
        finished(15.0, "x", "a"),
        finished(15.0, "y", "a"),
    ]);
    assert_eq!(bench.measurements(), [("a", 10.0), ("a", 15.0)]);
}

#[test]
fn frozen_expedited_overdue_and_held_jobs_work_in_a_later_queue() {
    let rules = Rules {
        freeze: 1,
        max_wait: Some(50.0),
        ..two_and_one()
    };
    let queue_at_b = |bench: &mut Bench, at| floor(&bench.plan(at))[2].clone();
    let joins = |at, job, job_type| [arrived(at, job, job_type), finished(at, job, "a")];
    let mut bench = Bench::with(
        rules,
        [
            joins(0.0, "c", "t100"),
            joins(1.0, "b", "t30"),
            joins(2.0, "a", "t20"),
        ]
        .concat(),
    );
    assert_eq!(queue_at_b(&mut bench, 2.0), "/abc");
    bench.send_all([joins(40.0, "t", "t10"), joins(40.0, "r", "t7200")].concat());
    bench.send(job_was(40.0, "r", "expedited")).unwrap();
    assert_eq!(queue_at_b(&mut bench, 40.0), "/artbc");
    assert_eq!(queue_at_b(&mut bench, 60.0), "/arcbt");
    bench.send(job_was(60.0, "a", "held")).unwrap();
    assert_eq!(queue_at_b(&mut bench, 60.0), "/rcbt");
}

#[test]
fn a_job_held_in_mid_operation_frees_its_machine_and_queues_again_on_release() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        job_was(4.0, "x", "held"),
    ];
    let mut bench = Bench::with(with_machines(rules(&["a"]), &[1]), events);
    assert_eq!(floor(&bench.plan(4.0)), ["/"]);
    bench.send(job_was(50.0, "x", "released")).unwrap();
    assert_eq!(
        (floor(&bench.plan(50.0)).concat(), bench.mean(50.0)),
        ("/x".to_owned(), 56.0)
    );
}

#[test]
fn a_job_that_took_a_held_jobs_machine_stays_there_when_that_job_resumes() {
    let mut bench = Bench::with(two_and_one(), arrivals(&[("x", "t100"), ("y", "t100")]));
    bench.send_all([
        started(0.0, "x", "a"),
        job_was(4.0, "x", "held"),
        started(5.0, "y", "a"),
    ]);
    assert_eq!(floor(&bench.plan(5.0))[..2], ["y/", "/"]);
    bench.send(started(9.0, "x", "a")).unwrap();
    assert_eq!(floor(&bench.plan(9.0))[..2], ["y/", "x/"]);
}

#[test]
fn a_queue_keeps_its_order_for_a_small_gain_also_across_a_restart() {
    let order_after = |min_gain| {
        let rules = Rules {
            min_gain,
            ..with_machines(rules(&["a"]), &[1])
        };
        let lot = |at, job, quantity| with(arrived(at, job, "t10"), json!({"quantity": quantity}));
        let mut bench = Bench::with(rules.clone(), [lot(0.0, "x", 100), lot(0.0, "y", 101)]);
        assert_eq!(floor(&bench.plan(0.0)), ["/xy"]);
        bench.send(lot(1.0, "x", 102)).unwrap();
        floor(&restarted(bench, rules).unwrap().plan(1.0)).concat()
    };
    assert_eq!(
        (order_after(0.01).as_str(), order_after(0.0).as_str()),
        ("/xy", "/yx")
    );
}

#[test]
fn each_machines_next_is_sent_when_it_changes_and_withdrawn_with_the_machine() {
    let mut bench = Bench::with(
        with_machines(rules(&["a", "b"]), &[1, 1]),
        arrivals(&[("x", "t10"), ("y", "t20")]),
    );
    assert_eq!(
        calls(&bench.publish(0.0)),
        [("a1", Some("x")), ("b1", None)]
    );
    assert_eq!(calls(&bench.publish(1.0)), []);
    bench.send_all([started(1.0, "x", "a"), finished(11.0, "x", "a")]);
    let snapshot = bench.line.snapshot(time(11.0), "test");
    let first_answer = bench
        .line
        .publish(snapshot.repair(&snapshot.options()), false);
    assert_eq!(calls(&first_answer), [("a1", Some("y"))]);
    assert_eq!(calls(&bench.publish(11.0)), [("b1", Some("x"))]);
    let mut bench = restarted(bench, rules(&["a", "b"])).unwrap();
    assert_eq!(calls(&bench.publish(12.0)), [("a1", None), ("b1", None)]);
}

#[test]
fn a_job_is_in_no_queue_before_its_earliest_start() {
    let job = with(arrived(0.0, "x", "t10"), json!({"not_before": time(100.0)}));
    let mut bench = Bench::with(two_and_one(), [job]);
    assert_eq!(
        (bench.mean(0.0), floor(&bench.plan(0.0)).concat()),
        (120.0, "///".to_owned())
    );
    assert_eq!(bench.line.next_deadline(), Some(time(100.0)));
    assert!(floor(&bench.plan(100.0)).concat().contains('x'));
}

#[test]
fn a_shop_that_knows_no_times_still_gives_its_machines_work() {
    let rules = with_machines(Rules::new("test", &["a", "b"]), &[2, 1]);
    let plan = Bench::with(rules, arrivals(&[("x", "p"), ("y", "p"), ("z", "p")])).plan(0.0);
    assert_eq!(
        (floor(&plan), plan.risk),
        (["/xz", "/y", "/"].map(String::from).to_vec(), None)
    );
}

#[test]
fn with_assumed_starts_every_machine_takes_a_job() {
    let rules = Rules {
        starts: Starts::Assumed,
        ..two_and_one()
    };
    let mut bench = Bench::with(rules, arrivals(&[("x", "t30"), ("y", "t10"), ("z", "t20")]));
    assert_eq!(floor(&bench.plan(0.0))[2], "/");
    bench.send(finished(10.0, "y", "a")).unwrap();
    assert_eq!(floor(&bench.plan(10.0)), ["x/", "z/", "y/"]);
    bench.send_all([finished(29.0, "x", "a"), finished(31.0, "z", "a")]);
    assert_eq!(
        bench.measurements(),
        [("a", 10.0), ("a", 29.0), ("a", 21.0)]
    );
}

#[test]
fn fewer_or_other_machines_lose_no_running_job() {
    for machines in [1, 0, 3] {
        let mut bench = Bench::with(
            with_machines(rules(&["a"]), &[2]),
            arrivals(&[("x", "t10"), ("y", "t10")]),
        );
        bench.send_all([
            on("a1", started(0.0, "x", "a")),
            on("a2", started(1.0, "y", "a")),
        ]);
        let mut bench = restarted(bench, with_machines(rules(&["a"]), &[machines])).unwrap();
        let plan = bench.plan(2.0);
        assert_eq!(
            (plan.in_progress.len(), plan.flow_time.unwrap().mean),
            (2, 21.0),
            "{machines}"
        );
        bench.send_all([finished(10.0, "x", "a"), finished(11.0, "y", "a")]);
        assert_eq!(bench.measurements(), [("a", 10.0), ("a", 10.0)]);
    }
}

#[test]
fn a_new_route_reaches_the_jobs_that_it_fits_and_ends_none() {
    let routed = |route| with_routes(rules(&["a", "b", "c"]), &[("t10", route)]);
    for (route, expected) in [
        ("acb", ["cb", "acb"]),
        ("a", ["bc", "a"]),
        ("cb", ["bc", "cb"]),
    ] {
        let mut bench = Bench::with(routed("abc"), arrivals(&[("x", "t10"), ("y", "t10")]));
        bench.send(finished(10.0, "x", "a")).unwrap();
        let plan = restarted(bench, routed(route)).unwrap().plan(10.0);
        assert_eq!(plan.jobs.iter().map(stages_of).collect_vec(), expected);
    }
}

#[test]
fn expected_tardiness_sums_the_time_past_due() {
    let due = |job, due| with(arrived(0.0, job, "t100"), json!({"due": time(due)}));
    for rules in [rules(&["a"]), with_machines(rules(&["a"]), &[1])] {
        let plan = Bench::with(rules, [due("x", 70.0), due("y", 70.0)]).plan(0.0);
        assert_eq!(plan.expected_tardiness, Some(30.0 + 130.0));
    }
}
