use itertools::Itertools;

use super::*;

fn two_stages() -> Rules {
    rules(&["a", "b"])
}

#[test]
fn started_jobs_keep_their_place_and_time_spent_counts() {
    let events = [
        arrived(0.0, "long", "t100"),
        arrived(5.0, "middle", "t30"),
        arrived(10.0, "short", "t10"),
        started(10.0, "long", "a"),
    ];
    let plan = Bench::with(two_stages(), events).plan(50.0);
    assert_eq!(plan.in_progress, ["long"]);
    assert_eq!(plan.order, ["short", "middle"]);
    assert_eq!(plan.batch.accrued, 50.0 + 45.0 + 40.0);
    // They leave b at 210, 220 and 250; first come, at 210, 240 and 250.
    assert_eq!(plan.flow_time.unwrap().mean, 210.0 + 210.0 + 245.0);
    assert_eq!(plan.arrival_order.unwrap().mean, 210.0 + 235.0 + 240.0);
}

#[test]
fn the_state_follows_a_job_that_overtakes_another() {
    let events = [
        arrived(0.0, "first", "t10"),
        arrived(0.0, "second", "t10"),
        finished(10.0, "first", "a"),
        finished(20.0, "second", "a"),
        started(20.0, "second", "b"),
    ];
    assert_eq!(
        Bench::with(two_stages(), events).plan(20.0).in_progress,
        ["second", "first"]
    );
}

#[test]
fn one_jobs_events_give_the_same_result_in_any_order_and_repeated() {
    let complete = vec![
        arrived(0.0, "x", "t10"),
        started(1.0, "x", "a"),
        finished(13.0, "x", "a"),
        started(15.0, "x", "b"),
        finished(22.0, "x", "b"),
    ];
    let cancelled = [&complete[..3], &[job_was(5.0, "x", "cancelled")]].concat();
    let held_twice =
        [(2.0, "held"), (3.0, "released"), (4.0, "held")].map(|(at, what)| job_was(at, "x", what));
    let held = [&complete[..3], &held_twice].concat();
    for (reports, taught, held, total) in [
        (
            complete,
            vec![("a", 12.0), ("b", 7.0)],
            vec!["other"; 0],
            22.0 + 30.0,
        ),
        (cancelled, vec![("a", 12.0)], vec![], 30.0),
        (held, vec![("a", 12.0)], vec!["x"], 30.0 + 30.0),
    ] {
        for events in reports.iter().cloned().permutations(reports.len()) {
            let mut bench = Bench::with(two_stages(), [arrived(0.0, "other", "t20")]);
            bench.send_all(events.iter().chain(&events).cloned());
            let found: Vec<_> = bench
                .measurements()
                .into_iter()
                .sorted_by_key(|it| it.0)
                .collect();
            assert_eq!(found, taught, "{events:?}");
            let plan = bench.plan(30.0);
            assert_eq!(plan.order, ["other"]);
            assert_eq!(plan.held, held, "{events:?}");
            assert_eq!(
                (plan.batch.accrued, plan.warnings),
                (total, vec![]),
                "{events:?}"
            );
        }
    }
}

#[test]
fn a_later_stage_implies_the_earlier_ones_and_teaches_nothing_of_them() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(1.0, "x", "a"),
        started(5.0, "x", "b"),
    ];
    let mut bench = Bench::with(two_stages(), events);
    assert_eq!(bench.mean(8.0), 15.0);
    bench.send(finished(17.0, "x", "b")).unwrap();
    assert_eq!(bench.measurements(), [("b", 12.0)]);
}

#[test]
fn a_last_operation_that_was_started_first_can_still_be_completed() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(1.0, "x", "b"),
        started(2.0, "x", "a"),
        finished(9.0, "x", "b"),
    ];
    let bench = Bench::with(two_stages(), events);
    assert_eq!(bench.batches()[0].total, 9.0);
}

