//! What is remembered of an edge node: its aliases, and its place in its sequence.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use srad_types::payload::Payload;

use super::metrics::walk;
use crate::shop::Time;

const FIRST_PAUSE: TimeDelta = TimeDelta::seconds(10);
/// The pause between unanswered requests doubles this often, to about ten minutes.
const DOUBLINGS: u32 = 6;
/// How far a message may be overtaken, and still count as late and not as a gap of nearly 256.
const OVERTAKEN_BY: u8 = 16;
const ALIAS_RANGES: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::wire) struct Node {
    /// The node's own metrics are under the empty name.
    pub(super) devices: BTreeMap<String, Device>,
    /// `bdSeq`, which ties a will to its birth.
    birth_number: Option<u64>,
    seq: Option<u8>,
    at: Option<Time>,
    /// Unset after a restart: `seq` is not stored for every message, so it may be behind.
    #[serde(skip)]
    seq_is_exact: bool,
    in_doubt: bool,
    asked_at: Option<Time>,
    unanswered: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Device {
    /// Only of watched metrics, since a node may have tens of thousands.
    pub names: BTreeMap<u64, String>,
    /// Of watched metrics. Data need not repeat the type, and an integer's sign depends on it.
    pub types: BTreeMap<String, u32>,
    /// Every alias of the birth, as first and last of each run.
    aliases: Vec<(u64, u64)>,
    /// The watched tags that `names` was chosen for.
    pub watched: u64,
}

pub(super) enum Order {
    Unremarkable,
    Gap(u64),
}

impl Device {
    pub fn born(payload: &Payload, watched: u64, is_watched: impl Fn(&str) -> bool) -> Self {
        let mut device = Self {
            watched,
            ..Self::default()
        };
        for top in &payload.metrics {
            let Some(name) = &top.name else { continue };
            walk(name, top, None, &mut |path, metric, _| {
                if is_watched(path) {
                    device
                        .types
                        .extend(metric.datatype.map(|datatype| (path.to_owned(), datatype)));
                    device
                        .names
                        .extend(top.alias.map(|alias| (alias, name.clone())));
                }
            });
        }
        let mut aliases: Vec<u64> = payload.metrics.iter().filter_map(|m| m.alias).collect();
        aliases.sort_unstable();
        let runs = aliases.chunk_by(|one, next| next - one <= 1);
        device.aliases = runs.map(|run| (run[0], run[run.len() - 1])).collect();
        if device.aliases.len() > ALIAS_RANGES {
            device.aliases = vec![(aliases[0], aliases[aliases.len() - 1])];
        }
        device
    }

    pub fn has_alias(&self, alias: u64) -> bool {
        self.aliases
            .iter()
            .any(|(first, last)| (*first..=*last).contains(&alias))
    }
}

impl Node {
    pub(super) fn is_empty(&self) -> bool {
        self.devices.is_empty()
    }

    pub(super) fn weight(&self) -> usize {
        let of_device = |d: &Device| 2 + d.names.len() + d.types.len() + d.aliases.len();
        5 + self.devices.values().map(of_device).sum::<usize>()
    }

    /// A node's birth voids all its aliases.
    pub(super) fn begin(&mut self, seq: Option<u64>, at: Option<Time>, birth_number: Option<u64>) {
        *self = Self {
            birth_number,
            seq: seq.map(|seq| seq as u8),
            at,
            seq_is_exact: true,
            asked_at: self.asked_at,
            ..Self::default()
        };
    }

    pub(super) fn is_ended_by(&self, birth_number: Option<u64>) -> bool {
        self.birth_number
            .zip(birth_number)
            .is_none_or(|(own, will)| own == will)
    }

    pub(super) fn advance(&mut self, seq: Option<u64>, at: Option<Time>) -> Order {
        let Some(seq) = seq.map(|seq| seq as u8) else {
            return Order::Unremarkable;
        };
        let missed = self
            .seq
            .map_or(0, |last| seq.wrapping_sub(last).wrapping_sub(1));
        if missed >= u8::MAX - OVERTAKEN_BY && at <= self.at {
            return Order::Unremarkable;
        }
        let was_exact = std::mem::replace(&mut self.seq_is_exact, true);
        (self.seq, self.at) = (Some(seq), at);
        self.in_doubt |= missed > 0;
        match missed {
            1.. if was_exact => Order::Gap(missed.into()),
            _ => Order::Unremarkable,
        }
    }

    /// Something was missed, and only a birth can make up for it.
    pub(super) fn doubt(&mut self) {
        self.in_doubt = true;
    }

    /// A birth is heard by every host on the broker, so requests keep their distance.
    pub(super) fn should_ask_rebirth(&mut self, now: Option<Time>) -> bool {
        let pause = FIRST_PAUSE * (1 << self.unanswered.saturating_sub(1).min(DOUBLINGS));
        let has_paused = match self.asked_at.zip(now) {
            Some((asked_at, now)) => (now - asked_at).abs() >= pause,
            None => self.unanswered == 0 || now.is_some(),
        };
        let asks = self.in_doubt && has_paused;
        if asks {
            (self.asked_at, self.unanswered) = (now, self.unanswered.saturating_add(1));
        }
        asks
    }
}
