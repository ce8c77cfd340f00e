//! What a line's decoder remembers between messages, and across restarts.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::mapping::{Made, Tag};
use super::sparkplug::Node;

/// As many as a broker may send again: those that were in flight.
const SEEN_MESSAGES: usize = 1_024;

/// Stored with the events, so its serialised form may only grow.
///
/// What every message moves (times, `seq`, `seen`) does not count as a change. It is stored with
/// the next real one, so that a stream of repeated values writes nothing.
#[derive(Default, Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DecoderState {
    pub(super) tags: Recent<Tag>,
    /// What each mapping with `once` last made.
    pub(super) made: Recent<Made>,
    /// Sparkplug edge nodes, by `group/node`.
    pub(super) nodes: Recent<Node>,
    /// Hashes of the last messages that had a time in them.
    seen: VecDeque<u64>,
    #[serde(skip)]
    pub(super) changed: bool,
}

impl DecoderState {
    /// Whether it must be stored again, since this was last asked.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub(super) fn has_seen(&self, message: u64) -> bool {
        self.seen.contains(&message)
    }

    pub(super) fn see(&mut self, message: u64) {
        if self.seen.len() >= SEEN_MESSAGES {
            self.seen.pop_front();
        }
        self.seen.push_back(message);
    }
}

/// A map that can forget what was used longest ago.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Recent<V> {
    uses: u64,
    entries: BTreeMap<String, (u64, V)>,
}

impl<V> Default for Recent<V> {
    fn default() -> Self {
        let entries = BTreeMap::new();
        Self { uses: 0, entries }
    }
}

impl<V> Recent<V> {
    pub fn get(&self, key: &str) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
    }

    pub fn entry(&mut self, key: &str) -> &mut V
    where
        V: Default,
    {
        self.uses += 1;
        let (used, value) = self.entries.entry(key.to_owned()).or_default();
        *used = self.uses;
        value
    }

    /// Forgets the oldest entries until the rest weigh no more than `most`.
    pub fn limit(&mut self, most: usize, weigh: impl Fn(&V) -> usize) {
        let weights = || self.entries.values().map(|(used, v)| (*used, weigh(v)));
        if weights().map(|(_, weight)| weight).sum::<usize>() <= most {
            return;
        }
        let mut by_age: Vec<(u64, usize)> = weights().collect();
        by_age.sort_unstable();
        let mut kept = 0;
        let too_old = by_age.iter().rev().find(|(_, weight)| {
            kept += weight;
            kept > most
        });
        let last_forgotten = too_old.map_or(0, |(used, _)| *used);
        self.entries.retain(|_, (used, _)| *used > last_forgotten);
    }
}
