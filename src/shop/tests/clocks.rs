use super::*;

fn from(source: &str, event: Event) -> Event {
    Event {
        source: Some(source.to_owned()),
        ..event
    }
}

/// What a start received at 100 s and a finish received `gap` later teach.
fn taught(
    clock: ClockRule,
    start: Event,
    finish: Event,
    gap: f64,
    delivery: Delivery,
) -> Option<f64> {
    let mut bench = Bench::with(
        Rules {
            clock,
            ..rules(&["a"])
        },
        [arrived(0.0, "x", "t10")],
    );
    bench.receive(start, time(100.0), delivery).unwrap();
    bench.receive(finish, time(100.0 + gap), delivery).unwrap();
    bench.measurements().first().map(|&(_, measured)| measured)
}

#[test]
fn a_duration_is_measured_on_one_clock_only() {
    use {ClockRule::Event as Theirs, ClockRule::Receipt as Ours, Delivery::*};
    let (start, finish) = (|| started(10.0, "x", "a"), || finished(17.0, "x", "a"));
    assert_eq!(taught(Theirs, start(), finish(), 0.0, Backlog), Some(7.0));
    assert_eq!(
        taught(Theirs, undated(start()), undated(finish()), 9.0, Live),
        Some(9.0)
    );
    assert_eq!(taught(Ours, start(), finish(), 9.0, Live), Some(9.0));
    assert_eq!(taught(Theirs, start(), undated(finish()), 9.0, Live), None);
    assert_eq!(
        taught(
            Theirs,
            from("saw", start()),
            from("mes", finish()),
            9.0,
            Live
        ),
        None
    );
    assert_eq!(
        taught(Theirs, start(), finished(9.0, "x", "a"), 9.0, Live),
        None
    );
}

#[test]
fn no_duration_is_learned_from_receipts_out_of_a_backlog() {
    let (start, finish) = (
        || undated(started(0.0, "x", "a")),
        || undated(finished(0.0, "x", "a")),
    );
    assert_eq!(
        taught(ClockRule::Event, start(), finish(), 9.0, Delivery::Backlog),
        None
    );
    assert_eq!(
        taught(ClockRule::Event, start(), finish(), 0.001, Delivery::Live),
        None
    );
}

#[test]
fn an_unlikely_time_is_replaced_by_the_time_of_receipt() {
    let in_1970 = Event {
        at: Some(Time::UNIX_EPOCH),
        ..arrived(0.0, "x", "t10")
    };
    for (event, is_wrong, accrued) in [
        (in_1970, true, 400.0),
        (arrived(301.0, "x", "t10"), true, 400.0),
        (arrived(299.0, "x", "t10"), false, 101.0),
    ] {
        let mut bench = Bench::new(rules(&["a"]));
        assert_eq!(
            bench
                .receive(event, time(0.0), Delivery::Live)
                .unwrap()
                .clock_corrected,
            is_wrong
        );
        assert_eq!(bench.plan(400.0).batch.accrued, accrued);
        assert_eq!(bench.warnings(400.0) == ["wrong_clock"], is_wrong);
    }
}

#[test]
fn elapsed_time_is_never_negative() {
    let mut bench = Bench::with(
        rules(&["a"]),
        [arrived(46.0, "x", "t10"), started(46.0, "x", "a")],
    );
    assert_eq!(bench.mean(0.0), 10.0);
}

#[test]
fn a_steady_skew_is_warned_of_until_it_ends() {
    let mut bench = Bench::new(rules(&["a"]));
    for second in (0..5).map(f64::from) {
        assert!(bench.warnings(second).is_empty());
        let event = from("saw", measured(second + 46.0, "t10", "a", 10.0));
        bench.receive(event, time(second), Delivery::Live).unwrap();
    }
    let message = &bench.plan(5.0).warnings[0].message;
    assert!(
        message.contains("\"saw\" is 46 s ahead") && message.contains("\"receipt\""),
        "{message}"
    );
    bench
        .send(from("saw", measured(6.0, "t10", "a", 10.0)))
        .unwrap();
    assert!(bench.warnings(6.0).is_empty());
}

#[test]
fn a_gap_is_warned_of_until_it_is_filled_and_a_reset_is_no_gap() {
    let mut bench = Bench::new(rules(&["a"]));
    let mut clock = 0.0;
    let mut send = |seq: u64| {
        clock += 1.0;
        let event = Event {
            seq: Some(seq),
            ..from("saw", measured(clock, "t10", "a", 10.0))
        };
        let opened_gap = bench.send(event).unwrap().opened_gap;
        (
            opened_gap,
            bench.plan(clock).warnings.pop().map(|it| it.message),
        )
    };
    let missing = |numbers: &str| {
        Some(format!(
            "events were lost or rejected: `seq` {numbers} of source \"saw\""
        ))
    };
    assert_eq!([send(1), send(2)], [(false, None), (false, None)]);
    assert_eq!(send(5), (true, missing("3 to 4")));
    assert_eq!(send(3), (false, missing("4")));
    assert_eq!(
        [send(4), send(1), send(2)],
        [(false, None), (false, None), (false, None)]
    );
}

#[test]
fn an_undated_event_overrules_one_from_a_clock_that_runs_ahead() {
    let stage = |event_name: &str| event(46.0, json!({"event": event_name, "stage": "a"}));
    let ahead = [
        arrived(0.0, "x", "t10"),
        job_was(46.0, "x", "held"),
        stage("stage_down"),
    ];
    let mut bench = Bench::with(rules(&["a"]), ahead);
    for event in [job_was(0.0, "x", "released"), stage("stage_up")] {
        bench
            .receive(undated(event), time(1.0), Delivery::Live)
            .unwrap();
    }
    assert_eq!(bench.mean(1.0), 11.0);
}
