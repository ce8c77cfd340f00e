//! Validates the keys of `[mqtt]` that shape each line's session.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::error::InvalidSetting;
use super::file::MqttSection;
use super::line::LineSettings;
use super::range::{duration_within, number};
use crate::mqtt::BrokerLimits;
use crate::shop::AlertKind;

const LINE: &str = "{line}";
const CLIENT_ID_BYTES: usize = 256;
const LARGEST_PACKET: f64 = 268_435_455.0;

type Lines = BTreeMap<String, Arc<LineSettings>>;

/// Gives each line its MQTT client id.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClientIds {
    pattern: Option<String>,
}

impl ClientIds {
    pub(super) fn validate(mqtt: &MqttSection, lines: &Lines) -> Result<Self, InvalidSetting> {
        let pattern = mqtt.client_id.clone();
        if let Some(pattern) = &pattern {
            let wrong = |reason: &str| {
                InvalidSetting::new("mqtt.client_id", format!("{pattern:?} {reason}"))
            };
            let is_odd = |c: char| c.is_control() || "{}".contains(c);
            if !(1..=CLIENT_ID_BYTES).contains(&pattern.len())
                || pattern.replace(LINE, "").contains(is_odd)
            {
                return Err(wrong(
                    "must have 1 to 256 bytes, and may contain braces only in {line}",
                ));
            }
            if lines.len() > 1 && !pattern.contains(LINE) {
                return Err(wrong(
                    "needs {line} in it, because each line has a session of its own",
                ));
            }
        }
        Ok(Self { pattern })
    }

    pub fn of(&self, line: &LineSettings) -> String {
        match &self.pattern {
            Some(pattern) => pattern.replace(LINE, &line.rules.name),
            None => line.topics.client_id(),
        }
    }
}

pub(super) fn limits(mqtt: &MqttSection, lines: &Lines) -> Result<BrokerLimits, InvalidSetting> {
    let sizes = BrokerLimits::SMALLEST_PACKET as f64..=LARGEST_PACKET;
    let size = number(
        "mqtt.max_packet_size",
        mqtt.max_packet_size.map(f64::from),
        sizes,
    )?;
    let expiry = duration_within(
        "mqtt.session_expiry",
        mqtt.session_expiry.as_ref(),
        "1s",
        "36500d",
    )?;
    let max_topic_levels = mqtt.max_topic_levels.map(|levels| levels as usize);
    for (name, line) in lines {
        let deepest_own = line.topics.alert(AlertKind::RiskHigh).split('/').count();
        let needed = deepest_own.max(line.decoder.levels_needed());
        if let Some(most) = max_topic_levels.filter(|most| *most < needed) {
            let reason = format!(
                "line {name} needs topics of {needed} levels, which is over {most}; use fewer \
                 levels in mqtt.prefix or in the line's mappings"
            );
            return Err(InvalidSetting::new("mqtt.max_topic_levels", reason));
        }
    }
    let usual = BrokerLimits::default();
    Ok(BrokerLimits {
        max_packet_size: size.map_or(usual.max_packet_size, |size| size as usize),
        max_topic_levels,
        session_expiry: expiry.map_or(usual.session_expiry, |seconds| seconds as u32),
    })
}
