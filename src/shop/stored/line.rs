//! The column `state` of the table `lines`. The parts that own these values explain them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::job::StoredPlacement;
use super::patterns::StoredPatterns;
use super::scores::StoredBias;
use super::stamp::StoredStamp;
use super::version::FormatVersion;
use crate::estimate::StoredPool;
use crate::shop::events::Limit;
use crate::shop::payloads::{Alert, MachineNext, Next};
use crate::shop::records::Unscored;
use crate::shop::time::Time;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredLine {
    pub format: FormatVersion<2>,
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
    /// The serial of the job that each machine is assumed to be running.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub assumed: BTreeMap<String, u64>,
    /// Format 1 assumed a job on the first stage only.
    #[serde(skip_serializing)]
    pub assumed_first: Option<u64>,
    /// The `last_receipt` when the line left format 1; null if it never was in that format.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub format_1_until: Option<Time>,
    pub patterns: StoredPatterns,
    pub published: StoredPublished,
    pub alerts: StoredAlerts,
    pub bias: StoredBias,
    pub senders: BTreeMap<String, StoredSender>,
    /// The time and message of each warning code's latest incident.
    pub incidents: BTreeMap<String, (Time, String)>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredStation {
    pub pool: StoredPool,
    /// Absent in format 1.
    pub usages: Option<Vec<StoredUsage>>,
    /// Those of an unlimited stage or, in format 1, of any stage.
    #[serde(rename = "marks", skip_serializing_if = "Vec::is_empty")]
    pub stops: Vec<StoredStopReport>,
    pub machine_stops: BTreeMap<String, Vec<StoredStopReport>>,
    /// Only format 1 has these two.
    #[serde(skip_serializing)]
    pub freed: Option<StoredStamp>,
    #[serde(skip_serializing)]
    pub abandoned: Option<Time>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredUsage {
    /// The job's name and serial, and the number of its report.
    pub report: Option<(String, u64, u32)>,
    pub at: Time,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub no_start: bool,
    #[serde(rename = "type", default, skip_serializing_if = "Option::is_none")]
    pub job_type: Option<String>,
    /// An event named the placement's machine.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub named: bool,
    /// Only if it differs from the time of the finish.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub until: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub finish: Option<StoredStamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub idle_from: Option<Time>,
    pub placement: StoredPlacement,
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
    /// Set if the forecast allows for jobs yet to arrive.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forecast_holds_until: Option<Time>,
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
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub machines: BTreeMap<String, StoredMachinePlan>,
}

/// A step is a job's serial and the number of its earlier visits to the stage.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredMachinePlan {
    pub sequence: Vec<(u64, usize)>,
    pub queue: Vec<(u64, usize)>,
    pub next: Option<MachineNext>,
    /// The serial of the job that `next` names, and how often it had started.
    pub next_call: Option<(u64, usize)>,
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

impl StoredStation {
    /// When the stage last became free, if format 1 wrote this value.
    pub fn last_end_in_format_1(&self) -> Option<StoredStamp> {
        self.abandoned
            .map(StoredStamp::unsure)
            .or_else(|| self.freed.clone())
    }
}

impl StoredLine {
    /// Up to when the line's events were stored in format 1.
    pub fn format_1_until(&self) -> Option<Time> {
        let is_format_1 = self.stations.iter().any(|station| station.usages.is_none());
        self.last_receipt
            .filter(|_| is_format_1)
            .or(self.format_1_until)
    }

    pub fn station(&self, stage: &str) -> Option<&StoredStation> {
        let index = self.stages.iter().position(|name| name == stage)?;
        self.stations.get(index)
    }
}
