//! What a line's decoder remembers between messages, and across restarts.

use std::collections::VecDeque;

use super::last_events::LastEvents;
use super::lru::LruMap;
use super::node::EdgeNode;
use super::tag::Tag;

/// How many messages are remembered. It covers those in flight, which a broker may deliver again.
const SEEN_MESSAGES: usize = 1_024;

/// The decoder's memory of one line. It is committed together with the line's events.
///
/// Timestamps, `seq` and `seen` move with every message, so they do not mark the state as changed.
/// They are stored along with the next real change, and a stream of repeated values causes no
/// writes.
#[derive(Default, Clone, Debug, PartialEq)]
pub struct DecoderState {
    pub(in crate::wire) tags: LruMap<Tag>,
    /// The events that each mapping with `once` produced last.
    pub(in crate::wire) last_events: LruMap<LastEvents>,
    /// Sparkplug edge nodes, by `group/node`.
    pub(in crate::wire) nodes: LruMap<EdgeNode>,
    /// Hashes of the latest messages that carried a timestamp, to recognise a redelivery.
    pub(super) seen: VecDeque<u64>,
    pub(in crate::wire) changed: bool,
}

impl DecoderState {
    /// Whether the state has changed since the last call, and so must be stored again.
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
