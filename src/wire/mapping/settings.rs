//! A mapping as it is written in the settings.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::LazyLock;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Visitor};
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_64;

use crate::shop::EventKind;
use crate::wire::event::{COMMON_FIELDS, spec};

/// The keys of a mapping that are not fields of an event.
const OWN_KEYS: [&str; 12] = [
    "topic",
    "sparkplug",
    "watch",
    "each",
    "when",
    "once",
    "on_first",
    "counter",
    "rebirth",
    "map",
    "tag",
    "value",
];

/// [`identity`] hashes a mapping's event fields in this order, and the hash is stored, so this
/// list must not change. Fields that are not in it follow in alphabetical order.
const HASH_ORDER: [&str; 15] = [
    "event",
    "job",
    "type",
    "stage",
    "quantity",
    "due",
    "estimates",
    "duration",
    "expected",
    "total",
    "per_job",
    "id",
    "source",
    "seq",
    "at",
];

/// Every key that a mapping may have: its own, and then the fields of all kinds of event.
static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let of_kinds = EventKind::ALL.iter().flat_map(|kind| spec(*kind).fields);
    let fields: BTreeSet<&str> = of_kinds.copied().chain(COMMON_FIELDS).collect();
    let mut fields = Vec::from_iter(fields);
    fields.sort_by_key(|field| {
        HASH_ORDER
            .iter()
            .position(|known| known == field)
            .unwrap_or(usize::MAX)
    });
    OWN_KEYS.into_iter().chain(fields).collect()
});

/// One `[[lines.NAME.mappings]]` table.
///
/// Values of more than one shape are checked when the mapping is compiled, where the error can
/// say more than "no variant matched".
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MappingSettings {
    pub(super) topic: Option<String>,
    pub(super) sparkplug: Option<String>,
    pub(super) watch: Option<BTreeMap<String, String>>,

    pub(super) each: Option<Value>,
    pub(super) when: Option<String>,
    pub(super) once: Option<bool>,
    pub(super) on_first: Option<bool>,
    pub(super) counter: Option<String>,
    pub(super) rebirth: Option<bool>,
    pub(super) map: Option<BTreeMap<String, BTreeMap<String, Value>>>,

    pub(super) tag: Option<Value>,
    pub(super) value: Option<Value>,

    /// The settings that are named after a field of an event.
    fields: BTreeMap<&'static str, Value>,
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

    /// A function for `map_err` that attributes a reason to `field`.
    pub fn of(field: &str) -> impl Fn(String) -> Self {
        move |reason| Self::new(field, reason)
    }
}

impl MappingSettings {
    /// The settings that become fields of the event.
    pub(super) fn event_fields(&self) -> impl Iterator<Item = (&'static str, &Value)> {
        let names = KEYS[OWN_KEYS.len()..].iter();
        names.filter_map(|name| Some((*name, self.event_field(name)?)))
    }

    pub(super) fn event_field(&self, name: &str) -> Option<&Value> {
        self.fields.get(name)
    }

    pub(super) fn set_default(&mut self, field: &'static str, template: &str) {
        self.fields.entry(field).or_insert(template.into());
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
            ("counter", self.counter.is_some()),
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

/// A hash of the mapping's content, under which its state is stored. Unlike the mapping's position,
/// it stays the same when mappings are reordered.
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

/// One of [`KEYS`]. An unknown key fails while it is being read, so that the error has its line.
struct MappingKey(&'static str);

impl<'de> Deserialize<'de> for MappingKey {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let given = String::deserialize(input)?;
        match KEYS.iter().find(|key| **key == given) {
            Some(key) => Ok(Self(key)),
            None => Err(D::Error::unknown_field(&given, &KEYS)),
        }
    }
}

// This is not derived, because the event fields come from the table of events.
impl<'de> Deserialize<'de> for MappingSettings {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_map(MappingVisitor)
    }
}

struct MappingVisitor;

impl<'de> Visitor<'de> for MappingVisitor {
    type Value = MappingSettings;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a table")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<MappingSettings, A::Error> {
        let mut settings = MappingSettings::default();
        while let Some(MappingKey(key)) = table.next_key()? {
            match key {
                "topic" => settings.topic = table.next_value()?,
                "sparkplug" => settings.sparkplug = table.next_value()?,
                "watch" => settings.watch = table.next_value()?,
                "each" => settings.each = table.next_value()?,
                "when" => settings.when = table.next_value()?,
                "once" => settings.once = table.next_value()?,
                "on_first" => settings.on_first = table.next_value()?,
                "counter" => settings.counter = table.next_value()?,
                "rebirth" => settings.rebirth = table.next_value()?,
                "map" => settings.map = table.next_value()?,
                "tag" => settings.tag = table.next_value()?,
                "value" => settings.value = table.next_value()?,
                field => {
                    settings.fields.insert(field, table.next_value()?);
                }
            }
        }
        Ok(settings)
    }
}
