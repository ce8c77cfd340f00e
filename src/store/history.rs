//! Reads the history a page at a time.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::StoreError;
use super::open::Store;
use super::rows::{DbRow, Value, values};
use crate::shop::{DriftRecord, Estimate, Spread, Time};

/// The first version of the tables in which measurements record their machine.
pub(super) const VERSION_WITH_MACHINES: i64 = 2;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Filter {
    pub line: Option<String>,
    /// Only for the rows of estimates, drift and jobs.
    pub job_type: Option<String>,
    /// Only for the rows of estimates and drift.
    pub stage: Option<String>,
    /// Only for the rows of estimates.
    pub machine: Option<String>,
    /// Inclusive.
    pub since: Option<Time>,
    /// Exclusive.
    pub until: Option<Time>,
    pub newest_first: bool,
}

/// The place of a row in the order of time. Rows added later do not shift it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cursor {
    at: i64,
    id: i64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Page<R> {
    pub rows: Vec<R>,
    /// Where the next page begins, if there is one.
    pub next: Option<Cursor>,
}

/// What a kind of row can be filtered by, besides its line and time. Each includes those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum FilterDepth {
    Line,
    Type,
    TypeAndStage,
    Machine,
}

/// One kind of history.
pub trait HistoryRow: Serialize + Sized + Send + 'static {
    const TABLE: &str;
    const DEPTH: FilterDepth;
    /// The migration that made its table.
    const FIRST_VERSION: i64 = 1;
    fn read(row: &HistoryFields) -> Result<Self, StoreError>;
}

/// A database row, opaque outside the store.
pub struct HistoryFields(pub(super) DbRow);

/// An estimate just after one measurement.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct EstimateRow {
    pub at: Time,
    pub line: String,
    #[serde(flatten)]
    pub estimate: Estimate,
    /// Seconds per unit.
    pub measured: f64,
    /// It was far from the others, and had a bounded effect.
    pub outlier: bool,
    /// Null on an unlimited stage, for a measurement that came with no job, and in older rows.
    pub machine: Option<String>,
}

/// One searched plan.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RiskRow {
    pub at: Time,
    pub line: String,
    pub revision: u64,
    pub cause: String,
    pub batch: u64,
    pub risk: Option<f64>,
    pub limit: Option<f64>,
    /// The expected total flow time.
    pub mean: Option<f64>,
    pub order: Vec<String>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DriftRow {
    pub line: String,
    #[serde(flatten)]
    pub drift: DriftRecord,
}

/// A closed batch beside the first searched forecast after its last arrival.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "BatchRow")]
pub struct ClosedBatchRow {
    /// When it closed.
    pub at: Time,
    pub line: String,
    pub batch: u64,
    pub opened_at: Time,
    pub jobs: u64,
    /// Its real total flow time.
    pub total: f64,
    pub limit: Option<f64>,
    /// `met` or `breached`; null with no limit.
    pub outcome: Option<String>,
    pub forecast_at: Option<Time>,
    pub forecast_risk: Option<f64>,
    pub forecast_mean: Option<f64>,
    pub forecast_p90: Option<f64>,
    pub scored: bool,
    /// Why not: `carried`, `held`, `cancelled`, `no_limit` or `no_forecast`.
    pub unscored: Option<String>,
}

impl Store {
    pub async fn history<R: HistoryRow>(
        &self,
        filter: &Filter,
        after: Option<Cursor>,
        most: usize,
    ) -> Result<Page<R>, StoreError> {
        let version = match filter.machine {
            Some(_) => VERSION_WITH_MACHINES,
            None => R::FIRST_VERSION,
        };
        if version > 1 && !self.has_version(version).await? {
            return Ok(Page {
                rows: Vec::new(),
                next: None,
            });
        }
        let mut filter = filter.clone();
        // Each side gets a single bound. With two, the database may scan from the looser one on every page.
        let is_past = |bound: &mut Time| after.map(|cursor| cursor.at >= bound.timestamp_micros());
        let (beyond, direction) = if filter.newest_first {
            filter.until.take_if(|until| is_past(until) == Some(false));
            ("<", "DESC")
        } else {
            filter.since.take_if(|since| is_past(since) == Some(true));
            (">", "ASC")
        };
        let (condition, mut values) = filter.condition();
        let mut rest = String::new();
        if let Some(Cursor { at, id }) = after {
            values.extend(values![at, id]);
            rest = format!(
                "AND (at, id) {beyond} (${}, ${})",
                values.len() - 1,
                values.len()
            );
        }
        values.push((most as u64 + 1).into());
        let (table, limit) = (R::TABLE, values.len());
        let sql = format!(
            "SELECT * FROM {table} WHERE {condition} {rest} ORDER BY at {direction}, id {direction} LIMIT ${limit}"
        );
        let mut connection = self.reader().await?;
        let mut rows = connection.fetch(&sql, values).await?;
        connection.release();
        let has_more = rows.len() > most;
        rows.truncate(most);
        let next = match rows.last().filter(|_| has_more) {
            Some(last) => Some(Cursor {
                at: last.get("at")?,
                id: last.get("id")?,
            }),
            None => None,
        };
        let rows = rows.into_iter().map(|row| R::read(&HistoryFields(row)));
        Ok(Page {
            rows: rows.collect::<Result<_, _>>()?,
            next,
        })
    }
}

