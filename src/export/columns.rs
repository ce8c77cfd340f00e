//! The columns of each kind of row.

use serde::Serialize;

use crate::shop::Time;
use crate::store::{BatchRow, DriftRow, EstimateRow, Movement, Reliability, RiskRow};

/// A value, with enough of its kind to be shown to a person or to a program.
#[derive(Debug, Clone, Copy)]
pub enum Cell<'a> {
    Text(&'a str),
    Names(&'a [String]),
    Time(Time),
    Count(u64),
    Flag(bool),
    Seconds(f64),
    /// Left out for people, who have the standard deviation beside it.
    Variance(f64),
    Share(f64),
    Empty,
}

pub trait Tabular: Serialize {
    const COLUMNS: &[&str];
    fn cells(&self) -> Vec<Cell<'_>>;

    /// The line whose unit its durations are shown in.
    fn line(&self) -> &str {
        let cell = Self::COLUMNS
            .iter()
            .position(|&name| name == "line")
            .map(|place| self.cells()[place]);
        match cell {
            Some(Cell::Text(line)) => line,
            _ => "",
        }
    }
}

fn maybe<'a, T>(value: Option<T>, cell: fn(T) -> Cell<'a>) -> Cell<'a> {
    value.map_or(Cell::Empty, cell)
}

/// Lists each column beside its cell, so that the two cannot fall out of step.
macro_rules! columns {
    ($kind:ty, |$row:ident| { $($name:literal => $cell:expr,)* }) => {
        impl Tabular for $kind {
            const COLUMNS: &[&str] = &[$($name),*];

            fn cells(&self) -> Vec<Cell<'_>> {
                let $row = self;
                vec![$($cell),*]
            }
        }
    };
}

columns!(EstimateRow, |row| {
    "at" => Cell::Time(row.at),
    "line" => Cell::Text(&row.line),
    "type" => Cell::Text(&row.estimate.job_type),
    "stage" => Cell::Text(&row.estimate.stage),
    "measured" => Cell::Seconds(row.measured),
    "outlier" => Cell::Flag(row.outlier),
    "count" => Cell::Count(row.estimate.count),
    "mean" => Cell::Seconds(row.estimate.mean),
    "variance" => Cell::Variance(row.estimate.variance),
    "sd" => Cell::Seconds(row.estimate.sd),
    "p50" => Cell::Seconds(row.estimate.p50),
    "p90" => Cell::Seconds(row.estimate.p90),
    "p99" => Cell::Seconds(row.estimate.p99),
});

columns!(RiskRow, |row| {
    "at" => Cell::Time(row.at),
    "line" => Cell::Text(&row.line),
    "revision" => Cell::Count(row.revision),
    "cause" => Cell::Text(&row.cause),
    "batch" => Cell::Count(row.batch),
    "risk" => maybe(row.risk, Cell::Share),
    "limit" => maybe(row.limit, Cell::Seconds),
    "mean" => maybe(row.mean, Cell::Seconds),
    "order" => Cell::Names(&row.order),
});

columns!(DriftRow, |row| {
    "at" => Cell::Time(row.drift.at),
    "line" => Cell::Text(&row.line),
    "type" => Cell::Text(&row.drift.job_type),
    "stage" => Cell::Text(&row.drift.stage),
    "before_mean" => Cell::Seconds(row.drift.before.mean),
    "before_sd" => Cell::Seconds(row.drift.before.sd),
    "after_mean" => Cell::Seconds(row.drift.after.mean),
    "after_sd" => Cell::Seconds(row.drift.after.sd),
});

columns!(BatchRow, |row| {
    "at" => Cell::Time(row.at),
    "line" => Cell::Text(&row.line),
    "batch" => Cell::Count(row.batch),
    "opened_at" => Cell::Time(row.opened_at),
    "jobs" => Cell::Count(row.jobs),
    "total" => Cell::Seconds(row.total),
    "limit" => maybe(row.limit, Cell::Seconds),
    "outcome" => maybe(row.outcome.as_deref(), Cell::Text),
    "forecast_at" => maybe(row.forecast_at, Cell::Time),
    "forecast_risk" => maybe(row.forecast_risk, Cell::Share),
    "forecast_mean" => maybe(row.forecast_mean, Cell::Seconds),
    "forecast_p90" => maybe(row.forecast_p90, Cell::Seconds),
    "scored" => Cell::Flag(row.scored),
    "unscored" => maybe(row.unscored.as_deref(), Cell::Text),
});

columns!(Movement, |row| {
    "line" => Cell::Text(&row.line),
    "type" => Cell::Text(&row.job_type),
    "stage" => Cell::Text(&row.stage),
    "before" => Cell::Seconds(row.before),
    "after" => Cell::Seconds(row.after),
    "change" => maybe(row.change, Cell::Share),
    "measurements" => Cell::Count(row.measurements),
    "drifts" => Cell::Count(row.drifts),
});

columns!(Reliability, |row| {
    "from" => Cell::Share(row.from),
    "to" => Cell::Share(row.to),
    "batches" => Cell::Count(row.batches),
    "forecast" => Cell::Share(row.forecast),
    "breached" => Cell::Share(row.breached),
});
