//! What is remembered of an edge node: its aliases, and its place in its sequence.

use std::collections::BTreeMap;

use chrono::TimeDelta;

use crate::shop::Time;

const FIRST_PAUSE: TimeDelta = TimeDelta::seconds(10);
/// The pause between unanswered requests doubles this often, to about ten minutes.
const DOUBLINGS: u32 = 6;
/// How far a message may be overtaken, and still count as late and not as a gap of nearly 256.
const OVERTAKEN_BY: u8 = 16;

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct EdgeNode {
    /// The node's own metrics are under the empty name.
    pub devices: BTreeMap<String, Device>,
    /// `bdSeq`, which ties a will to its birth.
    pub(super) birth_number: Option<u64>,
    pub(super) seq: Option<u8>,
    pub(super) at: Option<Time>,
    /// Unset after a restart: `seq` is not stored for every message, so it may be behind.
    pub(super) seq_is_exact: bool,
    pub(super) needs_rebirth: bool,
    pub(super) asked_at: Option<Time>,
    pub(super) unanswered: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct Device {
    /// Only of watched metrics, since a node may have tens of thousands.
    pub names: BTreeMap<u64, String>,
    /// Of watched metrics. Data need not repeat the type, and an integer's sign depends on it.
    pub types: BTreeMap<String, u32>,
    /// Every alias of the birth, as first and last of each run.
    pub aliases: Vec<(u64, u64)>,
    /// The watched tags that `names` was chosen for.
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

    /// A node's birth voids all its aliases.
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

    pub fn advance(&mut self, seq: Option<u64>, at: Option<Time>) -> SeqCheck {
        let Some(seq) = seq.map(|seq| seq as u8) else {
            return SeqCheck::NoGap;
        };
        let missed = self
            .seq
            .map_or(0, |last| seq.wrapping_sub(last).wrapping_sub(1));
        if missed >= u8::MAX - OVERTAKEN_BY && at <= self.at {
            return SeqCheck::NoGap;
        }
        let was_exact = std::mem::replace(&mut self.seq_is_exact, true);
        (self.seq, self.at) = (Some(seq), at);
        self.needs_rebirth |= missed > 0;
        match missed {
            1.. if was_exact => SeqCheck::Gap(missed.into()),
            _ => SeqCheck::NoGap,
        }
    }

    /// Something was missed, and only a birth can make up for it.
    pub fn require_rebirth(&mut self) {
        self.needs_rebirth = true;
    }

    /// A birth is heard by every host on the broker, so requests keep their distance.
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
