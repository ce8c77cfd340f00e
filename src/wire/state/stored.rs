//! The JSON form in which a [`DecoderState`] is stored.
//!
//! The field names here are the storage format. Raise the format's version when you add one.
//! The state is written on the commit path, so the stored types borrow from it instead of copying.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value as Json;

use super::counter::{CounterState, Cycle};
use super::decoder_state::DecoderState;
use super::held::HeldMessage;
use super::last_events::LastEvents;
use super::lru::LruMap;
use super::node::{Device, EdgeNode};
use super::tag::Tag;
use crate::shop::{FormatVersion, Time};

/// The type parameters are [`OwnedEntries`] for reading and [`BorrowedEntries`] for writing.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredDecoderState<'a, Tags, Events, Nodes, Counters> {
    format: FormatVersion<2>,
    tags: StoredLruMap<Tags>,
    made: StoredLruMap<Events>,
    nodes: StoredLruMap<Nodes>,
    seen: Cow<'a, VecDeque<u64>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    held: Vec<StoredHeldMessage>,
    #[serde(skip_serializing_if = "StoredLruMap::is_unused")]
    counters: StoredLruMap<Counters>,
}

/// Each interval is its seconds and its parts.
#[derive(Serialize, Deserialize)]
struct StoredCounter<'a> {
    changed_at: Option<(Time, bool)>,
    ended_part: bool,
    #[serde(rename = "type")]
    job_type: Option<Cow<'a, str>>,
    recent: Vec<(f64, f64)>,
    pending: (f64, f64),
}

#[derive(Serialize, Deserialize)]
struct StoredHeldMessage {
    node: String,
    seq: u8,
    sent_at: Option<Time>,
    received_at: Time,
    topic: String,
    payload_base64: String,
}

#[derive(Default, Serialize, Deserialize)]
struct StoredLruMap<Entries> {
    uses: u64,
    entries: Entries,
}

impl<Entries> StoredLruMap<Entries> {
    fn is_unused(&self) -> bool {
        self.uses == 0
    }
}

/// Each key has the number of its last use and its value.
type OwnedEntries<Stored> = BTreeMap<String, (u64, Stored)>;

/// Is written like [`OwnedEntries`], converting each value as it goes.
struct BorrowedEntries<'a, V, Stored> {
    map: &'a LruMap<V>,
    convert: fn(&'a V) -> Stored,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredTag<'a> {
    value: Cow<'a, Json>,
    at: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    behind_since: Option<Time>,
}

#[derive(Serialize, Deserialize)]
struct StoredLastEvents<'a> {
    facts: Cow<'a, BTreeSet<u64>>,
    at: Option<Time>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredNode<'a> {
    devices: BTreeMap<Cow<'a, str>, StoredDevice<'a>>,
    birth_number: Option<u64>,
    seq: Option<u8>,
    at: Option<Time>,
    in_doubt: bool,
    asked_at: Option<Time>,
    unanswered: u32,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct StoredDevice<'a> {
    names: Cow<'a, BTreeMap<u64, String>>,
    types: Cow<'a, BTreeMap<String, u32>>,
    aliases: Cow<'a, [(u64, u64)]>,
    watched: u64,
}

impl Serialize for DecoderState {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let stored = StoredDecoderState {
            format: FormatVersion,
            tags: store_map(&self.tags, store_tag),
            made: store_map(&self.last_events, store_last_events),
            nodes: store_map(&self.nodes, store_node),
            seen: Cow::Borrowed(&self.seen),
            held: self.held.iter().map(store_held).collect(),
            counters: store_map(&self.counters, store_counter),
        };
        stored.serialize(output)
    }
}

impl<'de> Deserialize<'de> for DecoderState {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let stored = StoredDecoderState::deserialize(input)?;
        let held: Result<_, _> = stored.held.into_iter().map(load_held).collect();
        Ok(Self {
            tags: load_map(stored.tags, load_tag),
            last_events: load_map(stored.made, load_last_events),
            nodes: load_map(stored.nodes, load_node),
            seen: stored.seen.into_owned(),
            held: held.map_err(D::Error::custom)?,
            counters: load_map(stored.counters, load_counter),
            changed: false,
        })
    }
}

impl<V, Stored: Serialize> Serialize for BorrowedEntries<'_, V, Stored> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let entries = self.map.entries.iter();
        output.collect_map(entries.map(|(key, (used, value))| (key, (used, (self.convert)(value)))))
    }
}

