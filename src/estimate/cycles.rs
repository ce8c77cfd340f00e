//! Tells drift from times that rise and fall in cycles, as with tool wear and tool changes.
//!
//! The ordinary tests for drift take measurements to be independent, so they see a change in every
//! rise and fall. Each change that they find is therefore examined here first. Once the times are
//! known to be cyclic, the estimate spans whole cycles, and a change must stand out from those.
//! Except for `seconds`, all values here are fourth roots of times.

use super::drift::{CusumScores, RootStats, SHORTEST_RUN, deviation};
use super::stats::WeightedStats;

/// A level that has held for this many measurements is no half of a cycle.
pub const LASTING: f64 = 64.0;
/// A weaker correlation between successive values does not mislead the ordinary tests.
const LEAST_CORRELATION: f64 = 0.25;
/// The standard errors by which that correlation must stand out. Soon after another change,
/// cycles are likelier, and less proof is needed.
const PROOF: f64 = 3.0;
const PROOF_AFTER_CHANGE: f64 = 2.3;
/// Below this correlation over a lasting level, the cycles have ended.
const NO_CORRELATION: f64 = 0.12;
/// Values that lie this many standard deviations of the cycle from the mean are no part of it.
const JUMP: f64 = 3.8;
/// The cumulative sums are kept once the reference has this many values.
const LEAST_REFERENCE: f64 = 24.0;

/// A level of fewer measurements may be less than one rise or fall of a cycle.
const ESTABLISHED: f64 = 16.0;
/// The fourth root of 1.2. A change of 20% is worth a report, however short the level before it.
const LARGE_CHANGE: f64 = 1.0466;
/// Steady noise never moves a level by this many of its standard deviations, and neither does a
/// smooth cycle.
const DISTINCT: f64 = 7.0;

/// What a change that a test has found turns out to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Drift,
    /// The estimate follows it, but it is too small and too early to report.
    Settling,
    /// It goes on from the last drift, which was reported in the midst of a cycle.
    SameDrift,
    PartOfCycle,
}

/// What the changes so far have shown about cycles.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cycles {
    /// While the times are cyclic, their standard deviation as a share of their mean. It outlasts
    /// a drift, after which it takes a whole cycle to measure it again.
    pub(super) spread: Option<f64>,
    /// How many changes have been found since a level last held for long.
    pub(super) changes: u32,
    /// Whether the last of them made the times longer.
    pub(super) rose: bool,
    /// The measurements of the short levels that those changes ended.
    pub(super) seconds: WeightedStats,
    pub(super) roots: RootStats,
}

impl Cycles {
    pub fn is_cyclic(&self) -> bool {
        self.spread.is_some()
    }

    /// Judges a change from the level `before` to the values `after`.
    pub fn judge(&self, before: &RootStats, after: &RootStats) -> Verdict {
        let (level, next) = (before.stats.mean, after.stats.mean);
        let earlier = self.roots.stats;
        let mut whole = earlier;
        whole.merge(&before.stats);
        let turns_back = !earlier.is_empty()
            && (next - level) * (earlier.mean - level) > 0.0
            && (next - earlier.mean).abs() < JUMP * self.deviation(&whole, next);
        let size = (next - level).abs() / self.deviation(&before.stats, next);
        // No change of a constant time is small.
        let is_small =
            level.max(next) < LARGE_CHANGE * level.min(next) && before.stats.variance() > 0.0;
        let goes_on = self.changes > 0 && self.rose == (next > level) && size < JUMP;
        match self.is_cyclic() {
            true if turns_back => Verdict::PartOfCycle,
            true if goes_on => Verdict::SameDrift,
            true => Verdict::Drift,
            // One change and its undoing are both reported, since a fault may have been mended.
            false if turns_back && self.changes >= 2 => Verdict::PartOfCycle,
            false if size > DISTINCT => Verdict::Drift,
            false if self.are_correlated(before, after) => Verdict::PartOfCycle,
            false if is_small && before.stats.weight < ESTABLISHED => Verdict::Settling,
            false => Verdict::Drift,
        }
    }

