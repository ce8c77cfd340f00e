//! The column `state` of the table `lines`. The parts that own these values explain them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::stamp::StoredStamp;
use super::version::FormatVersion;
use crate::estimate::StoredPool;
use crate::shop::events::Limit;
use crate::shop::payloads::{Alert, Next};
use crate::shop::records::Unscored;
use crate::shop::time::Time;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredLine {
    pub format: FormatVersion<1>,
    pub events: u64,
    pub serial: u64,
    pub last_receipt: Option<Time>,
    /// The name of each of the `stations`.
    pub stages: Vec<String>,
    pub stations: Vec<StoredStation>,
    pub batch: StoredBatch,
    #[serde(rename = "premises")]
    pub forecast_epoch: u64,
    pub limit_set: Option<Limit>,
    pub limit_dated: Option<Time>,
    pub limit_in_settings: Option<Limit>,
    pub assumed_first: Option<u64>,
    pub published: StoredPublished,
    pub alerts: StoredAlerts,
    pub senders: BTreeMap<String, StoredSender>,
    /// The time and message of each warning code's latest incident.
    pub incidents: BTreeMap<String, (Time, String)>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredStation {
    pub taken: Option<(Time, u64)>,
    pub freed: Option<StoredStamp>,
    pub abandoned: Option<Time>,
    pub pool: StoredPool,
    #[serde(rename = "marks")]
    pub stop_reports: Vec<StoredStopReport>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredStopReport {
    pub at: Time,
    pub signal: StoredSignal,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StoredSignal {
    Down { expected: Option<f64> },
    Up,
    Working,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredBatch {
    pub id: u64,
    pub opened: Option<Time>,
    pub finished: u64,
    pub finished_flow_time: f64,
    pub forecast: Option<StoredForecast>,
    pub unscored: Option<Unscored>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredForecast {
    pub at: Time,
    pub risk: Option<f64>,
    pub mean: f64,
    pub p90: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredPublished {
    pub order: Vec<u64>,
    pub revisions_reserved: u64,
    pub next: Option<Next>,
    pub next_serial: Option<u64>,
    pub recorded_risk: Option<f64>,
    pub recorded_order: u64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredAlerts {
    pub high: Option<Alert>,
    pub rising: Option<Alert>,
    pub pending: Option<(Time, f64)>,
    pub lows: Vec<(Time, f64)>,
    pub peak: Option<(Time, f64)>,
    pub last_risk: Option<f64>,
    #[serde(rename = "story")]
    pub explanation: StoredExplanation,
    pub breached_since_last_plan: bool,
    pub breached_since_rise: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredExplanation {
    pub text: String,
    pub at: Time,
    pub rise: f64,
    pub risk: f64,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredSender {
    pub heard: Time,
    pub seen: Option<(u64, u64)>,
    pub gaps: Vec<StoredGap>,
    pub skew: f64,
    pub skewed: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredGap {
    pub first: u64,
    pub last: u64,
    pub noticed: Time,
}

impl StoredLine {
    pub fn station(&self, stage: &str) -> Option<&StoredStation> {
        let index = self.stages.iter().position(|name| name == stage)?;
        self.stations.get(index)
    }
}
