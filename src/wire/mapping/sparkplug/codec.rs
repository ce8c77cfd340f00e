//! Decodes and encodes Sparkplug's protobuf payloads.

use prost::Message;
use srad_types::payload::{DataType, Metric, Payload, metric};

use super::size::{self, SizeError};
use crate::shop::Time;

const MALFORMED: &str = "not a whole Sparkplug B payload; in a capture use `payload_hex`, since \
    `mosquitto_sub -F %j` cuts binary payloads short";

/// A payload without its metrics.
#[derive(Message)]
pub(super) struct PayloadHeader {
    #[prost(uint64, optional, tag = "1")]
    pub timestamp: Option<u64>,
    #[prost(uint64, optional, tag = "3")]
    pub seq: Option<u64>,
}

pub(super) fn decode_header(bytes: &[u8]) -> Option<PayloadHeader> {
    PayloadHeader::decode(bytes).ok()
}

pub(super) fn decode(bytes: &[u8]) -> Result<Payload, String> {
    size::check(bytes).map_err(|error| match error {
        SizeError::TooLarge(reason) => reason,
        SizeError::Malformed => MALFORMED.into(),
    })?;
    let payload = Payload::decode(bytes).map_err(|_| MALFORMED)?;
    if payload.uuid.as_deref() == Some("SPBV1.0_COMPRESSED") {
        return Err("the payload is compressed; turn that off in the edge node".into());
    }
    Ok(payload)
}

pub(super) fn rebirth_request(now: Option<Time>) -> Vec<u8> {
    let timestamp = now.and_then(|now| now.timestamp_millis().try_into().ok());
    let request = Metric {
        name: Some("Node Control/Rebirth".into()),
        timestamp,
        datatype: Some(DataType::Boolean as u32),
        value: Some(metric::Value::BooleanValue(true)),
        ..Metric::default()
    };
    let payload = Payload {
        timestamp,
        metrics: vec![request],
        ..Payload::default()
    };
    payload.encode_to_vec()
}