#[test]
fn a_planned_time_is_not_added_to_the_measured_one() {
    let events = [
        arrived(0.0, "x", "t100"),
        started(0.0, "x", "a"),
        finished(7.0, "x", "a"),
    ];
    let mut bench = Bench::with(two_stages(), events);
    assert_eq!(bench.measurements(), [("a", 7.0)]);
    assert_eq!(bench.mean(7.0), 107.0);
}

#[test]
fn replanning_does_not_repeat_confirmed_work() {
    let mut bench = Bench::with(
        two_stages(),
        [arrived(0.0, "x", "t10"), finished(10.0, "x", "a")],
    );
    assert!(!bench.send(arrived(11.0, "x", "t10")).unwrap().is_news);
    let plan = bench.plan(12.0);
    let stages: Vec<_> = plan
        .jobs
        .iter()
        .flat_map(|job| &job.stages)
        .map(|visit| &visit.stage)
        .collect();
    assert_eq!((plan.order.len(), plan.events), (0, 2));
    assert_eq!(stages, ["b"]);
}

#[test]
fn a_start_ends_the_job_before_it_which_teaches_only_by_its_own_finish() {
    let events = [
        arrived(0.0, "x", "t10"),
        arrived(0.0, "y", "t10"),
        started(0.0, "x", "a"),
        started(14.0, "y", "a"),
    ];
    let mut bench = Bench::with(rules(&["a"]), events);
    let plan = bench.plan(14.0);
    assert_eq!(
        (plan.in_progress, plan.batch.finished, plan.batch.accrued),
        (vec!["y".to_owned()], 1, 28.0)
    );
    assert_eq!(bench.measurements(), []);

    bench.send(finished(12.0, "x", "a")).unwrap();
    assert_eq!(bench.measurements(), [("a", 12.0)]);
    assert_eq!(bench.plan(14.0).batch.accrued, 26.0);
}

#[test]
fn a_start_that_comes_late_does_not_push_the_running_job_off() {
    let events = [
        arrived(0.0, "x", "t10"),
        arrived(0.0, "y", "t10"),
        started(14.0, "y", "a"),
        started(0.0, "x", "a"),
    ];
    assert_eq!(
        Bench::with(rules(&["a"]), events).plan(14.0).in_progress,
        ["y"]
    );
}

#[test]
fn a_stage_event_waits_a_day_for_its_arrival() {
    let mut bench = Bench::with(
        two_stages(),
        [started(0.0, "x", "a"), started(80_000.0, "y", "b")],
    );
    assert_eq!(bench.warnings(80_000.0), ["unknown_job"]);
    bench.send_all([
        arrived(87_000.0, "x", "t10"),
        arrived(87_000.0, "y", "t7200"),
    ]);
    let plan = bench.plan(87_000.0);
    assert_eq!(
        (plan.order, plan.in_progress),
        (vec!["x".to_owned()], vec!["y".to_owned()])
    );
}

#[test]
fn an_id_on_other_content_is_rejected_unless_the_source_differs() {
    let with_id = |source: &str, event: Event| Event {
        id: Some("7".to_owned()),
        source: Some(source.to_owned()),
        ..event
    };
    let mut bench = Bench::with(two_stages(), [with_id("saw", arrived(0.0, "x", "t10"))]);
    let rejection = bench
        .send(with_id("saw", arrived(0.0, "y", "t10")))
        .unwrap_err();
    assert_eq!(rejection.field.as_deref(), Some("id"));
    assert!(
        bench
            .send(with_id("mill", arrived(0.0, "y", "t10")))
            .unwrap()
            .is_news
    );
}

#[test]
fn bare_measurements_each_count_unless_one_is_the_retained_copy() {
    let mut bench = Bench::new(two_stages());
    let mut is_news = |duration, delivery| {
        let event = undated(measured(0.0, "t10", "a", duration));
        bench.receive(event, time(0.0), delivery).unwrap().is_news
    };
    assert!(is_news(5.0, Delivery::Live) && is_news(5.0, Delivery::Live));
    assert!(!is_news(5.0, Delivery::Retained));
    assert!(is_news(6.0, Delivery::Retained) && !is_news(6.0, Delivery::Retained));
}

