//! Decodes and encodes Sparkplug's protobuf payloads.

use prost::Message;
use srad_types::payload::{DataType, Metric, Payload, metric};

use crate::shop::Time;
use crate::wire::json::payload::check_size;

const METRICS: usize = 50_000;

/// The metrics of a payload or template, without their content. A metric of two bytes takes 400
/// bytes of memory once decoded, so metrics are counted in this form first.
#[derive(Message)]
struct PayloadSkeleton {
    #[prost(message, repeated, tag = "2")]
    metrics: Vec<MetricSkeleton>,
}

#[derive(Message)]
struct MetricSkeleton {
    #[prost(message, optional, boxed, tag = "18")]
    template: Option<Box<PayloadSkeleton>>,
}

impl PayloadSkeleton {
    fn count(&self) -> usize {
        let templates = self.metrics.iter().flat_map(|metric| &metric.template);
        self.metrics.len() + templates.map(|template| template.count()).sum::<usize>()
    }
}

pub(super) fn decode(bytes: &[u8]) -> Result<Payload, String> {
    check_size(bytes)?;
    let broken = |_| {
        "not a whole Sparkplug B payload; in a capture use `payload_hex`, since \
         `mosquitto_sub -F %j` cuts binary payloads short"
    };
    if PayloadSkeleton::decode(bytes).map_err(broken)?.count() > METRICS {
        return Err(format!("the limit is {METRICS} metrics a message"));
    }
    let payload = Payload::decode(bytes).map_err(broken)?;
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
