//! Watches each sender's numbering for gaps, and its clock for a steady skew.

use std::collections::BTreeMap;

use crate::shop::stored::{StoredGap, StoredSender};
use crate::shop::time::Time;

const SENDERS_KEPT: usize = 256;
const GAPS_KEPT: usize = 16;
/// A `seq` at most this far below the highest was delivered late. One further below means that the
/// sender has restarted its count.
const REORDER_REACH: u64 = 100;
const SKEW_SECONDS: f64 = 30.0;
const SKEWED_IN_A_ROW: u32 = 5;

#[derive(Debug, Clone, Default)]
pub struct Senders(BTreeMap<String, Sender>);

#[derive(Debug, Clone, Default)]
struct Sender {
    heard: Time,
    /// The lowest and highest `seq` of its present count.
    seen: Option<(u64, u64)>,
    gaps: Vec<Gap>,
    /// How far its clock is ahead, and for how many events in a row it has been off.
    skew: f64,
    skewed: u32,
}

#[derive(Debug, Clone, Copy)]
pub struct Gap {
    pub first: u64,
    pub last: u64,
    pub noticed: Time,
}

impl Senders {
    /// A clock that is off by more than this is named after two events already.
    pub const LARGE_SKEW_SECONDS: f64 = 600.0;

    pub fn restore(stored: BTreeMap<String, StoredSender>) -> Self {
        let gap = |StoredGap {
                       first,
                       last,
                       noticed,
                   }| Gap {
            first,
            last,
            noticed,
        };
        let sender = |stored: StoredSender| Sender {
            heard: stored.heard,
            seen: stored.seen,
            gaps: stored.gaps.into_iter().map(gap).collect(),
            skew: stored.skew,
            skewed: stored.skewed,
        };
        Self(
            stored
                .into_iter()
                .map(|(name, it)| (name, sender(it)))
                .collect(),
        )
    }

    pub fn save(&self) -> BTreeMap<String, StoredSender> {
        let gap = |&Gap {
                       first,
                       last,
                       noticed,
                   }: &Gap| StoredGap {
            first,
            last,
            noticed,
        };
        let sender = |sender: &Sender| StoredSender {
            heard: sender.heard,
            seen: sender.seen,
            gaps: sender.gaps.iter().map(gap).collect(),
            skew: sender.skew,
            skewed: sender.skewed,
        };
        self.0
            .iter()
            .map(|(name, it)| (name.clone(), sender(it)))
            .collect()
    }

    fn sender(&mut self, source: &str, now: Time) -> &mut Sender {
        if self.0.len() >= SENDERS_KEPT && !self.0.contains_key(source) {
            let quietest = self.0.iter().min_by_key(|(_, sender)| sender.heard);
            if let Some(name) = quietest.map(|(name, _)| name.clone()) {
                self.0.remove(&name);
            }
        }
        let sender = self.0.entry(source.to_owned()).or_default();
        sender.heard = now;
        sender
    }

    /// Takes the `seq` of an event that is not a repeat, and returns whether it opened a gap.
    pub fn note_seq(&mut self, source: &str, seq: u64, now: Time) -> bool {
        let sender = self.sender(source, now);
        let (lowest, highest) = sender.seen.unwrap_or((seq, seq));
        let opens_gap = seq > highest && seq - highest > 1;
        if opens_gap {
            sender.gaps.push(Gap {
                first: highest + 1,
                last: seq - 1,
                noticed: now,
            });
        }
        let begins_again = seq <= 1 && seq >= lowest;
        let is_new_count =
            seq < highest && !sender.fill(seq) && (begins_again || highest - seq > REORDER_REACH);
        sender.seen = Some(match is_new_count {
            true => (seq, seq),
            false => (lowest.min(seq), highest.max(seq)),
        });
        let excess = sender.gaps.len().saturating_sub(GAPS_KEPT);
        sender.gaps.drain(..excess);
        opens_gap
    }

    pub fn note_clock(&mut self, source: &str, at: Time, received: Time) {
        let skew = (at - received).as_seconds_f64();
        let is_off = skew.abs() > SKEW_SECONDS;
        if !is_off && self.0.get(source).is_none_or(|sender| sender.skewed == 0) {
            return;
        }
        let sender = self.sender(source, received);
        let is_steady = (skew - sender.skew).abs() < SKEW_SECONDS;
        sender.skewed = match (is_off, is_steady) {
            (false, _) => 0,
            (true, false) => 1,
            (true, true) => sender.skewed.saturating_add(1),
        };
        sender.skew = skew;
    }

    /// The numbers still missing, of gaps noticed since this time.
    pub fn gaps(&self, since: Time) -> impl Iterator<Item = (&str, Gap)> {
        self.0.iter().flat_map(move |(source, sender)| {
            let recent = sender.gaps.iter().filter(move |gap| gap.noticed >= since);
            recent.map(move |gap| (source.as_str(), *gap))
        })
    }

    /// The senders heard since this time whose clock is steadily off, and how far ahead it is.
    pub fn skews(&self, since: Time) -> impl Iterator<Item = (&str, f64)> {
        self.0
            .iter()
            .filter(move |(_, sender)| sender.is_steadily_off() && sender.heard >= since)
            .map(|(source, sender)| (source.as_str(), sender.skew))
    }
}

impl Sender {
    fn is_steadily_off(&self) -> bool {
        let is_large = self.skew.abs() > Senders::LARGE_SKEW_SECONDS;
        self.skewed >= if is_large { 2 } else { SKEWED_IN_A_ROW }
    }

    /// Returns whether this number was missing.
    fn fill(&mut self, seq: u64) -> bool {
        let holds = |gap: &Gap| (gap.first..=gap.last).contains(&seq);
        let Some(place) = self.gaps.iter().position(holds) else {
            return false;
        };
        let gap = self.gaps[place];
        let before = (seq > gap.first).then(|| Gap {
            last: seq - 1,
            ..gap
        });
        let after = (seq < gap.last).then(|| Gap {
            first: seq + 1,
            ..gap
        });
        self.gaps
            .splice(place..=place, before.into_iter().chain(after));
        true
    }
}
