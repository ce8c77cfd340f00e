//! Refuses a payload that would take too much memory, before it is decoded.
//!
//! An empty metric takes two bytes on the wire and 400 in memory, so a limit on bytes is not enough.

use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};

/// A birth must list every metric in one message, so it can be far larger than other messages.
const PAYLOAD_BYTES: usize = 16 << 20;
const METRICS: usize = 50_000;
/// The limit on properties, parameters and the cells of data sets together.
const OTHER_PARTS: usize = 1_000_000;
/// prost gives up at the same depth.
const DEPTH: usize = 100;

pub(super) enum SizeError {
    TooLarge(String),
    Malformed,
}

/// The messages of Sparkplug's schema that hold lists.
#[derive(Clone, Copy, PartialEq)]
enum SchemaPart {
    Payload,
    Metric,
    Template,
    PropertySet,
    PropertyValue,
    PropertySetList,
    DataSet,
    Row,
    Leaf,
}

#[derive(Default)]
struct PartCount {
    metrics: usize,
    others: usize,
}

pub(super) fn check(payload: &[u8]) -> Result<(), SizeError> {
    match payload.len() {
        0..=PAYLOAD_BYTES => PartCount::default().add(SchemaPart::Payload, payload, 0),
        size => Err(too_large(format!("{size} bytes; the limit is 16 MiB"))),
    }
}

fn too_large(what: String) -> SizeError {
    SizeError::TooLarge(format!(
        "the Sparkplug message has {what}. Spread the metrics over more devices or edge nodes"
    ))
}

impl SchemaPart {
    /// What the field with this number holds, if it needs counting.
    fn field(self, number: u32) -> Option<Self> {
        Some(match (self, number) {
            (Self::Payload | Self::Template, 2) => Self::Metric,
            (Self::Metric | Self::PropertyValue, 9) | (Self::PropertySetList, 1) => {
                Self::PropertySet
            }
            (Self::Metric, 17) => Self::DataSet,
            (Self::Metric, 18) => Self::Template,
            (Self::PropertySet, 2) => Self::PropertyValue,
            (Self::PropertyValue, 10) => Self::PropertySetList,
            (Self::DataSet, 4) => Self::Row,
            (Self::Template, 3) | (Self::PropertySet | Self::Row, 1) | (Self::DataSet, 2) => {
                Self::Leaf
            }
            _ => return None,
        })
    }
}

impl PartCount {
    fn add(&mut self, part: SchemaPart, mut bytes: &[u8], depth: usize) -> Result<(), SizeError> {
        match part {
            SchemaPart::Metric => self.metrics += 1,
            _ => self.others += 1,
        }
        if self.metrics > METRICS {
            return Err(too_large(format!("over {METRICS} metrics")));
        }
        if self.others > OTHER_PARTS {
            return Err(too_large(format!(
                "over {OTHER_PARTS} properties and cells"
            )));
        }
        let malformed = |_| SizeError::Malformed;
        while part != SchemaPart::Leaf && !bytes.is_empty() {
            let (number, wire_type) = decode_key(&mut bytes).map_err(malformed)?;
            let Some(inner) = part
                .field(number)
                .filter(|_| wire_type == WireType::LengthDelimited)
            else {
                skip_field(wire_type, number, &mut bytes, DecodeContext::default())
                    .map_err(malformed)?;
                continue;
            };
            let length = decode_varint(&mut bytes).map_err(malformed)?;
            let content = usize::try_from(length).ok().filter(|_| depth < DEPTH);
            let content = content.and_then(|length| bytes.split_off(..length));
            self.add(inner, content.ok_or(SizeError::Malformed)?, depth + 1)?;
        }
        Ok(())
    }
}
