//! What alerts and drivers name as the cause of the risk.

use super::*;

fn arrivals(count: usize) -> impl Iterator<Item = Event> {
    (1..=count).map(|number| arrived(0.0, &format!("WO-{number}"), "t10"))
}

fn down(stage: &str, fields: Value) -> Event {
    with(
        event(0.0, json!({"event": "stage_down", "stage": stage})),
        fields,
    )
}

/// Sends the events, plans as the daemon does after them, and returns the plan's explanation.
fn explain(bench: &mut Bench, events: impl IntoIterator<Item = Event>) -> String {
    let events = Vec::from_iter(events);
    let cause = events.last().unwrap().fact.name();
    bench.send_all(events);
    let snapshot = bench.line.snapshot(time(0.0), cause);
    let draft = snapshot.repair(&snapshot.options());
    let explanation = draft.explanation.clone();
    bench.line.publish(draft, true);
    explanation
}

#[test]
fn an_alert_counts_the_events_since_the_last_plan() {
    let bench = &mut Bench::new(Rules {
        limit: Some(Limit::Total(100.0)),
        ..rules(&["a", "b"])
    });
    bench.publish(0.0);
    bench.send_all(arrivals(300));
    let alerts = bench.line.replan(time(0.0), "job_arrived", EFFORT).alerts;
    assert_eq!(alerts[0].1.summary, "Risk 0% → 100%: 300 jobs arrived.");

    assert_eq!(
        explain(bench, [arrived(0.0, "late", "t10")]),
        "late arrived"
    );
    let several =
        |what: &'static str| (1..=4).map(move |it| job_was(0.0, &format!("WO-{it}"), what));
    for what in ["held", "released", "expedited", "cancelled"] {
        assert_eq!(explain(bench, several(what)), format!("4 jobs are {what}"));
    }
    let measurements = [11.0, 12.0].map(|it| measured(0.0, "t10", "a", it));
    assert_eq!(explain(bench, measurements), "2 durations were measured");
    let mixed = [
        arrived(0.0, "x", "t10"),
        down("a", json!({})),
        arrived(0.0, "y", "t10"),
        down("b", json!({})),
        job_was(0.0, "late", "finished"),
    ];
    assert_eq!(
        explain(bench, mixed),
        "a and b are down, and 2 jobs arrived"
    );
}

fn varied(stages: &[&str]) -> Rules {
    let figure = Moments {
        mean: 10.0,
        variance: 4.0,
    };
    let mut rules = rules(stages);
    rules
        .catalog
        .insert("t10".into(), vec![Some(figure); stages.len()]);
    rules
}

#[test]
fn a_stop_is_the_first_driver_with_its_share_of_the_variance() {
    let mut bench = Bench::with(varied(&["a"]), arrivals(1));
    bench.send(down("a", json!({"expected": 8.0}))).unwrap();
    let drivers = bench.plan(0.0).drivers;
    // The stop has a variance of 16, and the operation of 4.
    assert_eq!(
        (drivers[0].down.as_deref(), &drivers[1].down),
        (Some("a"), &None)
    );
    assert_near(drivers[0].share, 0.8, 0.05);
    assert_near(drivers[1].share, 0.2, 0.05);
}

#[test]
fn only_stops_that_hold_up_a_job_are_drivers_and_the_longest_comes_first() {
    let rules = with_routes(
        with_machines(varied(&["a", "b", "c"]), &[2, 1, 1]),
        &[("t10", "ab")],
    );
    let mut bench = Bench::with(rules, arrivals(6));
    bench.send_all([
        down("a", json!({"machine": "a2", "expected": 1.0})),
        down("b", json!({"expected": 200.0})),
        down("c", json!({"expected": 900.0})),
    ]);
    let drivers = bench.plan(0.0).drivers;
    let stops: Vec<_> = drivers.iter().map_while(|it| it.down.as_deref()).collect();
    assert_eq!(stops, ["b", "a2"]);
    assert!(drivers[0].share > 0.9, "{drivers:?}");
    assert!(drivers.iter().map(|it| it.share).sum::<f64>() < 1.001);
}
