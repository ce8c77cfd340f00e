//! The settings file as it is written.

use std::collections::BTreeMap;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use crate::mqtt::Secret;
use crate::schedule::{Dispatch, Distribution, Method, Objective};
use crate::shop::{ArrivalsRule, CalendarSettings, ClockRule, Scope, Starts, TimeUnit};
use crate::wire::MappingSettings;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct SettingsToml {
    pub mqtt: MqttSection,
    pub database: DatabaseSection,
    pub http: HttpSection,
    pub lines: BTreeMap<String, LineSection>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct MqttSection {
    #[serde(deserialize_with = "secret")]
    pub url: Option<Secret>,
    pub prefix: Option<String>,
    #[serde(deserialize_with = "version")]
    pub protocol: Option<String>,
    pub username: Option<String>,
    #[serde(deserialize_with = "secret")]
    pub password: Option<Secret>,
    pub password_file: Option<String>,
    pub ca_file: Option<String>,
    pub cert_file: Option<String>,
    pub key_file: Option<String>,
    pub client_id: Option<String>,
    pub max_packet_size: Option<u32>,
    pub max_topic_levels: Option<u32>,
    pub session_expiry: Option<DurationSetting>,
    pub open: bool,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct DatabaseSection {
    #[serde(deserialize_with = "secret")]
    pub url: Option<Secret>,
    #[serde(deserialize_with = "secret")]
    pub password: Option<Secret>,
    pub password_file: Option<String>,
    pub retention: Option<DurationSetting>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct HttpSection {
    pub listen: Option<String>,
    #[serde(deserialize_with = "secret")]
    pub token: Option<Secret>,
    pub token_file: Option<String>,
    pub hosts: Vec<String>,
    pub open: bool,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
pub(super) struct LineSection {
    pub stages: Option<Vec<String>>,
    /// These have values of several shapes. They are checked in validation, where an error can say
    /// more than "no variant matched".
    pub machines: Option<BTreeMap<String, toml::Value>>,
    pub routes: Option<BTreeMap<String, toml::Value>>,
    /// A text that is not a duration is the path of a table.
    pub changeover: BTreeMap<String, DurationSetting>,
    pub dispatch: Option<Dispatch>,
    pub objective: Objective,
    pub arrivals: Option<ArrivalsRule>,
    pub time_unit: TimeUnit,
    #[serde(deserialize_with = "limit")]
    pub limit: Option<LimitSection>,
    pub catalog: Option<String>,
    /// By field, a title or a list of titles.
    pub columns: BTreeMap<String, toml::Value>,
    pub whole_job: Option<Vec<String>>,
    pub setup: BTreeMap<String, DurationSetting>,
    pub typical: BTreeMap<String, DurationSetting>,
    pub scope: Scope,
    pub clock: ClockRule,
    pub starts: Starts,
    pub distribution: Distribution,
    pub method: Method,
    pub budget: Option<DurationSetting>,
    pub refresh: Option<DurationSetting>,
    pub min_gain: Option<f64>,
    pub freeze: usize,
    pub max_wait: Option<DurationSetting>,
    pub prior_weight: Option<f64>,
    pub half_life: Option<f64>,
    pub timezone: Option<String>,
    pub alert: AlertSection,
    pub calendar: Option<CalendarSettings>,
    pub mappings: Vec<MappingSettings>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct LimitSection {
    pub total: Option<DurationSetting>,
    pub per_job: Option<DurationSetting>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { above = 0.5 }"
)]
pub(super) struct AlertSection {
    pub above: Option<f64>,
    pub clear_below: Option<f64>,
    #[serde(rename = "for")]
    pub lasting: Option<DurationSetting>,
    pub rise: Option<f64>,
    pub within: Option<DurationSetting>,
}

/// A duration as it is written. A bare number is accepted here, so that validation can explain that
/// it needs a unit.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a duration such as \"10s\"")]
pub(super) enum DurationSetting {
    Number(f64),
    Text(String),
}

/// Reads a secret. For a value of the wrong type, serde's own error would print the value.
fn secret<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Secret>, D::Error> {
    match toml::Value::deserialize(input)? {
        toml::Value::String(text) => Ok(Some(Secret::new(text))),
        _ => Err(D::Error::custom("expected a string in quotes")),
    }
}

/// Accepts `limit = 160` and `limit = "8h"` for a total, beside the table.
fn limit<'de, D: Deserializer<'de>>(input: D) -> Result<Option<LimitSection>, D::Error> {
    struct LimitVisitor;

    fn total<E>(total: DurationSetting) -> Result<LimitSection, E> {
        let (total, per_job) = (Some(total), None);
        Ok(LimitSection { total, per_job })
    }

    impl<'de> Visitor<'de> for LimitVisitor {
        type Value = LimitSection;

        fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
            formatter
                .write_str("a total such as 160 or \"8h\", or a table such as { per_job = 32 }")
        }

        fn visit_i64<E: Error>(self, number: i64) -> Result<LimitSection, E> {
            total(DurationSetting::Number(number as f64))
        }

        fn visit_f64<E: Error>(self, number: f64) -> Result<LimitSection, E> {
            total(DurationSetting::Number(number))
        }

        fn visit_str<E: Error>(self, text: &str) -> Result<LimitSection, E> {
            total(DurationSetting::Text(text.to_owned()))
        }

        fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<LimitSection, A::Error> {
            LimitSection::deserialize(MapAccessDeserializer::new(table))
        }
    }

    input.deserialize_any(LimitVisitor).map(Some)
}

/// Accepts both `protocol = 5` and `protocol = "5"`.
fn version<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    Ok(Some(match toml::Value::deserialize(input)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    }))
}