fn store_map<'a, V, Stored>(
    map: &'a LruMap<V>,
    convert: fn(&'a V) -> Stored,
) -> StoredLruMap<BorrowedEntries<'a, V, Stored>> {
    StoredLruMap {
        uses: map.uses,
        entries: BorrowedEntries { map, convert },
    }
}

fn load_map<V, Stored>(
    stored: StoredLruMap<OwnedEntries<Stored>>,
    convert: fn(Stored) -> V,
) -> LruMap<V> {
    let entries = stored.entries.into_iter();
    let entries = entries.map(|(key, (used, value))| (key, (used, convert(value))));
    LruMap {
        uses: stored.uses,
        entries: entries.collect(),
    }
}

fn store_tag(tag: &Tag) -> StoredTag<'_> {
    StoredTag {
        value: Cow::Borrowed(&tag.value),
        at: tag.at,
        behind_since: tag.behind_since,
    }
}

fn load_tag(stored: StoredTag) -> Tag {
    Tag {
        value: stored.value.into_owned(),
        at: stored.at,
        behind_since: stored.behind_since,
    }
}

fn store_counter(counter: &CounterState) -> StoredCounter<'_> {
    let pair = |cycle: &Cycle| (cycle.seconds, cycle.parts);
    StoredCounter {
        changed_at: counter.changed_at,
        ended_part: counter.ended_part,
        job_type: counter.job_type.as_deref().map(Cow::Borrowed),
        recent: counter.recent.iter().map(pair).collect(),
        pending: pair(&counter.pending),
    }
}

fn load_counter(stored: StoredCounter) -> CounterState {
    let cycle = |(seconds, parts)| Cycle { seconds, parts };
    CounterState {
        changed_at: stored.changed_at,
        ended_part: stored.ended_part,
        job_type: stored.job_type.map(Cow::into_owned),
        recent: stored.recent.into_iter().map(cycle).collect(),
        pending: cycle(stored.pending),
    }
}

fn store_last_events(last: &LastEvents) -> StoredLastEvents<'_> {
    StoredLastEvents {
        facts: Cow::Borrowed(&last.facts),
        at: last.at,
    }
}

fn load_last_events(stored: StoredLastEvents) -> LastEvents {
    LastEvents {
        facts: stored.facts.into_owned(),
        at: stored.at,
    }
}

fn store_node(node: &EdgeNode) -> StoredNode<'_> {
    let devices = node.devices.iter();
    let devices = devices.map(|(name, device)| (name.into(), store_device(device)));
    StoredNode {
        devices: devices.collect(),
        birth_number: node.birth_number,
        seq: node.seq,
        at: node.at,
        in_doubt: node.needs_rebirth,
        asked_at: node.asked_at,
        unanswered: node.unanswered,
    }
}

fn load_node(stored: StoredNode) -> EdgeNode {
    let devices = stored.devices.into_iter();
    let devices = devices.map(|(name, device)| (name.into_owned(), load_device(device)));
    EdgeNode {
        devices: devices.collect(),
        birth_number: stored.birth_number,
        seq: stored.seq,
        at: stored.at,
        seq_is_exact: false,
        needs_rebirth: stored.in_doubt,
        asked_at: stored.asked_at,
        unanswered: stored.unanswered,
    }
}

fn store_device(device: &Device) -> StoredDevice<'_> {
    StoredDevice {
        names: Cow::Borrowed(&device.names),
        types: Cow::Borrowed(&device.types),
        aliases: Cow::Borrowed(&device.aliases),
        watched: device.watched,
    }
}

fn load_device(stored: StoredDevice) -> Device {
    Device {
        names: stored.names.into_owned(),
        types: stored.types.into_owned(),
        aliases: stored.aliases.into_owned(),
        watched: stored.watched,
    }
}

fn store_held(held: &HeldMessage) -> StoredHeldMessage {
    StoredHeldMessage {
        node: held.node.clone(),
        seq: held.seq,
        sent_at: held.sent_at,
        received_at: held.received_at,
        topic: held.topic.clone(),
        payload_base64: BASE64.encode(&held.payload),
    }
}

fn load_held(stored: StoredHeldMessage) -> Result<HeldMessage, base64::DecodeError> {
    Ok(HeldMessage {
        node: stored.node,
        seq: stored.seq,
        sent_at: stored.sent_at,
        received_at: stored.received_at,
        topic: stored.topic,
        payload: BASE64.decode(stored.payload_base64)?,
    })
}
