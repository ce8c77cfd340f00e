//! What a line's decoder remembers between messages, and across restarts.

use std::collections::VecDeque;

use super::counter::CounterState;
use super::held::HeldMessage;
use super::last_events::LastEvents;
use super::lru::LruMap;
use super::node::EdgeNode;
use super::tag::Tag;
use crate::shop::Time;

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
    /// What each mapping with `counter` knows of each machine.
    pub(in crate::wire) counters: LruMap<CounterState>,
    /// Sparkplug edge nodes, by `group/node`.
    pub(in crate::wire) nodes: LruMap<EdgeNode>,
    /// Hashes of the latest messages that carried a timestamp, to recognise a redelivery.
    pub(super) seen: VecDeque<u64>,
    pub(in crate::wire) held: Vec<HeldMessage>,
    pub(in crate::wire) changed: bool,
}

impl DecoderState {
    /// How many messages are remembered. It must cover those that can be committed but not yet
    /// acknowledged, since a broker delivers them again.
    pub const SEEN_MESSAGES: usize = 4_096;

    /// When a message that waits for its turn is to be read anyway, and its topic. To have it read,
    /// decode an empty message on that topic at that time.
    pub fn next_release(&self) -> Option<(Time, &str)> {
        let held = self.held.iter();
        held.map(|held| (held.due_at(), held.topic.as_str())).min()
    }

    /// Gives up the messages that wait for their turn.
    pub fn drop_held(&mut self) {
        self.changed |= !std::mem::take(&mut self.held).is_empty();
    }

    /// Whether the state has changed since the last call, and so must be stored again.
    pub fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub(in crate::wire) fn has_seen(&self, message: u64) -> bool {
        self.seen.contains(&message)
    }

    pub(in crate::wire) fn see(&mut self, message: u64) {
        if self.seen.len() >= Self::SEEN_MESSAGES {
            self.seen.pop_front();
        }
        self.seen.push_back(message);
    }
}