    /// Whether each time resembles the one before it, apart from the change itself.
    fn are_correlated(&self, before: &RootStats, after: &RootStats) -> bool {
        let (parts, proof) = match self.changes {
            0 => (&[before][..], PROOF),
            _ => (&[before, after][..], PROOF_AFTER_CHANGE),
        };
        let (correlation, pairs) = RootStats::serial_correlation(parts);
        correlation > LEAST_CORRELATION.max(proof / pairs.sqrt())
    }

    /// Takes the times to be cyclic. Returns the seconds and roots of the short levels, which are
    /// parts of the cycle and belong in the estimate again. `present` is the level since.
    pub fn accept(&mut self, present: &RootStats) -> (WeightedStats, RootStats) {
        let levels = (self.seconds, self.roots);
        let mut whole = self.roots;
        whole.merge(present);
        *self = Self {
            spread: Some(relative_deviation(&whole.stats).max(self.spread.unwrap_or(0.0))),
            ..Self::default()
        };
        levels
    }

    /// Notes a change, which ended the level of these measurements.
    pub fn note_change(&mut self, seconds: &WeightedStats, roots: &RootStats, rose: bool) {
        (self.changes, self.rose) = (self.changes.saturating_add(1), rose);
        if roots.stats.weight < LASTING {
            self.seconds.merge(seconds);
            self.roots.merge(roots);
        }
    }

    /// Notes that the present level has lasted.
    pub fn settle(&mut self, present: &RootStats) {
        let goes_on = |_: &f64| RootStats::serial_correlation(&[present]).0 > NO_CORRELATION;
        *self = Self {
            spread: (self.spread.filter(goes_on)).map(|_| relative_deviation(&present.stats)),
            ..Self::default()
        };
    }

    fn deviation(&self, reference: &WeightedStats, beside: f64) -> f64 {
        deviation(reference, beside).max(self.spread.unwrap_or(0.0) * reference.mean)
    }

    /// Where in `recent` a run of values far outside the cycle begins, if it ends in one.
    pub fn find_jump(&self, older: &RootStats, recent: &[f64], cleaned: &[f64]) -> Option<usize> {
        let start = recent.len().checked_sub(SHORTEST_RUN)?;
        let mut reference = older.stats;
        cleaned[..start].iter().for_each(|&it| reference.add(it));
        let least = JUMP * self.deviation(&reference, recent[start]);
        let is_beyond =
            |side: f64| (recent[start..].iter()).all(|it| side * (it - reference.mean) > least);
        (!reference.is_empty() && (is_beyond(1.0) || is_beyond(-1.0))).then_some(start)
    }

    /// Adds the last value of `recent` to the sums. If they show that the whole cycle has moved,
    /// returns the position in `recent` at which the new level starts.
    pub fn find_shift(
        &self,
        sums: &mut CusumScores,
        older: &RootStats,
        recent: &[f64],
    ) -> Option<usize> {
        let (latest, reference) = (*recent.last()?, &older.stats);
        if reference.weight < LEAST_REFERENCE {
            return None;
        }
        let score = (latest - reference.mean) / self.deviation(reference, latest);
        let side = sums.add_cyclic(score, reference.weight)?;
        let separation = |start: &usize| {
            let after = &recent[*start..];
            let sum: f64 = after.iter().map(|root| root - reference.mean).sum();
            side * sum / (after.len() as f64).sqrt()
        };
        (0..=recent.len().saturating_sub(SHORTEST_RUN))
            .max_by(|a, b| separation(a).total_cmp(&separation(b)))
    }
}

fn relative_deviation(roots: &WeightedStats) -> f64 {
    roots.moments().relative_variance().unwrap_or(0.0).sqrt()
}
