//! A line's changes as statements.

use super::error::StoreError;
use super::rows::{Value, values};
use super::statement::{InsertTarget, Statement};
use crate::shop::{
    BatchRecord, Changes, DriftRecord, EstimateRecord, EventRecord, JobRecord, RiskRecord,
    Unscored, WithdrawnMeasurement,
};

const EVENTS: InsertTarget = log("events", "line, key, digest, received_at, body");
const JOBS: InsertTarget = InsertTarget {
    table: "jobs",
    columns: "line, name, left_at, state",
    on_conflict: "ON CONFLICT (line, name) DO UPDATE SET left_at = excluded.left_at, state = excluded.state",
};
const TYPES: InsertTarget = InsertTarget {
    table: "types",
    columns: "line, name, used, state",
    on_conflict: "ON CONFLICT (line, name) DO UPDATE SET used = excluded.used, state = excluded.state",
};
const ESTIMATES: InsertTarget = log(
    "estimate_log",
    "line, at, type, stage, measured, outlier, count, mean, variance, sd, p50, p90, p99, machine",
);
const RISKS: InsertTarget = log(
    "risk_log",
    "line, at, revision, cause, batch, risk, flow_time_limit, flow_time_mean, job_order",
);
const DRIFTS: InsertTarget = log(
    "drift_log",
    "line, at, type, stage, before_mean, before_sd, after_mean, after_sd",
);
const BATCHES: InsertTarget = log(
    "batch_log",
    "line, at, batch, opened_at, jobs, flow_time, flow_time_limit, outcome, forecast_at, \
     forecast_risk, forecast_mean, forecast_p90, unscored",
);
const FINISHED_JOBS: InsertTarget = log(
    "job_log",
    "line, at, job, type, arrived_at, forecast_at, forecast_p50, forecast_p90, due, forecast_on_time",
);

const WITHDRAW: &str = "DELETE FROM estimate_log WHERE id = (SELECT id FROM estimate_log \
    WHERE type = $1 AND at = $2 AND line = $3 AND stage = $4 \
    ORDER BY abs(measured - $5), coalesce(machine, '') <> coalesce($6, ''), id DESC LIMIT 1)";

const fn log(table: &'static str, columns: &'static str) -> InsertTarget {
    InsertTarget {
        table,
        columns,
        on_conflict: "",
    }
}

pub(super) fn statements(line: &str, changes: &Changes) -> Result<Vec<Statement>, StoreError> {
    let history = &changes.history;
    let mut statements = Vec::from_iter(history.withdrawn.iter().map(|it| withdraw(line, it)));
    statements.extend(
        history
            .withdrawn_jobs
            .iter()
            .map(|it| withdraw_job(line, it)),
    );
    let mut jobs = Vec::new();
    for (name, namesakes) in &changes.jobs {
        match namesakes {
            Some(namesakes) => {
                let state = serde_json::to_string(namesakes)?;
                jobs.push(values![line, name.as_str(), namesakes.left_at(), state]);
            }
            None => {
                let delete = "DELETE FROM jobs WHERE line = $1 AND name = $2";
                statements.push(Statement::run(delete, values![line, name.as_str()]));
            }
        }
    }
    let mut types = Vec::new();
    for (name, known) in &changes.types {
        types.push(values![
            line,
            name.as_str(),
            known.used,
            serde_json::to_string(known)?
        ]);
    }
    statements.extend([
        Statement::Insert(&JOBS, jobs),
        Statement::Insert(&TYPES, types),
        insert(&EVENTS, line, &history.events, event),
        insert(&ESTIMATES, line, &history.estimates, estimate),
        insert(&RISKS, line, &history.risks, risk),
        insert_drifts(line, &history.drifts),
        insert(&BATCHES, line, &history.batches, batch),
        insert(&FINISHED_JOBS, line, &history.jobs, job),
    ]);
    Ok(statements)
}

pub(super) fn insert_drifts(line: &str, drifts: &[DriftRecord]) -> Statement {
    insert(&DRIFTS, line, drifts, drift)
}

fn insert<R>(
    target: &'static InsertTarget,
    line: &str,
    records: &[R],
    row: fn(&str, &R) -> Vec<Value>,
) -> Statement {
    Statement::Insert(target, records.iter().map(|it| row(line, it)).collect())
}

/// Deletes the measurement's row. Several jobs of a type can finish at one moment, and the settings
/// that gave the time per unit may have changed since, so the row with the nearest value is taken,
/// and of several the one of its machine.
fn withdraw(line: &str, measurement: &WithdrawnMeasurement) -> Statement {
    let values = values![
        measurement.job_type.as_str(),
        measurement.at,
        line,
        measurement.stage.as_str(),
        measurement.measured,
        measurement.machine.as_deref(),
    ];
    Statement::run(WITHDRAW, values)
}

/// Deletes the row of a job whose finish has been corrected or taken back.
fn withdraw_job(line: &str, job: &JobRecord) -> Statement {
    let sql = "DELETE FROM job_log WHERE line = $1 AND at = $2 AND job = $3 AND forecast_at = $4";
    let values = values![line, job.at, job.job.as_str(), job.forecast_at];
    Statement::run(sql, values)
}

fn job(line: &str, job: &JobRecord) -> Vec<Value> {
    values![
        line,
        job.at,
        job.job.as_str(),
        job.job_type.as_str(),
        job.arrived_at,
        job.forecast_at,
        job.p50,
        job.p90,
        job.due,
        job.on_time,
    ]
}

fn event(line: &str, event: &EventRecord) -> Vec<Value> {
    values![
        line,
        event.key.as_str(),
        event.digest,
        event.received_at,
        event.body.as_str()
    ]
}

fn estimate(line: &str, record: &EstimateRecord) -> Vec<Value> {
    let estimate = &record.estimate;
    values![
        line,
        record.at,
        estimate.job_type.as_str(),
        estimate.stage.as_str(),
        record.measured,
        record.outlier,
        estimate.count,
        estimate.mean,
        estimate.variance,
        estimate.sd,
        estimate.p50,
        estimate.p90,
        estimate.p99,
        record.machine.as_deref(),
    ]
}

fn risk(line: &str, plan: &RiskRecord) -> Vec<Value> {
    let order = serde_json::Value::from(plan.order.as_slice()).to_string();
    let cause = plan.cause.as_str();
    values![
        line,
        plan.at,
        plan.revision,
        cause,
        plan.batch,
        plan.risk,
        plan.limit,
        plan.mean,
        order
    ]
}

fn drift(line: &str, drift: &DriftRecord) -> Vec<Value> {
    let (job_type, stage) = (drift.job_type.as_str(), drift.stage.as_str());
    let (before, after) = (drift.before, drift.after);
    values![
        line,
        drift.at,
        job_type,
        stage,
        before.mean,
        before.sd,
        after.mean,
        after.sd
    ]
}

fn batch(line: &str, batch: &BatchRecord) -> Vec<Value> {
    let forecast = batch.forecast;
    values![
        line,
        batch.closed_at,
        batch.batch,
        batch.opened_at,
        batch.jobs,
        batch.total,
        batch.limit,
        batch.outcome(),
        forecast.map(|forecast| forecast.at),
        forecast.and_then(|forecast| forecast.risk),
        forecast.map(|forecast| forecast.mean),
        forecast.map(|forecast| forecast.p90),
        batch.unscored.map(Unscored::name),
    ]
}
