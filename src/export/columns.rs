//! The columns of each kind of row.

use serde::Serialize;

use crate::shop::Time;
use crate::store::{
    ClosedBatchRow, DriftRow, EstimateRow, FinishedJobRow, Movement, OnTimeFifth, Reliability,
    RiskRow,
};

/// A value, with enough of its kind to be shown to a person or to a program.
#[derive(Debug, Clone, Copy)]
pub enum ExportCell<'a> {
    Text(&'a str),
    Names(&'a [String]),
    Time(Time),
    Count(u64),
    /// A quantity, which may be a fraction.
    Units(f64),
    Flag(bool),
    Seconds(f64),
    /// Left out for people, who have the standard deviation beside it.
    Variance(f64),
    Share(f64),
    Empty,
}

pub trait Tabular: Serialize {
    const COLUMNS: &[&str];
    fn cells(&self) -> Vec<ExportCell<'_>>;

    /// The line whose unit its durations are shown in.
    fn line(&self) -> &str {
        let cell = Self::COLUMNS
            .iter()
            .position(|&name| name == "line")
            .map(|place| self.cells()[place]);
        match cell {
            Some(ExportCell::Text(line)) => line,
            _ => "",
        }
    }
}

fn maybe<'a, T>(value: Option<T>, cell: fn(T) -> ExportCell<'a>) -> ExportCell<'a> {
    value.map_or(ExportCell::Empty, cell)
}

/// Lists each column beside its cell, so that the two cannot fall out of step.
macro_rules! columns {
    ($kind:ty, |$row:ident| { $($name:literal => $cell:expr,)* }) => {
        impl Tabular for $kind {
            const COLUMNS: &[&str] = &[$($name),*];

            fn cells(&self) -> Vec<ExportCell<'_>> {
                let $row = self;
                vec![$($cell),*]
            }
        }
    };
}

columns!(EstimateRow, |row| {
    "at" => ExportCell::Time(row.at),
    "line" => ExportCell::Text(&row.line),
    "type" => ExportCell::Text(&row.estimate.job_type),
    "stage" => ExportCell::Text(&row.estimate.stage),
    "measured" => ExportCell::Seconds(row.measured),
    "outlier" => ExportCell::Flag(row.outlier),
    "count" => ExportCell::Count(row.estimate.count),
    "mean" => ExportCell::Seconds(row.estimate.mean),
    "variance" => ExportCell::Variance(row.estimate.variance),
    "sd" => ExportCell::Seconds(row.estimate.sd),
    "p50" => ExportCell::Seconds(row.estimate.p50),
    "p90" => ExportCell::Seconds(row.estimate.p90),
    "p99" => ExportCell::Seconds(row.estimate.p99),
    "machine" => maybe(row.machine.as_deref(), ExportCell::Text),
});

columns!(RiskRow, |row| {
    "at" => ExportCell::Time(row.at),
    "line" => ExportCell::Text(&row.line),
    "revision" => ExportCell::Count(row.revision),
    "cause" => ExportCell::Text(&row.cause),
    "batch" => ExportCell::Count(row.batch),
    "risk" => maybe(row.risk, ExportCell::Share),
    "limit" => maybe(row.limit, ExportCell::Seconds),
    "mean" => maybe(row.mean, ExportCell::Seconds),
    "order" => ExportCell::Names(&row.order),
});

columns!(DriftRow, |row| {
    "at" => ExportCell::Time(row.drift.at),
    "line" => ExportCell::Text(&row.line),
    "type" => ExportCell::Text(&row.drift.job_type),
    "stage" => ExportCell::Text(&row.drift.stage),
    "before_mean" => ExportCell::Seconds(row.drift.before.mean),
    "before_sd" => ExportCell::Seconds(row.drift.before.sd),
    "after_mean" => ExportCell::Seconds(row.drift.after.mean),
    "after_sd" => ExportCell::Seconds(row.drift.after.sd),
});

columns!(ClosedBatchRow, |row| {
    "at" => ExportCell::Time(row.at),
    "line" => ExportCell::Text(&row.line),
    "batch" => ExportCell::Count(row.batch),
    "opened_at" => ExportCell::Time(row.opened_at),
    "jobs" => ExportCell::Count(row.jobs),
    "total" => ExportCell::Seconds(row.total),
    "limit" => maybe(row.limit, ExportCell::Seconds),
    "outcome" => maybe(row.outcome.as_deref(), ExportCell::Text),
    "forecast_at" => maybe(row.forecast_at, ExportCell::Time),
    "forecast_risk" => maybe(row.forecast_risk, ExportCell::Share),
    "forecast_mean" => maybe(row.forecast_mean, ExportCell::Seconds),
    "forecast_p90" => maybe(row.forecast_p90, ExportCell::Seconds),
    "scored" => ExportCell::Flag(row.scored),
    "unscored" => maybe(row.unscored.as_deref(), ExportCell::Text),
});

columns!(FinishedJobRow, |row| {
    "at" => ExportCell::Time(row.at),
    "line" => ExportCell::Text(&row.line),
    "job" => ExportCell::Text(&row.job),
    "type" => ExportCell::Text(&row.job_type),
    "arrived_at" => ExportCell::Time(row.arrived_at),
    "forecast_at" => ExportCell::Time(row.forecast_at),
    "forecast_p50" => ExportCell::Time(row.forecast_p50),
    "forecast_p90" => ExportCell::Time(row.forecast_p90),
    "due" => maybe(row.due, ExportCell::Time),
    "forecast_on_time" => maybe(row.forecast_on_time, ExportCell::Share),
    "within_p50" => ExportCell::Flag(row.within_p50),
    "within_p90" => ExportCell::Flag(row.within_p90),
    "met_due" => maybe(row.met_due, ExportCell::Flag),
    "scored" => ExportCell::Flag(row.scored),
});

columns!(Movement, |row| {
    "line" => ExportCell::Text(&row.line),
    "type" => ExportCell::Text(&row.job_type),
    "stage" => ExportCell::Text(&row.stage),
    "before" => ExportCell::Seconds(row.before),
    "after" => ExportCell::Seconds(row.after),
    "change" => maybe(row.change, ExportCell::Share),
    "measurements" => ExportCell::Count(row.measurements),
    "drifts" => ExportCell::Count(row.drifts),
});

columns!(Reliability, |row| {
    "from" => ExportCell::Share(row.from),
    "to" => ExportCell::Share(row.to),
    "batches" => ExportCell::Count(row.batches),
    "forecast" => ExportCell::Share(row.forecast),
    "breached" => ExportCell::Share(row.breached),
});

columns!(OnTimeFifth, |row| {
    "from" => ExportCell::Share(row.from),
    "to" => ExportCell::Share(row.to),
    "jobs" => ExportCell::Count(row.jobs),
    "forecast" => ExportCell::Share(row.forecast),
    "met_due" => ExportCell::Share(row.met_due),
});
