//! The version number that each stored JSON value carries.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A field that is written as `LATEST`, and that refuses to be read from a higher number.
///
/// Without it, a build would drop the fields that a later release had added when it wrote the
/// value back. Declare the field with `#[serde(default)]`, since format 1 may omit it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct FormatVersion<const LATEST: u32>;

impl<const LATEST: u32> Serialize for FormatVersion<LATEST> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(LATEST)
    }
}

impl<'de, const LATEST: u32> Deserialize<'de> for FormatVersion<LATEST> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            stored if stored <= LATEST => Ok(Self),
            stored => Err(de::Error::custom(format_args!(
                "it was written by a newer betaflow in format {stored}, and this one reads up to \
                 format {LATEST}; upgrade betaflow"
            ))),
        }
    }
}
