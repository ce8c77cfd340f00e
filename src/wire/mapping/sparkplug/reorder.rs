//! Puts an edge node's messages back in the order of their `seq`.
//!
//! A broker keeps the order only within a topic, and a node uses several. So a message that is ahead
//! of its turn is held, until those before it have come or a short window has passed.

use crate::shop::Time;
use crate::wire::message::Message;
use crate::wire::state::{DecoderState, HeldMessage};

/// The limits on what a line holds. Past them, messages are read in the order in which they come.
const HELD_MESSAGES: usize = 256;
const HELD_BYTES: usize = 4 << 20;

/// A message's place among those of its node.
pub(in crate::wire::mapping) struct SequencePlace {
    /// `group/node`.
    pub(super) node: String,
    pub(super) step: SessionStep,
    pub(super) seq: Option<u8>,
    pub(super) sent_at: Option<Time>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum SessionStep {
    NodeBirth,
    NodeDeath,
    DeviceBirth,
    Other,
}

impl SequencePlace {
    /// Holds the message if it is ahead of its turn, and returns whether it is held.
    pub fn hold(&self, message: &Message, memory: &mut DecoderState) -> bool {
        let (Some(seq), Some(received_at)) = (self.seq, message.received_at) else {
            return false;
        };
        let is_same =
            |held: &HeldMessage| held.topic == message.topic && held.payload == message.payload;
        if memory.held.iter().any(is_same) {
            return true;
        }
        if !self.is_early(seq, memory) || !has_room(message, memory) {
            return false;
        }
        memory.held.push(HeldMessage {
            node: self.node.clone(),
            seq,
            sent_at: self.sent_at,
            received_at,
            topic: message.topic.to_owned(),
            payload: message.payload.to_vec(),
        });
        memory.changed = true;
        true
    }

    fn is_early(&self, seq: u8, memory: &DecoderState) -> bool {
        let node = memory.nodes.get(&self.node);
        let node = node.filter(|node| node.expected_seq().is_some());
        let skips = node.is_none_or(|node| node.missed_before(seq, self.sent_at) > Some(0));
        match self.step {
            SessionStep::NodeBirth | SessionStep::NodeDeath => false,
            SessionStep::DeviceBirth => skips,
            // When we start to listen, what came before is not late but gone.
            SessionStep::Other => {
                let is_following = node.is_some_and(|node| node.has_exact_seq());
                skips && (is_following || memory.held.iter().any(|it| it.node == self.node))
            }
        }
    }

    /// Whether a held message must be read before this one, whatever is still missing.
    pub fn ends_wait_of(&self, held: &HeldMessage, is_full: bool) -> bool {
        let is_older = held.sent_at < self.sent_at;
        held.node == self.node
            && match self.step {
                SessionStep::NodeDeath => true,
                SessionStep::NodeBirth => is_older,
                SessionStep::DeviceBirth | SessionStep::Other => is_full,
            }
    }
}

pub(in crate::wire::mapping) fn has_room(message: &Message, memory: &DecoderState) -> bool {
    let bytes: usize = memory.held.iter().map(|held| held.payload.len()).sum();
    memory.held.len() < HELD_MESSAGES && bytes + message.payload.len() <= HELD_BYTES
}

/// Takes out a held message whose turn has come. Failing that, it takes the first of a node that
/// has a message which may wait no longer.
pub(in crate::wire::mapping) fn take_released(
    memory: &mut DecoderState,
    has_waited_enough: impl Fn(&HeldMessage) -> bool,
) -> Option<HeldMessage> {
    let expected = |held: &HeldMessage| memory.nodes.get(&held.node)?.expected_seq();
    let in_turn = (memory.held.iter()).position(|held| expected(held) == Some(held.seq));
    let index = in_turn.or_else(|| {
        let node = &memory.held.iter().find(|it| has_waited_enough(it))?.node;
        let of_node = (memory.held.iter().enumerate()).filter(|(_, held)| held.node == *node);
        let distance = |held: &HeldMessage| held.seq.wrapping_sub(expected(held).unwrap_or(0));
        let first = of_node.min_by_key(|(_, held)| (held.sent_at, distance(held)));
        first.map(|(index, _)| index)
    })?;
    memory.changed = true;
    Some(memory.held.remove(index))
}
