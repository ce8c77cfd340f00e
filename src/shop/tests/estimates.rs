use super::*;

#[test]
fn an_arrivals_figure_holds_for_that_job_and_later_ones_that_bring_none() {
    let of_type = |job: &str, mean: f64| {
        let estimates = json!({"a": {"mean": mean, "variance": 0}});
        event(
            0.0,
            json!({"event": "job_arrived", "job": job, "type": "t10", "estimates": estimates}),
        )
    };
    let events = [
        arrived(0.0, "p", "t10"),
        of_type("q", 40.0),
        arrived(0.0, "r", "t10"),
        of_type("s", 70.0),
    ];
    // 10, 40, 40 and 70 end at 10, 50, 90 and 160.
    assert_eq!(Bench::with(rules(&["a"]), events).mean(0.0), 310.0);
}

#[test]
fn a_given_figure_weighs_as_much_as_five_measurements() {
    let events = [
        arrived_with(0.0, "x", "a", 10.0, 9.0),
        measured(1.0, "x", "a", 13.0),
    ];
    let estimate = Bench::with(rules(&["a"]), events)
        .line
        .estimates_of("x")
        .next()
        .unwrap();
    assert_eq!(estimate.count, 1);
    assert_near(estimate.mean, (5.0 * 10.0 + 13.0) / 6.0, 0.01);
}

#[test]
fn an_unknown_type_borrows_widely_and_the_plan_warns() {
    let mut bench = Bench::with(rules(&["a"]), [arrived(0.0, "x", "new")]);
    assert_eq!(bench.warnings(0.0), ["borrowed_estimate"]);
    assert!(bench.plan(0.0).flow_time.unwrap().sd > 10.0);
}

#[test]
fn with_nothing_known_of_a_stage_the_plan_has_the_arrival_order_and_no_risk() {
    let unknown = Rules {
        limit: Some(Limit::Total(9.0)),
        ..Rules::new("test", &["a", "b"])
    };
    let events = [
        arrived_with(0.0, "long", "a", 50.0, 1.0),
        arrived_with(1.0, "short", "a", 5.0, 1.0),
    ];
    let mut bench = Bench::with(unknown, events);
    let plan = bench.plan(1.0);
    assert_eq!(
        (plan.order, plan.risk),
        (vec!["long".to_owned(), "short".to_owned()], None)
    );
    assert!(plan.warnings[0].message.contains("how long b takes"));
    bench.send(measured(2.0, "long", "b", 4.0)).unwrap();
    assert_eq!(bench.plan(2.0).order, ["short", "long"]);
}

#[test]
fn the_error_of_a_learned_mean_is_shared_by_the_jobs_of_its_type() {
    let learned = [8.0, 10.0, 12.0].map(|duration| measured(duration, "new", "a", duration));
    let jobs = (0..40).map(|job| arrived(20.0, &job.to_string(), "new"));
    let mut bench = Bench::with(Rules::new("test", &["a"]), learned.into_iter().chain(jobs));
    // The total is 820 means. Three values with sd 2 leave that mean ±1.15, so ±947;
    // independent draws alone would give 2 √(1² + … + 40²) = 298.
    assert!(bench.plan(20.0).flow_time.unwrap().sd > 800.0);
}

#[test]
fn a_running_operation_is_drawn_given_that_it_has_not_ended() {
    let normal = Rules {
        distribution: crate::schedule::Distribution::Normal,
        ..rules(&["a"])
    };
    let mut bench = Bench::with(
        normal,
        [
            arrived_with(0.0, "x", "a", 100.0, 100.0),
            started(0.0, "x", "a"),
        ],
    );
    // Half a normal curve has the mean σ √(2/π).
    assert_near(bench.mean(100.0), 107.98, 0.2);
    assert!(bench.warnings(100.0).is_empty());
    assert_eq!(bench.warnings(200.0), ["overdue_operation"]);
}

#[test]
fn idle_types_leave_memory_but_those_of_unfinished_jobs_stay() {
    let others = (0..3_000).map(|job| measured(1.0, &format!("type {job}"), "a", 5.0));
    let first = [measured(0.0, "old", "a", 7.0), arrived(0.0, "x", "old")];
    let mut bench = Bench::with(rules(&["a"]), first.into_iter().chain(others));
    bench.line.take_changes();
    bench.line.evict_idle();
    let knows = |name| bench.line.estimates_of(name).next().is_some();
    assert!(knows("old") && knows("type 2999") && !knows("type 0"));
    assert_eq!(bench.line.recent_estimates().len(), 1_000);
}