impl Filter {
    /// The least that rows must have for this filter to apply to them.
    pub fn depth(&self) -> FilterDepth {
        match (&self.machine, &self.stage, &self.job_type) {
            (Some(_), ..) => FilterDepth::Machine,
            (_, Some(_), _) => FilterDepth::TypeAndStage,
            (.., Some(_)) => FilterDepth::Type,
            _ => FilterDepth::Line,
        }
    }

    pub(super) fn condition(&self) -> (String, Vec<Value>) {
        let tests = [
            ("line =", self.line.clone().map(Value::from)),
            ("type =", self.job_type.clone().map(Value::from)),
            ("lower(stage) =", self.stage.clone().map(Value::from)),
            // The first half lets the database use its index, which leaves out the nulls.
            (
                "machine IS NOT NULL AND lower(machine) =",
                self.machine.clone().map(Value::from),
            ),
            ("at >=", self.since.map(Value::from)),
            ("at <", self.until.map(Value::from)),
        ];
        let (mut condition, mut values) = ("true".to_owned(), Vec::new());
        for (test, value) in tests {
            let Some(value) = value else { continue };
            values.push(value);
            let fold = if test.contains("lower(") { "lower" } else { "" };
            condition += &format!(" AND {test} {fold}(${})", values.len());
        }
        (condition, values)
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}_{}", self.at, self.id)
    }
}

impl FromStr for Cursor {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = |(at, id): (&str, &str)| Some((at.parse().ok()?, id.parse().ok()?));
        let (at, id) = text
            .split_once('_')
            .and_then(read)
            .ok_or("this is not a cursor; pass the one that the previous page of results gave")?;
        Ok(Self { at, id })
    }
}

impl HistoryRow for EstimateRow {
    const TABLE: &str = "estimate_log";
    const DEPTH: FilterDepth = FilterDepth::Machine;

    fn read(HistoryFields(row): &HistoryFields) -> Result<Self, StoreError> {
        Ok(Self {
            at: row.time("at")?,
            line: row.get("line")?,
            estimate: Estimate {
                job_type: row.get("type")?,
                stage: row.get("stage")?,
                count: row.count("count")?,
                mean: row.get("mean")?,
                variance: row.get("variance")?,
                sd: row.get("sd")?,
                p50: row.get("p50")?,
                p90: row.get("p90")?,
                p99: row.get("p99")?,
            },
            measured: row.get("measured")?,
            outlier: row.count("outlier")? != 0,
            machine: row.text_if_present("machine")?,
        })
    }
}

impl HistoryRow for RiskRow {
    const TABLE: &str = "risk_log";
    const DEPTH: FilterDepth = FilterDepth::Line;

    fn read(HistoryFields(row): &HistoryFields) -> Result<Self, StoreError> {
        Ok(Self {
            at: row.time("at")?,
            line: row.get("line")?,
            revision: row.count("revision")?,
            cause: row.get("cause")?,
            batch: row.count("batch")?,
            risk: row.get("risk")?,
            limit: row.get("flow_time_limit")?,
            mean: row.get("flow_time_mean")?,
            order: row.json("job_order")?,
        })
    }
}

impl HistoryRow for DriftRow {
    const TABLE: &str = "drift_log";
    const DEPTH: FilterDepth = FilterDepth::TypeAndStage;

    fn read(HistoryFields(row): &HistoryFields) -> Result<Self, StoreError> {
        let spread = |mean: &str, sd: &str| -> Result<Spread, StoreError> {
            let (mean, sd) = (row.get(mean)?, row.get(sd)?);
            Ok(Spread { mean, sd })
        };
        Ok(Self {
            line: row.get("line")?,
            drift: DriftRecord {
                at: row.time("at")?,
                job_type: row.get("type")?,
                stage: row.get("stage")?,
                before: spread("before_mean", "before_sd")?,
                after: spread("after_mean", "after_sd")?,
            },
        })
    }
}

impl HistoryRow for ClosedBatchRow {
    const TABLE: &str = "batch_log";
    const DEPTH: FilterDepth = FilterDepth::Line;

    fn read(HistoryFields(row): &HistoryFields) -> Result<Self, StoreError> {
        let unscored: Option<String> = row.get("unscored")?;
        Ok(Self {
            at: row.time("at")?,
            line: row.get("line")?,
            batch: row.count("batch")?,
            opened_at: row.time("opened_at")?,
            jobs: row.count("jobs")?,
            total: row.get("flow_time")?,
            limit: row.get("flow_time_limit")?,
            outcome: row.get("outcome")?,
            forecast_at: row.optional_time("forecast_at")?,
            forecast_risk: row.get("forecast_risk")?,
            forecast_mean: row.get("forecast_mean")?,
            forecast_p90: row.get("forecast_p90")?,
            scored: unscored.is_none(),
            unscored,
        })
    }
}
