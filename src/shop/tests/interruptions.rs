//! Work that does not go straight through: pauses, parts of lots, scrap and rework.

use super::any_order::*;
use super::*;

#[test]
fn only_the_worked_spans_of_a_paused_job_are_learned() {
    let events = [
        lot(0.0, "x", 10.0),
        started(0.0, "x", "a"),
        with(paused(40.0, "x", "a"), json!({"quantity": 4})),
        started(500.0, "x", "a"),
        with(finished(560.0, "x", "a"), json!({"quantity": 6})),
    ];
    assert_eq!(
        in_any_order(&three_stages(), &events).measurements(),
        [("a", 10.0)]
    );
}

#[test]
fn a_paused_job_frees_its_machine_and_queues_with_what_remains() {
    for (booked, left) in [(json!({}), 70.0), (json!({"quantity": 8}), 20.0)] {
        let events = [
            lot(0.0, "x", 10.0),
            started(0.0, "x", "a"),
            with(paused(30.0, "x", "a"), booked),
        ];
        let plan = Bench::with(rules(&["a"]), events).plan(100.0);
        assert_eq!(plan.flow_time.unwrap().mean, 100.0 + left);
        assert_eq!(
            (plan.machines[0].state, &plan.machines[0].queue[..]),
            (MachineState::Idle, &["x".to_owned()][..])
        );
    }
}

#[test]
fn a_hold_pauses_a_job_that_starts_again() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        job_was(4.0, "x", "held"),
        job_was(160.0, "x", "released"),
        started(160.0, "x", "a"),
        finished(166.0, "x", "a"),
    ];
    assert_eq!(Bench::with(three_stages(), events.clone()).line.events(), 6);
    assert_eq!(
        in_any_order(&three_stages(), &events).measurements(),
        [("a", 10.0)]
    );
}

#[test]
fn another_jobs_start_pauses_a_job_that_starts_again_even_on_its_last_stage() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        started(50.0, "y", "a"),
        finished(150.0, "y", "a"),
        started(160.0, "x", "a"),
        finished(220.0, "x", "a"),
    ];
    let mut bench = in_any_order(&rules(&["a"]), &events);
    assert_eq!(bench.measurements(), [("a", 110.0)]);
    let batch = bench.plan(220.0).batch;
    assert_eq!((batch.finished, batch.accrued), (1, 440.0));
}

#[test]
fn a_finish_long_after_a_pause_teaches_nothing_because_a_start_was_lost() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        paused(4.0, "x", "a"),
        finished(500.0, "x", "a"),
    ];
    assert_eq!(in_any_order(&three_stages(), &events).measurements(), []);
}

#[test]
fn the_rest_of_a_lot_is_forecast_and_learned_by_its_own_units() {
    let events = [
        lot(0.0, "x", 10.0),
        started(0.0, "x", "a"),
        with(finished(80.0, "x", "a"), json!({"quantity": 8})),
        started(200.0, "x", "a"),
        finished(220.0, "x", "a"),
    ];
    assert_eq!(
        in_any_order(&three_stages(), &events).measurements(),
        [("a", 10.0), ("a", 10.0)]
    );
    let plan = Bench::with(three_stages(), events[..4].to_vec()).plan(200.0);
    assert_near(
        (plan.jobs[0].stages[0].end - plan.at).as_seconds_f64(),
        20.0,
        1.0,
    );
}

#[test]
fn scrap_is_learned_over_and_lowers_the_quantity_and_a_correction_restores_it() {
    let finish = |at, fields| with(finished(at, "x", "a"), fields);
    let mut bench = Bench::with(
        three_stages(),
        [
            lot(0.0, "x", 10.0),
            started(0.0, "x", "a"),
            finish(100.0, json!({"quantity": 7, "scrap": 3})),
        ],
    );
    assert_eq!(
        (bench.plan(100.0).jobs[0].quantity, bench.mean(100.0)),
        (7.0, 240.0)
    );
    assert!(
        !bench.send(lot(110.0, "x", 10.0)).unwrap().is_news,
        "the ERP knows nothing of the scrap"
    );
    bench
        .send(finish(120.0, json!({"quantity": 9, "scrap": 1})))
        .unwrap();
    assert_eq!(bench.plan(120.0).jobs[0].quantity, 9.0);
    assert_eq!(bench.measurements(), [("a", 10.0)]);
}

