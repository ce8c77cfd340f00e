//! Helpers for events whose result must not depend on the order of their receipt.

use itertools::Itertools;

use super::*;

pub fn three_stages() -> Rules {
    rules(&["a", "b", "c"])
}

pub fn lot(at: f64, job: &str, quantity: f64) -> Event {
    with(arrived(at, job, "t10"), json!({"quantity": quantity}))
}

/// Checks that every order of these events, each sent twice, gives what they give in order. Returns that.
pub fn in_any_order(rules: &Rules, events: &[Event]) -> Bench {
    let end = (events.last().unwrap().at.unwrap() - time(0.0)).as_seconds_f64();
    let outcome = |events: &[Event]| {
        let mut bench = Bench::with(rules.clone(), [job_that_stays()]);
        bench.send_all(events.iter().chain(events).cloned());
        let snapshot = bench.line.snapshot(time(end), "test");
        let coarse = Options {
            scenarios: Some(16),
            ..snapshot.options()
        };
        let plan = snapshot.evaluate(&coarse).plan;
        let jobs = plan.jobs.iter().map(|job| {
            (
                job.job.clone(),
                job.state,
                job.quantity,
                job.due,
                stages_of(job),
            )
        });
        let learned = bench
            .measurements()
            .into_iter()
            .map(|(stage, seconds)| (stage.to_owned(), seconds.to_bits()));
        let state = (
            jobs.collect_vec(),
            learned.sorted().collect_vec(),
            plan.batch.accrued,
            plan.events,
        );
        (bench, state)
    };
    let (bench, expected) = outcome(events);
    // Beyond six events, a spread of the orders keeps the test quick.
    let step = (1..=events.len()).product::<usize>() / 720;
    for shuffled in events
        .iter()
        .cloned()
        .permutations(events.len())
        .step_by(step | 1)
    {
        assert_eq!(outcome(&shuffled).1, expected, "{shuffled:#?}");
    }
    bench
}

/// It keeps the batch open, since a closed one is never corrected.
pub fn job_that_stays() -> Event {
    with(
        arrived(0.0, "other", "t20"),
        json!({"not_before": time(1e6)}),
    )
}

pub fn ahead(bench: &mut Bench, at: f64, job: &str) -> String {
    let plan = bench.plan(at);
    plan.jobs
        .iter()
        .find(|it| it.job == job)
        .map(stages_of)
        .unwrap_or_default()
}
