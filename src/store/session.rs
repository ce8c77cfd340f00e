//! The stored form of a line's MQTT session.

use serde::{Deserialize, Serialize};

use crate::shop::FormatVersion;

/// What the broker last confirmed, kept to notice a lost session and to drop outdated filters.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StoredSession {
    #[serde(default)]
    pub format: FormatVersion<1>,
    pub broker: String,
    pub client_id: String,
    pub filters: Vec<String>,
}