#[test]
fn a_rejected_event_changes_nothing() {
    let mut bench = Bench::with(two_stages(), [arrived(0.0, "x", "t10")]);
    let before = bench.line.take_changes().state;
    let rejection = bench.send(arrived(1.0, "x", "t20")).unwrap_err();
    assert_eq!(rejection.field.as_deref(), Some("type"));
    assert!(!bench.line.has_changes());
    assert_eq!(bench.line.take_changes().state, before);
}

#[test]
fn a_full_line_refuses_arrivals_until_a_job_leaves() {
    let arrivals = (0..5_000).map(|job| arrived(0.0, &job.to_string(), "t10"));
    let mut bench = Bench::with(two_stages(), arrivals);
    assert!(
        bench
            .send(arrived(0.0, "one more", "t10"))
            .unwrap_err()
            .reason
            .contains("5000")
    );
    bench.send_all([
        job_was(1.0, "0", "cancelled"),
        arrived(0.0, "one more", "t10"),
    ]);
}

#[test]
fn reports_on_unknown_jobs_cannot_crowd_out_arrivals() {
    let mut bench = Bench::with(
        two_stages(),
        (0..5_000).map(|job| finished(0.0, &job.to_string(), "a")),
    );
    assert!(
        bench
            .send(finished(0.0, "one more", "a"))
            .unwrap_err()
            .reason
            .contains("5000")
    );
    bench.send(arrived(0.0, "real", "t10")).unwrap();
}

#[test]
fn a_second_arrival_may_say_less_or_add_more() {
    let (bare, full) = (
        arrived(0.0, "x", "x"),
        arrived_with(0.0, "x", "a", 7.0, 0.0),
    );
    for (first, second, is_news) in [(full.clone(), bare.clone(), false), (bare, full, true)] {
        let mut bench = Bench::with(rules(&["a"]), [first]);
        assert_eq!(bench.send(second).unwrap().is_news, is_news);
        assert_eq!(bench.mean(2.0), 2.0 + 7.0);
    }
}

#[test]
fn an_arrival_with_no_quantity_and_one_with_50_give_50_in_either_order() {
    let (bare, full) = (json!({"quantity": null}), json!({"quantity": 50}));
    for reports in [[&bare, &full], [&full, &bare]] {
        let events = reports.map(|fields| {
            let fields = json!({"event": "job_arrived", "job": "x", "type": "t10", "quantity": fields["quantity"]});
            event(0.0, fields)
        });
        assert_eq!(Bench::with(rules(&["a"]), events).mean(0.0), 500.0);
    }
}

#[test]
fn the_later_of_two_limits_holds_whichever_comes_last() {
    let limit = |at, total| event(at, json!({"event": "limit_set", "total": total}));
    let mut bench = Bench::with(two_stages(), [limit(5.0, 50), limit(1.0, 10)]);
    assert_eq!(bench.plan(6.0).limit, Some(50.0));
}

#[test]
fn an_undated_start_that_comes_after_its_finish_ends_no_other_job() {
    let mut bench = Bench::with(
        two_stages(),
        [arrived(0.0, "x", "t10"), arrived(0.0, "y", "t10")],
    );
    for (at, event) in [
        (10.0, finished(0.0, "x", "b")),
        (11.0, started(0.0, "y", "b")),
        (12.0, started(0.0, "x", "b")),
    ] {
        bench
            .receive(undated(event), time(at), Delivery::Live)
            .unwrap();
    }
    assert_eq!(bench.plan(12.0).in_progress, ["y"]);
}

#[test]
fn a_held_job_that_is_started_again_is_released() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        job_was(5.0, "x", "held"),
        started(9.0, "x", "a"),
    ];
    for events in events.iter().cloned().permutations(4) {
        assert_eq!(
            Bench::with(two_stages(), events).plan(9.0).in_progress,
            ["x"]
        );
    }
    let mut bench = Bench::new(two_stages());
    for event in events {
        bench
            .receive(undated(event), time(0.0), Delivery::Live)
            .unwrap();
    }
    assert_eq!(bench.plan(0.0).in_progress, ["x"]);
}
