//! A plant's own messages to events.

use serde::Deserialize;

/// One `[[lines.NAME.mappings]]` table.
#[derive(Deserialize, Clone, Debug, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct MappingSettings {}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("mapping {}, `{field}`: {reason}", index + 1)]
pub struct MappingError {
    /// Counted from 0.
    pub index: usize,
    pub field: String,
    pub reason: String,
}
