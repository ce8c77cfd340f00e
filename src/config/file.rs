//! The settings file as it is written.

use std::collections::BTreeMap;

use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::mqtt::Secret;
use crate::schedule::{Distribution, Method};
use crate::shop::{CalendarSettings, ClockRule, Scope, Starts, TimeUnit};
use crate::wire::MappingSettings;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct File {
    pub mqtt: Mqtt,
    pub database: Database,
    pub http: Http,
    pub lines: BTreeMap<String, Line>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Mqtt {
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
    pub open: bool,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Database {
    #[serde(deserialize_with = "secret")]
    pub url: Option<Secret>,
    #[serde(deserialize_with = "secret")]
    pub password: Option<Secret>,
    pub password_file: Option<String>,
    pub retention: Option<Span>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Http {
    pub listen: Option<String>,
    #[serde(deserialize_with = "secret")]
    pub token: Option<Secret>,
    pub token_file: Option<String>,
    pub hosts: Vec<String>,
    pub open: bool,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Line {
    pub stages: Option<Vec<String>>,
    pub time_unit: TimeUnit,
    pub limit: Option<Limit>,
    pub catalog: Option<String>,
    pub whole_job: Option<Vec<String>>,
    pub setup: BTreeMap<String, Span>,
    pub scope: Scope,
    pub clock: ClockRule,
    pub starts: Starts,
    pub distribution: Distribution,
    pub method: Method,
    pub budget: Option<Span>,
    pub refresh: Option<Span>,
    pub min_gain: Option<f64>,
    pub freeze: usize,
    pub max_wait: Option<Span>,
    pub prior_weight: Option<f64>,
    pub half_life: Option<f64>,
    pub timezone: Option<String>,
    pub alert: Alert,
    pub calendar: Option<CalendarSettings>,
    pub mappings: Vec<MappingSettings>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { total = 160 } or { per_job = 32 }"
)]
pub(super) struct Limit {
    pub total: Option<Span>,
    pub per_job: Option<Span>,
}

#[derive(Debug, Default, Clone, PartialEq, Deserialize)]
#[serde(
    default,
    deny_unknown_fields,
    expecting = "a table such as { above = 0.5 }"
)]
pub(super) struct Alert {
    pub above: Option<f64>,
    pub clear_below: Option<f64>,
    #[serde(rename = "for")]
    pub lasting: Option<Span>,
    pub rise: Option<f64>,
    pub within: Option<Span>,
}

/// A duration. A number is let through here, to be refused with advice where a unit is needed.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a duration such as \"10s\"")]
pub(super) enum Span {
    Number(f64),
    Text(String),
}

/// serde's own error would repeat the value.
fn secret<'de, D: Deserializer<'de>>(input: D) -> Result<Option<Secret>, D::Error> {
    match toml::Value::deserialize(input)? {
        toml::Value::String(text) => Ok(Some(Secret::new(text))),
        _ => Err(D::Error::custom("expected a string in quotes")),
    }
}

/// `protocol = 5` means what `protocol = "5"` does.
fn version<'de, D: Deserializer<'de>>(input: D) -> Result<Option<String>, D::Error> {
    Ok(Some(match toml::Value::deserialize(input)? {
        toml::Value::String(text) => text,
        other => other.to_string(),
    }))
}
