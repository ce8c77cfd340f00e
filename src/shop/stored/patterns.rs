//! The part of a line's state that holds its past arrivals and delays. Times are working seconds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::estimate::Moments;
use crate::shop::time::Time;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredPatterns {
    pub since: Option<Time>,
    pub finished: u64,
    pub arrivals: StoredArrivals,
    /// By the stage's name.
    pub delays: BTreeMap<String, StoredDelays>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredArrivals {
    pub gaps: Vec<f64>,
    pub sizes: Vec<usize>,
    pub jobs: Vec<StoredPastJob>,
    pub open_gap: f64,
    pub counted_until: Option<Time>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredPastJob {
    #[serde(rename = "type")]
    pub job_type: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub due: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_before: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Vec<String>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub figures: BTreeMap<String, Moments>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredDelays {
    pub after_job: Vec<f64>,
    pub after_machine: Vec<f64>,
}
