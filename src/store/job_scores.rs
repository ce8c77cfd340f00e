//! Reads finished jobs beside their first forecasts, and sums them up.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::StoreError;
use super::history::{Filter, FilterDepth, HistoryFields, HistoryRow};
use super::open::Store;
use crate::shop::Time;

/// A finished job beside the first searched plan that held it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FinishedJobRow {
    /// When it finished.
    pub at: Time,
    pub line: String,
    pub job: String,
    #[serde(rename = "type")]
    pub job_type: String,
    pub arrived_at: Time,
    pub forecast_at: Time,
    pub forecast_p50: Time,
    pub forecast_p90: Time,
    /// The due date that it had in that plan.
    pub due: Option<Time>,
    /// The plan's probability that it would end by then.
    pub forecast_on_time: Option<f64>,
    pub within_p50: bool,
    pub within_p90: bool,
    /// Null with no due date.
    pub met_due: Option<bool>,
    /// False if it had finished before the plan was made, and that was reported only later.
    pub scored: bool,
}

/// Whether the forecasts of single jobs came true.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct JobTrackRecord {
    pub scored: u64,
    /// The share that ended by their p50; null if none is scored.
    pub within_p50: Option<f64>,
    pub within_p90: Option<f64>,
    /// One row for each fifth of forecast `on_time` that holds a scored job.
    pub on_time: Vec<OnTimeFifth>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct OnTimeFifth {
    pub from: f64,
    pub to: f64,
    pub jobs: u64,
    /// The mean forecast `on_time`.
    pub forecast: f64,
    /// The share that ended by their due date.
    pub met_due: f64,
}

impl HistoryRow for FinishedJobRow {
    const TABLE: &str = "job_log";
    const DEPTH: FilterDepth = FilterDepth::Type;
    const FIRST_VERSION: i64 = 3;

    fn read(HistoryFields(row): &HistoryFields) -> Result<Self, StoreError> {
        let (at, forecast_at) = (row.time("at")?, row.time("forecast_at")?);
        let (p50, p90) = (row.time("forecast_p50")?, row.time("forecast_p90")?);
        let due = row.optional_time("due")?;
        Ok(Self {
            at,
            line: row.get("line")?,
            job: row.get("job")?,
            job_type: row.get("type")?,
            arrived_at: row.time("arrived_at")?,
            forecast_at,
            forecast_p50: p50,
            forecast_p90: p90,
            due,
            forecast_on_time: row.get("forecast_on_time")?,
            within_p50: at <= p50,
            within_p90: at <= p90,
            met_due: due.map(|due| at <= due),
            scored: at >= forecast_at,
        })
    }
}

impl Store {
    /// The database does the counting, since a period may hold millions of jobs.
    pub async fn job_track_record(&self, filter: &Filter) -> Result<JobTrackRecord, StoreError> {
        let mut record = JobTrackRecord::default();
        if !self.has_version(FinishedJobRow::FIRST_VERSION).await? {
            return Ok(record);
        }
        let (condition, values) = filter.condition();
        let sql = format!(
            "SELECT CAST(CASE WHEN forecast_on_time < 0.2 THEN 0 WHEN forecast_on_time < 0.4 THEN 1 \
             WHEN forecast_on_time < 0.6 THEN 2 WHEN forecast_on_time < 0.8 THEN 3 \
             WHEN forecast_on_time IS NOT NULL THEN 4 END AS BIGINT) AS fifth, \
             count(*) AS jobs, avg(forecast_on_time) AS forecast, \
             count(*) FILTER (WHERE at <= forecast_p50) AS within_p50, \
             count(*) FILTER (WHERE at <= forecast_p90) AS within_p90, \
             count(*) FILTER (WHERE at <= due) AS met_due \
             FROM job_log WHERE {condition} AND at >= forecast_at GROUP BY 1 ORDER BY 1"
        );
        let mut connection = self.reader().await?;
        let rows = connection.fetch(&sql, values).await?;
        connection.release();

        let share = |part: u64, jobs: u64| part as f64 / jobs as f64;
        let (mut within_p50, mut within_p90) = (0, 0);
        for row in rows {
            let jobs = row.count("jobs")?;
            record.scored += jobs;
            within_p50 += row.count("within_p50")?;
            within_p90 += row.count("within_p90")?;
            if let Some(fifth) = row.get::<Option<i64>>("fifth")? {
                record.on_time.push(OnTimeFifth {
                    from: fifth as f64 / 5.0,
                    to: (fifth + 1) as f64 / 5.0,
                    jobs,
                    forecast: row.get("forecast")?,
                    met_due: share(row.count("met_due")?, jobs),
                });
            }
        }
        if record.scored > 0 {
            record.within_p50 = Some(share(within_p50, record.scored));
            record.within_p90 = Some(share(within_p90, record.scored));
        }
        Ok(record)
    }
}
