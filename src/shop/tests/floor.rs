use super::*;

const HOUR: f64 = 3_600.0;

/// Monday to Friday, 09:00 to 17:00 in Berlin: in winter, from 0 to 8 hours on the tests' clock.
fn day_shift(rules: Rules) -> Rules {
    let settings =
        toml::from_str(r#"shifts = [{ days = "mon-fri", start = "09:00", end = "17:00" }]"#);
    Rules {
        calendar: Calendar::new(&settings.unwrap(), chrono_tz::Europe::Berlin).unwrap(),
        ..rules
    }
}

fn down(at: f64, expected: Option<f64>) -> Event {
    event(
        at,
        json!({"event": "stage_down", "stage": "a", "expected": expected}),
    )
}

fn up(at: f64) -> Event {
    event(at, json!({"event": "stage_up", "stage": "a"}))
}

#[test]
fn a_job_left_overnight_teaches_and_counts_its_working_time_only() {
    let events = [
        arrived(6.0 * HOUR, "x", "t7200"),
        started(7.0 * HOUR, "x", "a"),
        finished(24.5 * HOUR, "x", "a"),
    ];
    let bench = Bench::with(day_shift(rules(&["a"])), events);
    assert_eq!(bench.measurements(), [("a", 1.5 * HOUR)]);
    assert_eq!(bench.batches()[0].total, 2.5 * HOUR);
}

#[test]
fn forecast_times_are_wall_clock_across_a_change_to_summer_time() {
    // Friday 27 March, 16:00 in Berlin. The second hour is worked on Monday from 09:00, now UTC+2.
    let friday = 25.0 * 24.0 * HOUR + 7.0 * HOUR;
    let plan = Bench::with(day_shift(rules(&["a"])), [arrived(friday, "x", "t7200")]).plan(friday);
    assert_eq!(
        plan.jobs[0].finish.unwrap().p50.to_rfc3339(),
        "2026-03-30T08:00:00+00:00"
    );
    assert_eq!(plan.flow_time.unwrap().mean, 2.0 * HOUR);
}

#[test]
fn the_shift_scope_closes_the_batch_at_the_shifts_end() {
    let by_shift = Rules {
        scope: Scope::Shift,
        ..day_shift(rules(&["a"]))
    };
    let events = [
        arrived(0.0, "x", "t10"),
        arrived(7.0 * HOUR, "y", "t10"),
        finished(7.5 * HOUR, "x", "a"),
    ];
    let mut bench = Bench::with(by_shift, events);
    assert_eq!(bench.line.next_deadline(), Some(time(8.0 * HOUR)));
    let batch = bench.plan(25.0 * HOUR).batch;
    assert_eq!((batch.id, batch.counted, batch.accrued), (2, 1, 2.0 * HOUR));
    assert_eq!(
        (bench.batches()[0].closed_at, bench.batches()[0].total),
        (time(8.0 * HOUR), 8.5 * HOUR)
    );
}

#[test]
fn a_stop_delays_the_stage_by_an_uncertain_time() {
    let limited = Rules {
        limit: Some(Limit::Total(610.0)),
        ..rules(&["a"])
    };
    let mut bench = Bench::with(limited, [arrived(0.0, "x", "t10"), down(0.0, Some(600.0))]);
    let plan = bench.plan(0.0);
    let total = plan.flow_time.unwrap();
    assert_near(total.mean, 610.0, 10.0);
    assert_near(total.sd, 300.0, 15.0);
    // A lognormal passes its mean with probability 1 - Φ(σ/2), where σ² = ln 1.25.
    assert_near(plan.risk.unwrap(), 0.4066, 0.01);
    bench.send(up(100.0)).unwrap();
    assert_eq!(bench.mean(100.0), 110.0);
}

#[test]
fn a_stop_with_no_expected_time_is_taken_to_be_like_the_past_ones() {
    let past = [down(0.0, None), up(100.0), up(900.0), down(600.0, None)];
    let mut bench = Bench::with(rules(&["a"]), past);
    bench.send_all([arrived(1_000.0, "x", "t10"), down(1_000.0, None)]);
    assert_near(bench.mean(1_000.0), 200.0 + 10.0, 5.0);
}

#[test]
fn the_order_follows_a_stop() {
    let job = |name: &str, a: f64, b: f64| {
        let estimates =
            json!({"first": {"mean": a, "variance": 0}, "a": {"mean": b, "variance": 0}});
        event(
            0.0,
            json!({"event": "job_arrived", "job": name, "type": name, "estimates": estimates}),
        )
    };
    let mut bench = Bench::with(
        rules(&["first", "a"]),
        [job("p", 10.0, 40.0), job("q", 60.0, 10.0)],
    );
    assert_eq!(
        bench.plan(0.0).order,
        ["p", "q"],
        "50 + 80 against 70 + 110"
    );
    bench.send(down(0.0, Some(1_000.0))).unwrap();
    assert_eq!(
        bench.plan(0.0).order,
        ["q", "p"],
        "both will be waiting, so the shorter on a goes first"
    );
}

#[test]
fn downtime_is_not_learned_as_processing_time() {
    let events = [
        arrived(0.0, "x", "t30"),
        started(0.0, "x", "a"),
        down(10.0, None),
        down(50.0, None),
        up(110.0),
    ];
    let mut bench = Bench::with(rules(&["a"]), events);
    assert_eq!(bench.mean(115.0), 130.0);
    bench.send(finished(132.0, "x", "a")).unwrap();
    assert_eq!(bench.measurements(), [("a", 32.0)]);
}

#[test]
fn a_start_shows_that_a_stage_is_up_again() {
    let events = [
        arrived(0.0, "x", "t10"),
        down(0.0, None),
        started(50.0, "x", "a"),
    ];
    assert_eq!(Bench::with(rules(&["a"]), events).mean(50.0), 60.0);
}

#[test]
fn a_held_job_is_out_of_the_order_and_counts_with_its_time_so_far() {
    let events = [
        arrived(0.0, "x", "t10"),
        arrived(0.0, "y", "t20"),
        job_was(1.0, "x", "held"),
    ];
    let mut bench = Bench::with(rules(&["a"]), events);
    let plan = bench.plan(5.0);
    assert_eq!(
        (plan.order, plan.held),
        (vec!["y".to_owned()], vec!["x".to_owned()])
    );
    assert_eq!(plan.flow_time.unwrap().mean, 5.0 + 25.0);
    bench.send(job_was(5.0, "x", "released")).unwrap();
    assert_eq!(bench.mean(5.0), 15.0 + 35.0);
}

#[test]
fn a_job_taken_off_a_stage_on_hold_has_that_stage_still_to_do() {
    let events = [
        arrived(0.0, "x", "t10"),
        arrived(0.0, "y", "t10"),
        started(0.0, "x", "a"),
        job_was(2.0, "x", "held"),
        started(3.0, "y", "a"),
        job_was(5.0, "x", "released"),
    ];
    assert_eq!(Bench::with(rules(&["a"]), events).plan(5.0).order, ["x"]);
}

#[test]
fn a_job_takes_the_setup_and_its_quantity_except_on_a_transport() {
    let mut rules = rules(&["a", "transport"]);
    rules.stages[0].setup = 60.0;
    let arrival = event(
        0.0,
        json!({"event": "job_arrived", "job": "x", "type": "t10", "quantity": 4}),
    );
    let mut bench = Bench::with(rules, [arrival]);
    assert_eq!(bench.mean(0.0), 60.0 + 4.0 * 10.0 + 10.0);
    bench.send_all([started(0.0, "x", "a"), finished(108.0, "x", "a")]);
    bench.send_all([
        started(108.0, "x", "transport"),
        finished(117.0, "x", "transport"),
    ]);
    assert_eq!(bench.measurements(), [("a", 12.0), ("transport", 9.0)]);
}

#[test]
fn with_assumed_starts_each_stage_takes_its_next_job_at_once() {
    let assumed = Rules {
        starts: Starts::Assumed,
        ..rules(&["a", "b"])
    };
    let mut bench = Bench::with(
        assumed,
        [
            arrived(0.0, "x", "t20"),
            arrived(1.0, "y", "t30"),
            arrived(2.0, "z", "t10"),
        ],
    );
    let plan = bench.plan(5.0);
    assert_eq!(
        (plan.in_progress.join(""), plan.order.join("")),
        ("x".into(), "zy".into())
    );
    assert_eq!(plan.jobs[0].finish.unwrap().p50, time(40.0));

    bench.send(finished(20.0, "x", "a")).unwrap();
    let plan = bench.plan(25.0);
    assert_eq!(plan.in_progress, ["x", "z"]);
    assert_eq!(plan.jobs[0].finish.unwrap().p50, time(40.0));

    // The floor took y instead, so z is only starting now.
    bench.send(finished(52.0, "y", "a")).unwrap();
    let plan = bench.plan(53.0);
    assert_eq!(plan.in_progress, ["x", "y", "z"]);
    assert_eq!(plan.jobs[2].stages[0].end, time(62.0));
    assert_eq!(bench.measurements(), [("a", 20.0), ("a", 32.0)]);
}

#[test]
fn each_job_with_a_due_date_gets_its_chance_of_being_on_time() {
    let due = |job: &str, due: f64| {
        let estimates = json!({"a": {"mean": 100, "variance": 100}});
        event(
            0.0,
            json!({"event": "job_arrived", "job": job, "type": job, "due": time(due), "estimates": estimates}),
        )
    };
    let normal = Rules {
        distribution: crate::schedule::Distribution::Normal,
        ..rules(&["a"])
    };
    let events = [
        due("x", 110.0),
        started(0.0, "x", "a"),
        due("y", 200.0),
        arrived(0.0, "z", "t7200"),
    ];
    let plan = Bench::with(normal, events).plan(0.0);
    assert_near(plan.jobs[0].on_time.unwrap(), 0.8413, 0.015);
    assert_near(plan.jobs[1].on_time.unwrap(), 0.5, 0.015);
    assert_eq!(plan.jobs[2].on_time, None);
    assert_near(plan.expected_late_jobs().unwrap(), 0.1587 + 0.5, 0.03);
}

#[test]
fn assumed_starts_teach_the_same_in_any_order() {
    use itertools::Itertools;
    let reports = [
        arrived(0.0, "x", "t10"),
        finished(10.0, "x", "a"),
        finished(25.0, "x", "b"),
    ];
    for events in reports.into_iter().permutations(3) {
        let bench = Bench::with(
            Rules {
                starts: Starts::Assumed,
                ..rules(&["a", "b"])
            },
            events,
        );
        let taught: Vec<_> = bench
            .measurements()
            .into_iter()
            .sorted_by_key(|it| it.0)
            .collect();
        assert_eq!(taught, [("a", 10.0), ("b", 15.0)]);
    }
}

#[test]
fn a_stop_that_is_reported_after_a_later_start_is_over() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(10.0, "x", "a"),
        down(5.0, None),
    ];
    assert_eq!(Bench::with(rules(&["a"]), events).mean(10.0), 20.0);
}

#[test]
fn neither_a_fast_clock_nor_a_late_finish_moves_a_job_into_the_next_shift() {
    let by_shift = Rules {
        scope: Scope::Shift,
        ..day_shift(rules(&["a"]))
    };
    let end = 8.0 * HOUR;
    let mut bench = Bench::with(
        by_shift,
        [
            arrived(end - 600.0, "x", "t10"),
            arrived(end - 50.0, "y", "t10"),
        ],
    );
    bench
        .receive(
            measured(end + 50.0, "t20", "a", 20.0),
            time(end - 40.0),
            Delivery::Live,
        )
        .unwrap();
    assert!(bench.batches().is_empty());
    bench.plan(end + 5.0);
    bench.send(finished(end - 10.0, "x", "a")).unwrap();
    let batch = bench.plan(end + 6.0).batch;
    assert_eq!((batch.counted, batch.accrued), (1, 50.0));
}