#[test]
fn a_job_that_is_all_scrap_leaves_like_a_cancelled_one() {
    let events = [
        lot(0.0, "x", 2.0),
        started(0.0, "x", "a"),
        with(finished(20.0, "x", "a"), json!({"scrap": 2})),
    ];
    let bench = Bench::with(three_stages(), events);
    assert_eq!(
        (bench.batches()[0].jobs, bench.batches()[0].unscored),
        (0, Some(Unscored::Cancelled))
    );
    assert_eq!(bench.measurements(), [("a", 10.0)]);
}

#[test]
fn a_start_on_a_finished_stage_is_rework_only_after_a_minute() {
    for (at, expected) in [(65.0, "c"), (75.0, "abc")] {
        let events = [
            arrived(0.0, "x", "t10"),
            started(0.0, "x", "a"),
            finished(10.0, "x", "a"),
            finished(20.0, "x", "b"),
            started(at, "x", "a"),
        ];
        assert_eq!(
            ahead(&mut in_any_order(&three_stages(), &events), at, "x"),
            expected
        );
    }
}

#[test]
fn an_undated_start_is_rework_only_with_a_new_id() {
    for (id, expected) in [(None, "bc"), (Some("new".to_owned()), "abc")] {
        let mut bench = Bench::with(
            three_stages(),
            [
                arrived(0.0, "x", "t10"),
                started(0.0, "x", "a"),
                finished(10.0, "x", "a"),
            ],
        );
        let again = Event {
            id,
            ..undated(started(0.0, "x", "a"))
        };
        bench.receive(again, time(100.0), Delivery::Live).unwrap();
        assert_eq!(ahead(&mut bench, 100.0, "x"), expected);
    }
}

#[test]
fn a_job_that_has_left_comes_back_for_rework_unless_its_name_arrives_again() {
    let first = [
        arrived(0.0, "x", "t10"),
        finished(10.0, "x", "a"),
        finished(20.0, "x", "b"),
        finished(30.0, "x", "c"),
    ];
    let rework = [&first[..], &[started(200.0, "x", "b")]].concat();
    let mut bench = in_any_order(&three_stages(), &rework);
    assert_eq!(
        (
            ahead(&mut bench, 200.0, "x").as_str(),
            bench.plan(200.0).batch.accrued
        ),
        ("bc", 400.0)
    );

    let reused = [
        &first[..],
        &[arrived(190.0, "x", "t10"), started(200.0, "x", "a")],
    ]
    .concat();
    assert_eq!(
        in_any_order(&three_stages(), &reused)
            .plan(200.0)
            .batch
            .accrued,
        200.0 + 30.0 + 10.0
    );

    let sent_again = [&rework[..], &[arrived(210.0, "x", "t10")]].concat();
    assert_eq!(
        in_any_order(&three_stages(), &sent_again)
            .plan(210.0)
            .batch
            .accrued,
        420.0
    );
}

#[test]
fn a_finish_with_another_duration_corrects_the_measurement_even_after_a_commit() {
    let finish = |at, duration| with(finished(at, "x", "a"), json!({"duration": duration}));
    let events = [
        arrived(0.0, "x", "new"),
        started(0.0, "x", "a"),
        finish(10.0, 19),
        finish(130.0, 9),
    ];
    assert_eq!(
        in_any_order(&three_stages(), &events).measurements(),
        [("a", 9.0)]
    );

    let mut bench = Bench::with(three_stages(), events[..3].to_vec());
    bench.line.take_changes();
    bench.send(events[3].clone()).unwrap();
    let estimate = bench.line.estimates_of("new").next().unwrap();
    assert_eq!((estimate.count, estimate.mean), (1, 9.0));
    let history = bench.line.take_changes().history;
    assert_eq!(
        (history.withdrawn[0].at, history.withdrawn[0].measured),
        (time(10.0), 19.0)
    );
}

