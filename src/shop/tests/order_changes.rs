//! Orders that change after their arrival: quantity, type, route and an early end.

use super::any_order::*;
use super::*;

#[test]
fn an_order_that_comes_again_with_another_quantity_keeps_its_arrival_time() {
    let events = [
        lot(0.0, "x", 4.0),
        lot(5.0, "x", 8.0),
        started(6.0, "x", "a"),
        finished(86.0, "x", "a"),
    ];
    let mut bench = in_any_order(&three_stages(), &events);
    assert_eq!(
        (bench.plan(86.0).batch.accrued, bench.measurements()),
        (172.0, vec![("a", 10.0)])
    );
}

#[test]
fn a_job_cancelled_and_added_again_at_one_moment_waits() {
    let events = [
        lot(0.0, "x", 4.0),
        job_was(30.0, "x", "cancelled"),
        lot(30.0, "x", 8.0),
    ];
    let plan = Bench::with(three_stages(), events.clone()).plan(30.0);
    assert_eq!((plan.jobs[0].quantity, plan.batch.accrued), (8.0, 0.0));
    assert_eq!(
        in_any_order(&three_stages(), &events)
            .plan(30.0)
            .order
            .len(),
        2
    );
}

#[test]
fn a_change_keeps_the_work_done_and_its_route_follows_the_running_operation() {
    let change = |at, fields| {
        with(
            event(at, json!({"event": "job_changed", "job": "x"})),
            fields,
        )
    };
    let events = [
        with(arrived(0.0, "x", "t10"), json!({"due": time(50.0)})),
        finished(10.0, "x", "a"),
        started(10.0, "x", "b"),
        change(
            12.0,
            json!({"route": ["a", "c", "a"], "quantity": 3, "due": Time::UNIX_EPOCH}),
        ),
    ];
    let mut bench = in_any_order(&three_stages(), &events);
    let plan = bench.plan(12.0);
    assert_eq!(
        (
            stages_of(&plan.jobs[0]).as_str(),
            plan.jobs[0].quantity,
            plan.jobs[0].due
        ),
        ("baca", 3.0, None)
    );
    bench.send_all([change(13.0, json!({"route": []})), finished(40.0, "x", "b")]);
    assert_eq!(bench.plan(40.0).batch.finished, 1);
}

#[test]
fn a_new_type_brings_its_route_and_its_times() {
    let events = [
        arrived(0.0, "x", "t10"),
        finished(10.0, "x", "a"),
        event(
            11.0,
            json!({"event": "job_changed", "job": "x", "type": "t100"}),
        ),
    ];
    let mut bench = Bench::with(with_routes(three_stages(), &[("t100", "ac")]), events);
    assert_eq!(
        (ahead(&mut bench, 11.0, "x").as_str(), bench.mean(11.0)),
        ("c", 111.0)
    );
}

#[test]
fn job_finished_ends_a_job_whatever_steps_it_has_left() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        job_was(7.0, "x", "finished"),
    ];
    let plan = in_any_order(&three_stages(), &events).plan(7.0);
    assert_eq!(
        (
            plan.batch.finished,
            plan.batch.accrued,
            plan.machines[0].state
        ),
        (1, 14.0, MachineState::Idle)
    );
}

#[test]
fn a_start_off_the_route_is_a_step_added() {
    let rules = with_routes(three_stages(), &[("t10", "ac")]);
    let events = [
        arrived(0.0, "x", "t10"),
        finished(10.0, "x", "a"),
        started(10.0, "x", "b"),
    ];
    assert_eq!(ahead(&mut in_any_order(&rules, &events), 10.0, "x"), "bc");
}

#[test]
fn a_mean_of_zero_skips_the_stage_for_that_job_alone() {
    let skipping = with(
        arrived(0.0, "x", "t10"),
        json!({"estimates": {"a": {"mean": 0, "variance": 0}}}),
    );
    let mut bench = Bench::with(
        rules(&["a", "b"]),
        [measured(0.0, "t10", "a", 10.0), skipping],
    );
    assert_eq!(bench.mean(0.0), 10.0);
    bench.send_all([job_was(0.0, "x", "cancelled"), arrived(0.0, "y", "t10")]);
    assert_near(bench.mean(0.0), 20.0, 0.5);
}
