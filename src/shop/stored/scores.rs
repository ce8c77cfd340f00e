//! A job's first forecast, in its row of `jobs`, and the evidence of bias, in the line's state.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::shop::time::Time;

/// What the first searched plan that held a job said of it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredFirstForecast {
    pub at: Time,
    pub p50: Time,
    pub p90: Time,
    /// The due date that `on_time` is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub due: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub on_time: Option<f64>,
    /// The finish that is in the history.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finished: Option<Time>,
    /// How that finish was counted, so that a correction can take it back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counted: Option<StoredVerdict>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredVerdict {
    pub group: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub miss: Option<Miss>,
    /// The logarithm of the time that the job took over the time to its p50.
    pub log_ratio: f64,
}

/// The side on which a job ended outside its forecast.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Miss {
    Late,
    Early,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredBias {
    /// Oldest first.
    pub groups: VecDeque<StoredJobGroup>,
    /// What the groups before those add up to.
    pub late: StoredEvidence,
    pub early: StoredEvidence,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredJobGroup {
    pub id: u64,
    pub first_finish: Time,
    pub jobs: u64,
    pub late: StoredMisses,
    pub early: StoredMisses,
}

/// A number of jobs, and the sum of their `log_ratio`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredMisses(pub u64, pub f64);

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredEvidence {
    pub sum: f64,
    pub warns: bool,
    /// These two count from when the sum was last zero.
    pub jobs: u64,
    pub misses: StoredMisses,
}
