use super::*;

fn limited(limit: Limit, scope: Scope) -> Rules {
    Rules {
        limit: Some(limit),
        scope,
        ..rules(&["a"])
    }
}

fn two_jobs_one_done() -> [Event; 3] {
    [
        arrived(0.0, "x", "t10"),
        arrived(0.0, "y", "t20"),
        finished(15.0, "x", "a"),
    ]
}

#[test]
fn finished_jobs_count_until_the_last_one_leaves() {
    let mut bench = Bench::with(
        limited(Limit::PerJob(24.0), Scope::Batch),
        two_jobs_one_done(),
    );
    let plan = bench.plan(15.0);
    assert_eq!(
        (plan.batch.counted, plan.limit, plan.risk),
        (2, Some(48.0), Some(1.0))
    );
    assert_eq!(plan.flow_time.unwrap().mean, 15.0 + 35.0);

    bench.send(finished(36.0, "y", "a")).unwrap();
    let record = &bench.batches()[0];
    assert_eq!(
        (record.total, record.outcome(), record.unscored),
        (51.0, Some("breached"), None)
    );
    assert_eq!(record.forecast.unwrap().mean, 50.0);
    let empty = bench.plan(40.0);
    assert_eq!((empty.risk, empty.batch.counted), (Some(0.0), 0));

    bench.send(arrived(50.0, "z", "t10")).unwrap();
    assert_eq!(bench.plan(50.0).batch.id, 2);
}

#[test]
fn the_forecast_on_record_is_the_first_after_the_last_arrival() {
    let mut bench = Bench::new(limited(Limit::Total(100.0), Scope::Batch));
    bench.send(arrived(0.0, "x", "t10")).unwrap();
    bench.plan(0.0);
    bench.send(arrived(0.0, "y", "t20")).unwrap();
    bench.plan(0.0);
    bench.plan(5.0);
    bench.send_all([finished(15.0, "x", "a"), finished(35.0, "y", "a")]);
    assert_eq!(bench.batches()[0].forecast.unwrap().mean, 10.0 + 30.0);
}

#[test]
fn batch_closed_carries_the_unfinished_jobs_over_and_neither_batch_is_scored() {
    let mut bench = Bench::with(
        limited(Limit::Total(100.0), Scope::Batch),
        two_jobs_one_done(),
    );
    bench
        .send(event(20.0, json!({"event": "batch_closed"})))
        .unwrap();
    let plan = bench.plan(20.0);
    assert_eq!(
        (plan.batch.id, plan.batch.counted, plan.batch.accrued),
        (2, 1, 20.0)
    );
    bench.send(finished(40.0, "y", "a")).unwrap();
    let records: Vec<_> = bench
        .batches()
        .iter()
        .map(|it| (it.total, it.unscored))
        .collect();
    assert_eq!(
        records,
        [
            (35.0, Some(Unscored::Carried)),
            (40.0, Some(Unscored::Carried))
        ]
    );
}

#[test]
fn a_cancelled_job_never_counts() {
    let mut bench = Bench::with(
        limited(Limit::PerJob(20.0), Scope::Batch),
        two_jobs_one_done(),
    );
    bench.send(job_was(500.0, "y", "cancelled")).unwrap();
    let record = &bench.batches()[0];
    assert_eq!(
        (record.jobs, record.total, record.limit),
        (1, 15.0, Some(20.0))
    );
    assert_eq!(
        (record.outcome(), record.unscored),
        (Some("met"), Some(Unscored::Cancelled))
    );
}

#[test]
fn in_the_open_scope_only_unfinished_jobs_count() {
    let mut bench = Bench::with(
        limited(Limit::PerJob(40.0), Scope::Open),
        two_jobs_one_done(),
    );
    let plan = bench.plan(15.0);
    assert_eq!(
        (plan.batch.counted, plan.limit, plan.risk),
        (1, Some(40.0), Some(0.0))
    );
    assert_eq!(plan.flow_time.unwrap().mean, 35.0);
    let total = event(16.0, json!({"event": "limit_set", "total": 9}));
    assert_eq!(
        bench.send(total).unwrap_err().field.as_deref(),
        Some("total")
    );
    assert!(bench.warnings(200_000.0).is_empty());
}

#[test]
fn a_batch_that_is_open_for_over_a_day_names_the_other_scopes() {
    let mut bench = Bench::with(rules(&["a"]), two_jobs_one_done());
    assert!(bench.warnings(86_000.0).is_empty());
    let message = &bench.plan(87_000.0).warnings[0].message;
    assert!(
        message.contains("\"shift\"") && message.contains("\"open\""),
        "{message}"
    );
}

#[test]
fn a_refresh_goes_on_record_only_if_the_risk_moved() {
    let mut bench = Bench::with(
        limited(Limit::Total(30.0), Scope::Batch),
        [arrived(0.0, "x", "t10")],
    );
    for at in [0.0, 5.0, 10.0, 25.0, 30.0] {
        bench.plan(at);
    }
    let records: Vec<_> = bench
        .line
        .uncommitted_history()
        .risks
        .iter()
        .map(|it| (it.at, it.risk))
        .collect();
    assert_eq!(records, [(time(0.0), Some(0.0)), (time(25.0), Some(1.0))]);
}
