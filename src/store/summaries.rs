//! Sums the history up: which estimates moved, and whether the forecasts came true.

use std::collections::HashMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::StoreError;
use super::history::{ClosedBatchRow, DriftRow, EstimateRow, Filter, HistoryRow};
use super::job_scores::JobTrackRecord;
use super::open::Store;
use crate::shop::Time;

const ROWS_AT_ONCE: usize = 5_000;
/// An estimate's first few values are skipped, because they vary only for lack of data.
const SETTLED_AFTER: u64 = 5;

/// How far one estimate's mean moved over a period.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Movement {
    pub line: String,
    #[serde(rename = "type")]
    pub job_type: String,
    pub stage: String,
    /// The mean when the period began; for a younger estimate, after its fifth measurement.
    pub before: f64,
    pub after: f64,
    /// `after / before - 1`; null if `before` is 0.
    pub change: Option<f64>,
    pub measurements: u64,
    pub drifts: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct TrackRecord {
    pub batches: u64,
    pub scored: u64,
    /// The mean squared difference between forecast risk and outcome: 0 is perfect, and always
    /// saying 50% gives 0.25.
    pub brier: Option<f64>,
    /// One row for each tenth of forecast risk that holds a scored batch.
    pub reliability: Vec<Reliability>,
    pub jobs: JobTrackRecord,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Reliability {
    pub from: f64,
    pub to: f64,
    pub batches: u64,
    /// The mean forecast risk.
    pub forecast: f64,
    /// The share that closed over the limit.
    pub breached: f64,
}

impl Store {
    async fn scan<R: HistoryRow>(
        &self,
        filter: &Filter,
        mut visit: impl FnMut(R) + Send,
    ) -> Result<(), StoreError> {
        let mut after = None;
        loop {
            let page = self.history::<R>(filter, after, ROWS_AT_ONCE).await?;
            page.rows.into_iter().for_each(&mut visit);
            match page.next {
                Some(next) => after = Some(next),
                None => return Ok(()),
            }
        }
    }

    pub async fn track_record(&self, filter: &Filter) -> Result<TrackRecord, StoreError> {
        let mut tally = ScoreTotals::default();
        self.scan(filter, |batch: ClosedBatchRow| {
            let forecast = batch.forecast_risk.filter(|_| batch.scored);
            tally.add(forecast, batch.outcome.as_deref() == Some("breached"));
        })
        .await?;
        Ok(tally.record(self.job_track_record(filter).await?))
    }

    /// The estimates measured in the period, those whose mean moved most first.
    pub async fn movements(&self, filter: &Filter) -> Result<Vec<Movement>, StoreError> {
        let (condition, values) = filter.condition();
        // The id gives the order in which measurements were learned, whatever their dates.
        let sql = format!(
            "SELECT line, type, stage, count(*) AS measurements, \
             min(CASE WHEN count >= {SETTLED_AFTER} THEN id END) AS first, max(id) AS last \
             FROM {} WHERE {condition} GROUP BY line, type, stage HAVING max(count) >= {SETTLED_AFTER}",
            EstimateRow::TABLE
        );
        let sql = format!(
            "SELECT line, type, stage, measurements, \
             (SELECT mean FROM estimate_log WHERE id = span.first) AS first_mean, \
             (SELECT mean FROM estimate_log WHERE id = span.last) AS last_mean FROM ({sql}) AS span"
        );
        let mut connection = self.reader().await?;
        let rows = connection.fetch(&sql, values).await?;
        connection.release();

        let mut drifts: HashMap<(String, String, String), u64> = HashMap::new();
        self.scan(filter, |DriftRow { line, drift }| {
            *drifts
                .entry((line, drift.job_type, drift.stage))
                .or_default() += 1;
        })
        .await?;

        let mut movements = Vec::new();
        for row in rows {
            let key = (row.get("line")?, row.get("type")?, row.get("stage")?);
            let earlier = self.mean_before(&key, filter.since).await?;
            let before = earlier.unwrap_or(row.get("first_mean")?);
            let after: f64 = row.get("last_mean")?;
            movements.push(Movement {
                drifts: drifts.get(&key).copied().unwrap_or(0),
                line: key.0,
                job_type: key.1,
                stage: key.2,
                before,
                after,
                change: (before > 0.0).then(|| after / before - 1.0),
                measurements: row.count("measurements")?,
            });
        }
        let size = |moved: &Movement| moved.change.map_or(moved.after.min(1.0), f64::abs);
        movements.sort_by(|a, b| size(b).total_cmp(&size(a)));
        Ok(movements)
    }

    async fn mean_before(
        &self,
        (line, job_type, stage): &(String, String, String),
        since: Option<Time>,
    ) -> Result<Option<f64>, StoreError> {
        let Some(since) = since else { return Ok(None) };
        let sql = "SELECT mean, count FROM estimate_log WHERE type = $1 AND line = $2 AND stage = $3 \
                   AND at < $4 ORDER BY at DESC, id DESC LIMIT 1";
        let values = super::rows::values![job_type.as_str(), line.as_str(), stage.as_str(), since];
        let mut connection = self.reader().await?;
        let row = connection.fetch(sql, values).await?.pop();
        connection.release();
        match row {
            Some(row) if row.count("count")? >= SETTLED_AFTER => row.get("mean"),
            _ => Ok(None),
        }
    }
}

#[derive(Debug, Default)]
struct ScoreTotals {
    batches: u64,
    squared_error: f64,
    /// For each tenth: batches, the sum of their forecasts, and breaches.
    tenths: [(u64, f64, u64); 10],
}

impl ScoreTotals {
    fn add(&mut self, forecast: Option<f64>, breached: bool) {
        self.batches += 1;
        let Some(risk) = forecast else { return };
        self.squared_error += (risk - f64::from(breached)).powi(2);
        let (batches, forecasts, breaches) = &mut self.tenths[((risk * 10.0) as usize).min(9)];
        *batches += 1;
        *forecasts += risk;
        *breaches += u64::from(breached);
    }

    fn record(&self, jobs: JobTrackRecord) -> TrackRecord {
        let scored = self.tenths.iter().map(|tenth| tenth.0).sum();
        let row = |(tenth, (batches, forecasts, breaches)): (u8, (u64, f64, u64))| {
            (batches > 0).then(|| Reliability {
                from: f64::from(tenth) / 10.0,
                to: f64::from(tenth + 1) / 10.0,
                batches,
                forecast: forecasts / batches as f64,
                breached: breaches as f64 / batches as f64,
            })
        };
        TrackRecord {
            batches: self.batches,
            scored,
            brier: (scored > 0).then(|| self.squared_error / scored as f64),
            reliability: (0..).zip(self.tenths).filter_map(row).collect(),
            jobs,
        }
    }
}
