//! What is remembered of an edge node: its aliases, and its place in its sequence.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use crate::shop::Time;

const FIRST_PAUSE: TimeDelta = TimeDelta::seconds(10);
/// The pause between unanswered rebirth requests doubles this many times, up to about ten minutes.
const DOUBLINGS: u32 = 6;
/// `seq` wraps at 256. A message up to this far behind counts as late, not as a gap of nearly 256.
const OVERTAKEN_BY: u8 = 16;

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct EdgeNode {
    /// The node's own metrics are under the empty name.
    pub devices: BTreeMap<String, Device>,
    /// The `bdSeq` of the node's birth. Its last will carries the same number.
    pub(super) birth_number: Option<u64>,
    pub(super) seq: Option<u8>,
    pub(super) at: Option<Time>,
    /// False after a restart, because `seq` is not stored for every message and may be behind.
    pub(super) seq_is_exact: bool,
    pub(super) needs_rebirth: bool,
    pub(super) asked_at: Option<Time>,
    pub(super) unanswered: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct Device {
    /// Metric names by alias. Only watched metrics are kept, since a node may have tens of
    /// thousands.
    pub names: BTreeMap<u64, String>,
    /// The data types of watched metrics. Data messages may omit the type, and an integer's sign
    /// depends on it.
    pub types: BTreeMap<String, u32>,
    /// All the aliases that the birth declared, as inclusive ranges.
    pub aliases: Vec<(u64, u64)>,
    /// A hash of the tag patterns that were watched when `names` was filled.
    pub watched: u64,
}

pub(in crate::wire) enum SeqCheck {
    NoGap,
    Gap(u64),
}

impl Device {
    pub fn has_alias(&self, alias: u64) -> bool {
        self.aliases
            .iter()
            .any(|(first, last)| (*first..=*last).contains(&alias))
    }
}

impl EdgeNode {
    pub fn is_empty(&self) -> bool {
        self.devices.is_empty()
    }

    pub fn weight(&self) -> usize {
        let of_device = |d: &Device| 2 + d.names.len() + d.types.len() + d.aliases.len();
        5 + self.devices.values().map(of_device).sum::<usize>()
    }

    /// Starts a new session of the node. Its birth invalidates all earlier aliases.
    pub fn begin(&mut self, seq: Option<u64>, at: Option<Time>, birth_number: Option<u64>) {
        *self = Self {
            birth_number,
            seq: seq.map(|seq| seq as u8),
            at,
            seq_is_exact: true,
            asked_at: self.asked_at,
            ..Self::default()
        };
    }

    pub fn is_ended_by(&self, birth_number: Option<u64>) -> bool {
        self.birth_number
            .zip(birth_number)
            .is_none_or(|(own, will)| own == will)
    }

    pub fn expected_seq(&self) -> Option<u8> {
        self.seq.map(|last| last.wrapping_add(1))
    }

    pub fn has_exact_seq(&self) -> bool {
        self.seq_is_exact
    }

    /// How many messages are missing before this one, or `None` if it is itself late.
    pub fn missed_before(&self, seq: u8, at: Option<Time>) -> Option<u8> {
        let missed = self.expected_seq().map_or(0, |it| seq.wrapping_sub(it));
        (missed < u8::MAX - OVERTAKEN_BY || at > self.at).then_some(missed)
    }

    pub fn advance(&mut self, seq: Option<u64>, at: Option<Time>) -> SeqCheck {
        let Some(seq) = seq.map(|seq| seq as u8) else {
            return SeqCheck::NoGap;
        };
        let Some(missed) = self.missed_before(seq, at) else {
            return SeqCheck::NoGap;
        };
        let was_exact = std::mem::replace(&mut self.seq_is_exact, true);
        (self.seq, self.at) = (Some(seq), at);
        self.needs_rebirth |= missed > 0;
        match missed {
            1.. if was_exact => SeqCheck::Gap(missed.into()),
            _ => SeqCheck::NoGap,
        }
    }

    /// Notes that information is missing which only a new birth can supply.
    pub fn require_rebirth(&mut self) {
        self.needs_rebirth = true;
    }

    /// Whether to request a rebirth now. Every host on the broker receives the birth, so requests
    /// are spaced out.
    pub fn should_ask_rebirth(&mut self, now: Option<Time>) -> bool {
        let pause = FIRST_PAUSE * (1 << self.unanswered.saturating_sub(1).min(DOUBLINGS));
        let has_paused = match self.asked_at.zip(now) {
            Some((asked_at, now)) => (now - asked_at).abs() >= pause,
            None => self.unanswered == 0 || now.is_some(),
        };
        let asks = self.needs_rebirth && has_paused;
        if asks {
            (self.asked_at, self.unanswered) = (now, self.unanswered.saturating_add(1));
        }
        asks
    }
}
