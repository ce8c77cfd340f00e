//! What a line's decoder remembers between messages, and across restarts.

use std::collections::VecDeque;

use super::last_events::LastEvents;
use super::lru::LruMap;
use super::node::EdgeNode;
use super::tag::Tag;

/// As many as a broker may send again: those that were in flight.
const SEEN_MESSAGES: usize = 1_024;

/// Stored with the events, so its serialised form may only grow.
///
/// What every message moves (times, `seq`, `seen`) does not count as a change. It is stored with
/// the next real one, so that a stream of repeated values writes nothing.
#[derive(Default, Clone, Debug, PartialEq)]
pub struct DecoderState {
    pub(in crate::wire) tags: LruMap<Tag>,
    /// What each mapping with `once` last made.
    pub(in crate::wire) last_events: LruMap<LastEvents>,
    /// Sparkplug edge nodes, by `group/node`.
    pub(in crate::wire) nodes: LruMap<EdgeNode>,
    /// Hashes of the last messages that had a time in them.
    pub(super) seen: VecDeque<u64>,
    pub(in crate::wire) changed: bool,
}

impl DecoderState {
    /// Whether it must be stored again, since this was last asked.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub(in crate::wire) fn has_seen(&self, message: u64) -> bool {
        self.seen.contains(&message)
    }

    pub(in crate::wire) fn see(&mut self, message: u64) {
        if self.seen.len() >= SEEN_MESSAGES {
            self.seen.pop_front();
        }
        self.seen.push_back(message);
    }
}
