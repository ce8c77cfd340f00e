//! A row of the table `jobs`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::stamp::StoredStamp;
use super::version::FormatVersion;
use crate::estimate::Moments;
use crate::shop::events::Fact;
use crate::shop::time::Time;

/// The latest job under one name, and the one before it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredJobs {
    #[serde(default)]
    pub format: FormatVersion<1>,
    pub latest: StoredJob,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub previous: Option<StoredJob>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredJob {
    pub serial: u64,
    pub first_seen: Time,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arrival: Option<StoredArrival>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub visits: BTreeMap<String, StoredVisit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cancelled: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub hold: Option<StoredHold>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expedited: Option<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub exit: Option<StoredExit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub last_start: Option<Time>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub doubts: Vec<StoredUncertainFact>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredArrival {
    pub stamp: StoredStamp,
    #[serde(rename = "type")]
    pub job_type: String,
    /// 1 also stands for a quantity that was not given.
    pub quantity: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub due: Option<Time>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub estimates: BTreeMap<String, Moments>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub inherited: BTreeMap<String, Moments>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredVisit {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub started: Option<StoredStamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub finished: Option<StoredStamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duration: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub displaced: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vacated: Option<StoredStamp>,
    pub taught: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredHold {
    pub at: Time,
    pub held: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct StoredExit {
    pub at: Time,
    pub flow_time: Option<f64>,
    pub batch: u64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredUncertainFact {
    pub fact: Fact,
    pub stamp: StoredStamp,
    pub counted: bool,
}

impl StoredJobs {
    /// When the latest job left the line. Rows without this time are loaded at start-up.
    pub fn left_at(&self) -> Option<Time> {
        self.latest.exit.map(|exit| exit.at)
    }
}
