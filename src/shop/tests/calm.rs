use super::*;

fn three_jobs(rules: Rules) -> Bench {
    let mut bench = Bench::with(
        rules,
        [
            arrived(0.0, "c", "t100"),
            arrived(1.0, "b", "t30"),
            arrived(2.0, "a", "t20"),
        ],
    );
    assert_eq!(bench.plan(2.0).order, ["a", "b", "c"]);
    bench
}

#[test]
fn the_order_changes_only_for_a_gain_worth_having() {
    // With a second measurement of `duration`, x takes a little or a lot longer than y's 101.
    let order_after = |min_gain, duration| {
        let events = [
            measured(0.0, "x", "a", 100.0),
            arrived(0.0, "x", "x"),
            arrived_with(0.0, "y", "a", 101.0, 0.0),
        ];
        let mut bench = Bench::with(
            Rules {
                min_gain,
                ..Rules::new("test", &["a"])
            },
            events,
        );
        bench.send_all(
            (1..20).map(|at| measured(at.into(), "x", "a", 100.0 + f64::from(at % 3) - 1.0)),
        );
        assert_eq!(bench.plan(20.0).order, ["x", "y"]);
        bench.send_all(
            (20..60).map(|at| measured(at.into(), "x", "a", duration + f64::from(at % 3) - 1.0)),
        );
        bench.plan(60.0).order.join("")
    };
    assert_eq!(order_after(0.01, 102.0), "xy");
    assert_eq!(order_after(0.0, 102.0), "yx");
    assert_eq!(order_after(0.01, 120.0), "yx");
}

#[test]
fn frozen_jobs_come_before_expedited_ones_and_those_before_the_overdue() {
    let mut bench = three_jobs(Rules {
        freeze: 1,
        max_wait: Some(50.0),
        ..rules(&["a"])
    });
    bench.send_all([
        arrived(40.0, "tiny", "t10"),
        arrived(40.0, "rush", "t7200"),
        job_was(40.0, "rush", "expedited"),
    ]);
    assert_eq!(bench.plan(40.0).order, ["a", "rush", "tiny", "b", "c"]);
    assert_eq!(bench.plan(60.0).order, ["a", "rush", "c", "b", "tiny"]);
}

#[test]
fn the_next_job_freezes_when_the_first_one_starts() {
    let mut bench = three_jobs(Rules {
        freeze: 1,
        ..rules(&["a"])
    });
    bench.send_all([started(3.0, "a", "a"), arrived(3.0, "tiny", "t10")]);
    assert_eq!(bench.plan(3.0).order, ["b", "tiny", "c"]);
}

#[test]
fn with_every_job_frozen_there_is_still_a_plan_and_arrival_order_ignores_the_freeze() {
    let plan = three_jobs(Rules {
        freeze: 9,
        ..rules(&["a"])
    })
    .plan(2.0);
    assert_eq!(plan.flow_time.unwrap().mean, 3.0 + 20.0 + 50.0 + 150.0);
    assert_eq!(
        plan.arrival_order.unwrap().mean,
        3.0 + 100.0 + 130.0 + 150.0
    );
}

#[test]
fn next_changes_on_a_first_answer_only_if_its_job_stopped_waiting() {
    let mut bench = three_jobs(rules(&["a"]));
    let mut first_answer = |event| {
        bench.send(event).unwrap();
        let snapshot = bench.line.snapshot(time(3.0), "test");
        let next = bench
            .line
            .publish(snapshot.repair(&snapshot.options()), false)
            .next;
        next.and_then(|next| next.job)
    };
    assert_eq!(first_answer(arrived(3.0, "tiny", "t10")), None);
    assert_eq!(
        first_answer(started(3.0, "a", "a")).as_deref(),
        Some("tiny")
    );
}
