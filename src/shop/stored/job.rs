//! A row of the table `jobs`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::scores::StoredFirstForecast;
use super::stamp::StoredStamp;
use crate::estimate::Moments;
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredJob {
    pub serial: u64,
    pub first_seen: Time,
    pub reports: Vec<StoredReport>,
    /// The route that its type had, unless that was every stage in order.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub route: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub inherited: BTreeMap<String, Moments>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exit: Option<StoredExit>,
    /// An exit that the job has come back from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub former_exit: Option<StoredExit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub forecast: Option<StoredFirstForecast>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredReport {
    pub number: u32,
    pub stamp: StoredStamp,
    /// Only if it differs from the stamp's time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub order: Option<Time>,
    pub event: StoredJobEvent,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub placement: Option<StoredPlacement>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum StoredJobEvent {
    Arrived(StoredDetails),
    Changed(StoredDetails),
    Started(StoredWork),
    Paused(StoredWork),
    Finished(StoredWork),
    Held,
    Released,
    Expedited,
    Cancelled,
    JobFinished,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredDetails {
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub job_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub quantity: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub due: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub not_before: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub route: Option<Vec<String>>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub estimates: BTreeMap<String, Moments>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredWork {
    pub stage: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub machine: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub duration: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quantity: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub scrap: Option<f64>,
    /// The event had neither `at` nor `id`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub bare: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredPlacement {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub machine: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub displaced: Option<Time>,
    /// The empty name stands for a job of unknown type.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous_type: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous_end: Option<StoredStamp>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredExit {
    pub at: Time,
    pub flow_time: Option<f64>,
    pub batch: u64,
}
