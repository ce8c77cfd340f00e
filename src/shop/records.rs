//! The rows that a line adds to its history.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::time::Time;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct History {
    pub events: Vec<EventRecord>,
    pub estimates: Vec<EstimateRecord>,
    /// Committed rows of `estimates` that are to be deleted, before the new ones are added.
    pub withdrawn: Vec<WithdrawnMeasurement>,
    pub drifts: Vec<DriftRecord>,
    pub risks: Vec<RiskRecord>,
    pub batches: Vec<BatchRecord>,
    pub jobs: Vec<JobRecord>,
    /// Committed rows of `jobs` that are to be deleted, before the new ones are added.
    pub withdrawn_jobs: Vec<JobRecord>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct EventRecord {
    pub key: String,
    pub digest: i64,
    pub received_at: Time,
    pub body: String,
}

/// The time per unit of one type on one stage, in seconds.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Estimate {
    #[serde(rename = "type")]
    pub job_type: String,
    pub stage: String,
    /// Every measurement ever taken.
    pub count: u64,
    pub mean: f64,
    pub variance: f64,
    pub sd: f64,
    /// The quantiles are those of the next measurement.
    pub p50: f64,
    pub p90: f64,
    pub p99: f64,
}

/// An estimate just after one measurement.
#[derive(Debug, Clone, PartialEq)]
pub struct EstimateRecord {
    pub at: Time,
    pub measured: f64,
    pub outlier: bool,
    /// None on an unlimited stage, and for a measurement that came with no job.
    pub machine: Option<String>,
    pub estimate: Estimate,
}

/// A measurement that a later event has corrected or taken back.
#[derive(Debug, Clone, PartialEq)]
pub struct WithdrawnMeasurement {
    pub at: Time,
    pub job_type: String,
    pub stage: String,
    pub machine: Option<String>,
    pub measured: f64,
}

/// A lasting change in one estimate.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct DriftRecord {
    pub at: Time,
    #[serde(rename = "type")]
    pub job_type: String,
    pub stage: String,
    pub before: Spread,
    pub after: Spread,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Spread {
    pub mean: f64,
    pub sd: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct RiskRecord {
    pub at: Time,
    pub revision: u64,
    pub cause: String,
    pub batch: u64,
    pub risk: Option<f64>,
    pub limit: Option<f64>,
    pub mean: Option<f64>,
    pub order: Vec<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct BatchRecord {
    pub batch: u64,
    pub opened_at: Time,
    pub closed_at: Time,
    pub jobs: u64,
    pub total: f64,
    pub limit: Option<f64>,
    /// The first searched forecast after its last arrival.
    pub forecast: Option<BatchForecast>,
    /// Why the batch is left out of the track record, if it is.
    pub unscored: Option<Unscored>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BatchForecast {
    pub at: Time,
    pub risk: Option<f64>,
    pub mean: f64,
    pub p90: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Unscored {
    Carried,
    Held,
    Cancelled,
    NoLimit,
    NoForecast,
}

/// A finished job, and what the first searched plan that held it said.
#[derive(Debug, Clone, PartialEq)]
pub struct JobRecord {
    /// When it finished.
    pub at: Time,
    pub job: String,
    pub job_type: String,
    pub arrived_at: Time,
    pub forecast_at: Time,
    pub p50: Time,
    pub p90: Time,
    pub due: Option<Time>,
    pub on_time: Option<f64>,
}

impl BatchRecord {
    /// Unknown with no limit, or with no job left to count.
    pub fn breached(&self) -> Option<bool> {
        let limit = self.limit.filter(|_| self.jobs > 0)?;
        Some(self.total > limit)
    }

    pub fn outcome(&self) -> Option<&'static str> {
        let name = |breached| if breached { "breached" } else { "met" };
        self.breached().map(name)
    }
}

impl Unscored {
    pub fn name(self) -> &'static str {
        match self {
            Self::Carried => "carried",
            Self::Held => "held",
            Self::Cancelled => "cancelled",
            Self::NoLimit => "no_limit",
            Self::NoForecast => "no_forecast",
        }
    }
}

impl History {
    /// Removes a measurement, at once if it has not been committed yet.
    pub fn withdraw(&mut self, measurement: WithdrawnMeasurement) {
        let is_it = |record: &EstimateRecord| {
            (record.at, record.measured) == (measurement.at, measurement.measured)
                && record.machine == measurement.machine
                && (&record.estimate.job_type, &record.estimate.stage)
                    == (&measurement.job_type, &measurement.stage)
        };
        match self.estimates.iter().rposition(is_it) {
            Some(place) => drop(self.estimates.remove(place)),
            None => self.withdrawn.push(measurement),
        }
    }

    /// The same for a job's row.
    pub fn withdraw_job(&mut self, record: JobRecord) {
        let is_it = |it: &JobRecord| {
            (it.at, it.forecast_at, &it.job) == (record.at, record.forecast_at, &record.job)
        };
        match self.jobs.iter().rposition(is_it) {
            Some(place) => drop(self.jobs.remove(place)),
            None => self.withdrawn_jobs.push(record),
        }
    }

    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }
}

impl From<crate::estimate::Moments> for Spread {
    fn from(moments: crate::estimate::Moments) -> Self {
        Self {
            mean: moments.mean,
            sd: moments.variance.sqrt(),
        }
    }
}
