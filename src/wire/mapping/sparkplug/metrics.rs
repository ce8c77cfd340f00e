//! Turns a payload's metrics into readings.

use chrono::{DateTime, Datelike};
use srad_types::payload::metric::Value;
use srad_types::payload::{DataType, Metric, Payload, property_value};

use crate::shop::Time;
use crate::wire::mapping::reading::{Reading, plain_value};
use crate::wire::state::{Device, ReadingAge};

/// If a birth has more separate ranges of aliases than this, one range covering them all is kept.
const ALIAS_RANGES: usize = 64;
const GOOD_QUALITY: u64 = 192;
/// The longest name of a tag. Every member of a template repeats the template's name, so without a
/// limit a long name would use a lot of memory.
const PATH_BYTES: usize = 256;

#[derive(Default)]
pub(super) struct ReadMetrics {
    pub readings: Vec<Reading>,
    /// Metrics that are null, of bad quality, or of a type that no tag can hold.
    pub unusable: Vec<String>,
    /// How many metrics had an alias that no known birth declared.
    pub unnamed: usize,
}

pub(super) fn read(
    payload: &Payload,
    device: Option<&Device>,
    prefix: &str,
    is_birth: bool,
) -> ReadMetrics {
    let mut found = ReadMetrics::default();
    for top in &payload.metrics {
        let by_alias = || device?.names.get(&top.alias?);
        let Some(name) = top
            .name
            .as_ref()
            .filter(|name| !name.is_empty())
            .or_else(by_alias)
        else {
            let is_known = device
                .zip(top.alias)
                .is_some_and(|(device, a)| device.has_alias(a));
            found.unnamed += usize::from(!is_known);
            continue;
        };
        walk(
            name,
            top,
            payload.timestamp,
            &mut |path, metric, timestamp| {
                let declared = device.and_then(|device| device.types.get(path).copied());
                let text = text_of(
                    metric,
                    metric.datatype.filter(|code| *code != 0).or(declared),
                );
                let name = format!("{prefix}{path}");
                let Some(text) = text.filter(|_| is_good(top) && is_good(metric)) else {
                    return found.unusable.push(name);
                };
                let is_historical = [top, metric].iter().any(|m| m.is_historical == Some(true));
                // A birth is one snapshot, so all its metrics get the payload's time, even if they
                // have their own.
                let timestamp = if is_birth {
                    payload.timestamp.or(timestamp)
                } else {
                    timestamp
                };
                found.readings.push(Reading {
                    age: match (is_historical, is_birth) {
                        (true, _) => ReadingAge::Historical,
                        (false, true) => ReadingAge::Current,
                        (false, false) => ReadingAge::Unstated,
                    },
                    ..Reading::new(name, plain_value(&text), time_of(timestamp))
                });
            },
        );
    }
    found
}

/// What must be remembered of a birth certificate to read the data messages that follow it.
pub(super) fn device_from_birth(
    payload: &Payload,
    watched: u64,
    is_watched: impl Fn(&str) -> bool,
) -> Device {
    let mut device = Device {
        watched,
        ..Device::default()
    };
    for top in &payload.metrics {
        let Some(name) = &top.name else { continue };
        walk(name, top, None, &mut |path, metric, _| {
            if is_watched(path) {
                device
                    .types
                    .extend(metric.datatype.map(|datatype| (path.to_owned(), datatype)));
                device
                    .names
                    .extend(top.alias.map(|alias| (alias, name.clone())));
            }
        });
    }
    let mut aliases: Vec<u64> = payload.metrics.iter().filter_map(|m| m.alias).collect();
    aliases.sort_unstable();
    let runs = aliases.chunk_by(|one, next| next - one <= 1);
    device.aliases = runs.map(|run| (run[0], run[run.len() - 1])).collect();
    if device.aliases.len() > ALIAS_RANGES {
        device.aliases = vec![(aliases[0], aliases[aliases.len() - 1])];
    }
    device
}

/// Visits the metric, or the members of a template's instance as `name/member`.
fn walk(
    path: &str,
    metric: &Metric,
    outer_timestamp: Option<u64>,
    visit: &mut dyn FnMut(&str, &Metric, Option<u64>),
) {
    let timestamp = metric.timestamp.filter(|ms| *ms != 0).or(outer_timestamp);
    match &metric.value {
        _ if path.len() > PATH_BYTES => {}
        Some(Value::TemplateValue(template)) if template.is_definition == Some(true) => {}
        Some(Value::TemplateValue(template)) => {
            for member in &template.metrics {
                let name = member.name.as_deref().unwrap_or_default();
                walk(&format!("{path}/{name}"), member, timestamp, visit);
            }
        }
        _ => visit(path, metric, timestamp),
    }
}

pub(super) fn time_of(milliseconds: Option<u64>) -> Option<Time> {
    // Some edge nodes send seconds, against the specification.
    let time = match i64::try_from(milliseconds?).ok()? {
        seconds @ ..100_000_000_000 => DateTime::from_timestamp(seconds, 0),
        milliseconds => DateTime::from_timestamp_millis(milliseconds),
    };
    time.filter(|time| time.year() <= 9999)
}

pub(super) fn birth_number(payload: &Payload) -> Option<u64> {
    let mut metrics = payload.metrics.iter();
    match metrics
        .find(|metric| metric.name.as_deref() == Some("bdSeq"))?
        .value
    {
        Some(Value::LongValue(number)) => Some(number),
        Some(Value::IntValue(number)) => Some(number.into()),
        _ => None,
    }
}

fn is_good(metric: &Metric) -> bool {
    let mut properties = metric
        .properties
        .iter()
        .flat_map(|set| set.keys.iter().zip(&set.values));
    let quality = properties.find(|(key, _)| key.eq_ignore_ascii_case("quality"));
    match quality.and_then(|(_, property)| property.value.as_ref()) {
        Some(property_value::Value::IntValue(code)) => u64::from(*code) == GOOD_QUALITY,
        Some(property_value::Value::LongValue(code)) => *code == GOOD_QUALITY,
        _ => true,
    }
}

fn text_of(metric: &Metric, datatype: Option<u32>) -> Option<String> {
    let datatype = datatype.and_then(|code| DataType::try_from(code as i32).ok());
    let value = metric
        .value
        .as_ref()
        .filter(|_| metric.is_null != Some(true))?;
    Some(match (value, datatype) {
        (Value::IntValue(bits), Some(DataType::Int8)) => (*bits as i8).to_string(),
        (Value::IntValue(bits), Some(DataType::Int16)) => (*bits as i16).to_string(),
        (Value::IntValue(bits), Some(DataType::Int32)) => (*bits as i32).to_string(),
        (Value::LongValue(bits), Some(DataType::Int64)) => (*bits as i64).to_string(),
        (Value::IntValue(number), _) => number.to_string(),
        (Value::LongValue(number), _) => number.to_string(),
        (Value::FloatValue(number), _) if number.is_finite() => number.to_string(),
        (Value::DoubleValue(number), _) if number.is_finite() => number.to_string(),
        (Value::BooleanValue(truth), _) => truth.to_string(),
        (Value::StringValue(text), _) => text.clone(),
        _ => return None,
    })
}