#[test]
fn a_second_finish_with_no_start_is_not_passed_over_in_silence() {
    let events = [
        arrived(0.0, "x", "t10"),
        finished(10.0, "x", "a"),
        finished(20.0, "x", "b"),
    ];
    let mut bench = Bench::with(three_stages(), events);
    assert!(bench.send(finished(500.0, "x", "a")).unwrap().is_news);
    assert_eq!(
        (
            ahead(&mut bench, 500.0, "x").as_str(),
            bench.warnings(500.0)
        ),
        ("c", vec!["odd_event".to_owned()])
    );
}

#[test]
fn two_stages_that_overlap_are_both_measured() {
    let events = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "b"),
        started(4.0, "x", "c"),
        finished(11.0, "x", "b"),
        finished(16.0, "x", "c"),
    ];
    assert_eq!(
        in_any_order(&three_stages(), &events).measurements(),
        [("b", 11.0), ("c", 12.0)]
    );
}

#[test]
fn a_route_that_returns_to_a_stage_within_a_minute_or_a_second_is_followed() {
    let rules = with_routes(three_stages(), &[("t10", "aba")]);
    for step in [0.0, 5.0] {
        let visit = |index: u8, stage| {
            let at = f64::from(index) * step;
            let id = |event: Event, what| Event {
                id: Some(format!("{what}{index}")),
                ..event
            };
            [
                id(started(at, "x", stage), "start"),
                id(finished(at + step, "x", stage), "finish"),
            ]
        };
        let events = [
            &[arrived(0.0, "x", "t10")][..],
            &visit(0, "a"),
            &visit(1, "b"),
            &visit(2, "a"),
        ]
        .concat();
        let mut bench = in_any_order(&rules, &events);
        assert_eq!(
            (bench.plan(15.0).batch.finished, bench.measurements().len()),
            (1, 3)
        );
    }
}

#[test]
fn a_stage_up_that_comes_after_work_has_resumed_does_not_prolong_the_stop() {
    let stage = |at, what: &str| event(at, json!({"event": what, "stage": "a"}));
    let events = [
        arrived(0.0, "x", "t10"),
        stage(1.0, "stage_down"),
        started(100.0, "x", "a"),
        stage(109.0, "stage_up"),
        finished(110.0, "x", "a"),
    ];
    assert_eq!(
        Bench::with(three_stages(), events).measurements(),
        [("a", 10.0)]
    );
}

#[test]
fn a_job_that_later_ones_keep_passing_is_named() {
    let mut bench = Bench::with(
        rules(&["a", "b"]),
        [arrived(0.0, "x", "t10"), finished(10.0, "x", "a")],
    );
    for (passed, at) in [100.0, 200.0, 300.0].into_iter().enumerate() {
        assert!(bench.warnings(at).is_empty());
        let job = passed.to_string();
        bench.send_all([
            arrived(at, &job, "t10"),
            started(at, &job, "b"),
            finished(at + 10.0, &job, "b"),
        ]);
    }
    let message = &bench.plan(310.0).warnings[0].message;
    assert!(
        message.contains("x at b") && message.contains("`job_finished`"),
        "{message}"
    );
}

#[test]
fn a_device_that_repeats_itself_does_not_grow_the_job() {
    let mut bench = Bench::with(three_stages(), [arrived(0.0, "x", "t10")]);
    bench.send_all((0..500).map(|at| started(at.into(), "x", "a")));
    let changes = bench.line.take_changes();
    assert!(serde_json::to_string(&changes.jobs).unwrap().len() < 3_000);
    assert_eq!(bench.line.events(), 2);
}
