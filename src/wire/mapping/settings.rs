//! A mapping as it is written in the settings.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

/// One `[[lines.NAME.mappings]]` table.
///
/// Values of more than one shape are checked when the mapping is compiled, where the error can
/// say more than "no variant matched".
#[derive(Deserialize, Clone, Debug, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct MappingSettings {
    pub(super) topic: Option<String>,
    pub(super) sparkplug: Option<String>,
    pub(super) watch: Option<BTreeMap<String, String>>,

    pub(super) each: Option<Value>,
    pub(super) when: Option<String>,
    pub(super) once: Option<bool>,
    pub(super) on_first: Option<bool>,
    pub(super) rebirth: Option<bool>,
    pub(super) map: Option<BTreeMap<String, BTreeMap<String, Value>>>,

    pub(super) tag: Option<Value>,
    pub(super) value: Option<Value>,

    event: Option<Value>,
    job: Option<Value>,
    r#type: Option<Value>,
    stage: Option<Value>,
    quantity: Option<Value>,
    due: Option<Value>,
    estimates: Option<Value>,
    duration: Option<Value>,
    expected: Option<Value>,
    total: Option<Value>,
    per_job: Option<Value>,
    id: Option<Value>,
    source: Option<Value>,
    seq: Option<Value>,
    pub(super) at: Option<Value>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("mapping {}, `{field}`: {reason}", index + 1)]
pub struct MappingError {
    /// Counted from 0.
    pub index: usize,
    pub field: String,
    pub reason: String,
}

/// What is wrong with one setting of a mapping.
#[derive(Debug)]
pub(super) struct MappingFieldError {
    pub field: String,
    pub reason: String,
}

impl MappingFieldError {
    pub fn new(field: &str, reason: impl Into<String>) -> Self {
        let (field, reason) = (field.to_owned(), reason.into());
        Self { field, reason }
    }

    /// For `map_err`.
    pub fn of(field: &str) -> impl Fn(String) -> Self {
        move |reason| Self::new(field, reason)
    }
}

impl MappingSettings {
    /// The settings that become fields of the event.
    pub(super) fn event_fields(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        [
            ("event", &self.event),
            ("job", &self.job),
            ("type", &self.r#type),
            ("stage", &self.stage),
            ("quantity", &self.quantity),
            ("due", &self.due),
            ("estimates", &self.estimates),
            ("duration", &self.duration),
            ("expected", &self.expected),
            ("total", &self.total),
            ("per_job", &self.per_job),
            ("id", &self.id),
            ("source", &self.source),
            ("seq", &self.seq),
            ("at", &self.at),
        ]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value.as_ref()?)))
    }

    /// Refuses a setting that would do nothing in this `kind` of mapping.
    pub(super) fn allow_only(&self, allowed: &[&str], kind: &str) -> Result<(), MappingFieldError> {
        let others = [
            ("topic", self.topic.is_some()),
            ("sparkplug", self.sparkplug.is_some()),
            ("watch", self.watch.is_some()),
            ("each", self.each.is_some()),
            ("when", self.when.is_some()),
            ("once", self.once.is_some()),
            ("on_first", self.on_first.is_some()),
            ("rebirth", self.rebirth.is_some()),
            ("map", self.map.is_some()),
            ("tag", self.tag.is_some()),
            ("value", self.value.is_some()),
        ];
        let others = others.into_iter().filter(|(_, given)| *given);
        let makes_events = allowed.contains(&"event");
        let fields = self.event_fields().filter(|_| !makes_events);
        let mut given = others
            .map(|(name, _)| name)
            .chain(fields.map(|(name, _)| name));
        match given.find(|name| !allowed.contains(name)) {
            None => Ok(()),
            Some(name) => Err(MappingFieldError::new(
                name,
                format!("a mapping {kind} takes no `{name}`; give it a mapping of its own"),
            )),
        }
    }
}

/// Tells a mapping's memory from another's, wherever it is moved to in the settings.
pub(super) fn identity(settings: &MappingSettings) -> u64 {
    let fields: Vec<_> = settings.event_fields().collect();
    let MappingSettings {
        topic,
        watch,
        each,
        when,
        map,
        ..
    } = settings;
    xxh3_64(&serde_json::to_vec(&(topic, watch, each, when, map, fields)).unwrap_or_default())
}
