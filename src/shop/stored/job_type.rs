//! A row of the table `types`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::version::FormatVersion;
use crate::estimate::{Moments, StoredLearner};

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredType {
    #[serde(default)]
    pub format: FormatVersion<2>,
    /// The line's count of events when the type was last used.
    pub used: u64,
    pub stages: BTreeMap<String, StoredStageEstimate>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredStageEstimate {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub given: Option<Moments>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub learned: Option<StoredLearner>,
}
