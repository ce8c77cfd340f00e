//! What the measurements of one type on one stage say.

use super::belief::{Belief, Prior};
use super::cycles::{Cycles, LASTING, Verdict};
use super::drift::{self, CusumScores, RootStats};
use super::moments::{Moments, clamp_time, clamp_to};
use super::outliers::{self, OutlierBounds, OutlierCounts, root};
use super::pool::{Contribution, Pool};
use super::stats::WeightedStats;
use super::tuning::Tuning;

/// How many of the latest measurements are kept individually, so that they can be classified again.
const WINDOW: usize = 16;
/// The shortest half-life, in measurements, of the statistics that detect outliers and drift.
const MIN_DETECTION_HALF_LIFE: f64 = 200.0;

/// What the measurements of one type on one stage say. Its size is bounded.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Learner {
    pub(super) count: u64,
    /// The latest measurements since the last drift, oldest first.
    pub(super) recent: Vec<f64>,
    /// The positions in `recent` of those that do not count.
    pub(super) outliers: Vec<usize>,
    /// Statistics of the measurements before `recent`, back to the last drift.
    pub(super) older: Option<OlderStats>,
    pub(super) cusums: CusumScores,
    pub(super) cycles: Cycles,
    /// A given figure describes the time before a drift, and no longer counts after one.
    pub(super) drifted: bool,
    pub(super) contribution: Option<Contribution>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct OlderStats {
    pub(super) seconds: WeightedStats,
    pub(super) roots: RootStats,
    pub(super) outlier_counts: OutlierCounts,
}

/// How a measurement was classified.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Observation {
    /// It lies too far from the others and is ignored, unless more like it follow.
    pub outlier: bool,
    pub drift: Option<Drift>,
}

/// The estimate before a change began, and the one that replaces it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Drift {
    pub before: Moments,
    pub after: Moments,
}

/// The recent measurements as fourth roots, and the bounds that classified them.
pub(super) struct ClassifiedWindow {
    pub(super) bounds: OutlierBounds,
    pub(super) roots: Vec<f64>,
    /// `roots` with each isolated outlier replaced by a typical value, so that it does not count as
    /// evidence of a step or a slow change.
    pub(super) cleaned: Vec<f64>,
}

impl Learner {
    /// The number of measurements ever taken, including outliers.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn observe(
        &mut self,
        measured: f64,
        given: Option<Moments>,
        pool: &mut Pool,
        tuning: Tuning,
    ) -> Observation {
        self.count = self.count.saturating_add(1);
        self.recent.push(clamp_time(measured));
        let prior = self.prior(given, tuning);
        let usual_spread = pool.spread(self.contribution);

        let mut window = self.classify_window(prior, usual_spread);
        let mut drift = None;
        if let Some(start) = self.detect_change(&window, prior, usual_spread) {
            drift = self.follow_change(&window, start, prior, usual_spread, tuning);
            window = self.classify_window(self.prior(given, tuning), usual_spread);
        }
        let outlier = self.latest_is_outlier();
        if self.recent.len() > WINDOW {
            self.retire_oldest(&window, tuning);
        }
        let measured = self.measured(tuning);
        if !measured.is_empty() {
            self.contribution = Some(pool.update(self.contribution, &measured));
        }
        Observation { outlier, drift }
    }

    /// `given` is the figure from the catalog or an arrival. Returns `None` only if nothing is
    /// known about the type or about any other type on the stage.
    pub fn belief(&self, given: Option<Moments>, pool: &Pool, tuning: Tuning) -> Option<Belief> {
        let measured = self.measured(tuning);
        if measured.is_empty() {
            return given
                .map(|given| Belief::exactly(given.clamped()))
                .or_else(|| pool.belief_for_unknown_type());
        }
        let usual_spread = pool.spread(self.contribution);
        let prior = self.prior(given, tuning);
        Some(Belief::learned(&measured, prior, usual_spread))
    }

    /// The given figure fades as if it had been measured along with the first measurement.
    pub(super) fn prior(&self, given: Option<Moments>, tuning: Tuning) -> Option<Prior> {
        let age = self.count.saturating_sub(1) as f64;
        given.filter(|_| !self.drifted).map(|given| Prior {
            given: given.clamped(),
            weight: clamp_to(tuning.prior_weight, 1e12) * tuning.retention().powf(age),
        })
    }

    /// The statistics of the measurements since the last drift, without the outliers.
    pub(super) fn measured(&self, tuning: Tuning) -> WeightedStats {
        let retention = tuning.retention();
        let mut stats = self.older.unwrap_or_default().seconds;
        for (position, &seconds) in self.recent.iter().enumerate() {
            if !self.outliers.contains(&position) {
                stats.fade(retention);
                stats.add(seconds);
            }
        }
        stats
    }

    fn latest_is_outlier(&self) -> bool {
        self.outliers
            .last()
            .is_some_and(|position| position + 1 == self.recent.len())
    }

    /// Decides anew which of the recent measurements are outliers.
    pub(super) fn classify_window(
        &mut self,
        prior: Option<Prior>,
        usual_spread: f64,
    ) -> ClassifiedWindow {
        let older = self.older.unwrap_or_default();
        let roots: Vec<f64> = self.recent.iter().copied().map(root).collect();
        let bounds = OutlierBounds::fit(&older.roots.stats, &roots, prior, usual_spread);
        let mut outlier_counts = older.outlier_counts;
        for &root in &roots {
            outlier_counts.add(bounds.classify(root));
        }
        let measurements = older.roots.stats.weight + roots.len() as f64;
        let mut cleaned = roots.clone();
        self.outliers.clear();
        for (position, &root) in roots.iter().enumerate() {
            if !outlier_counts.accepts(bounds.classify(root), measurements) {
                cleaned[position] = bounds.centre();
                // A zero is a step that was skipped, which is ordinary.
                if root > 0.0 {
                    self.outliers.push(position);
                }
            }
        }
        ClassifiedWindow {
            bounds,
            roots,
            cleaned,
        }
    }

    /// If the times have changed, the position in `recent` at which the new ones start.
    fn detect_change(
        &mut self,
        window: &ClassifiedWindow,
        prior: Option<Prior>,
        usual_spread: f64,
    ) -> Option<usize> {
        let older = self.older.unwrap_or_default().roots;
        if self.cycles.is_cyclic() {
            let jump = (self.cycles).find_jump(&older, &window.roots, &window.cleaned);
            if jump.is_some() || self.latest_is_outlier() {
                return jump;
            }
            return (self.cycles).find_shift(&mut self.cusums, &older, &window.cleaned);
        }
        let earlier = &window.roots[..window.roots.len().saturating_sub(drift::SHORTEST_RUN)];
        let (reference, bounds) = if older.stats.is_empty() {
            // With so few values, a run of outliers may be the majority and pull the bounds towards
            // itself. So the bounds are fitted without the latest values.
            let bounds = OutlierBounds::fit(&older.stats, earlier, prior, usual_spread);
            (prior.map(outliers::prior_roots).unwrap_or_default(), bounds)
        } else {
            (older.stats, window.bounds)
        };
        let run = drift::find_outlier_run(&reference, &window.roots, &bounds, usual_spread);
        if run.is_some() || self.latest_is_outlier() {
            return run;
        }
        let slow = self.cusums.add(&older, &window.cleaned);
        drift::find_step(&older, &window.cleaned).or(slow)
    }

    /// Acts on a change that starts at position `start`. Returns the drift to report, if it is one.
    fn follow_change(
        &mut self,
        window: &ClassifiedWindow,
        start: usize,
        prior: Option<Prior>,
        usual_spread: f64,
        tuning: Tuning,
    ) -> Option<Drift> {
        let older = self.older.unwrap_or_default().roots;
        // The later values may be the majority, beside which the earlier ones look like outliers.
        let mut earlier = self.clone();
        earlier.recent.truncate(start);
        let before = older.extended(&earlier.classify_window(prior, usual_spread).cleaned);
        let after = RootStats::default().extended(&window.roots[start..]);
        match self.cycles.judge(&before, &after) {
            Verdict::Drift => {
                self.drifted = true;
                return Some(self.restart_at(start, prior, usual_spread, tuning));
            }
            Verdict::Settling => _ = self.restart_at(start, prior, usual_spread, tuning),
            Verdict::SameDrift => self.cusums = self.cusums.restarted(true),
            Verdict::PartOfCycle => self.accept_cycle(&before),
        }
        None
    }

    /// Takes the cycle's earlier parts back into the estimate. They were dropped as changes.
    fn accept_cycle(&mut self, present: &RootStats) {
        let (seconds, roots) = self.cycles.accept(present);
        if !roots.stats.is_empty() {
            let older = self.older.get_or_insert_default();
            older.seconds.merge(&seconds);
            older.roots.merge(&roots);
            (self.cusums).expect_cycle((roots.stats.weight + present.stats.weight) / 2.0);
        }
    }

    /// Forgets all that came before position `start` of the recent measurements.
    fn restart_at(
        &mut self,
        start: usize,
        prior: Option<Prior>,
        usual_spread: f64,
        tuning: Tuning,
    ) -> Drift {
        let since = self.recent.split_off(start);
        let window = self.classify_window(prior, usual_spread);
        let measured = self.measured(tuning);
        let roots = (self.older.unwrap_or_default().roots).extended(&window.cleaned);
        let before = if measured.is_empty() {
            prior.map_or(measured.moments(), |prior| prior.given)
        } else {
            Belief::learned(&measured, prior, usual_spread).moments()
        };

        self.recent = since;
        self.older = None;
        self.cusums = self.cusums.restarted(self.cycles.is_cyclic());
        self.classify_window(None, usual_spread);
        let after = self.measured(tuning).moments();
        (self.cycles).note_change(&measured, &roots, after.mean > before.mean);
        Drift { before, after }
    }

    fn retire_oldest(&mut self, window: &ClassifiedWindow, tuning: Tuning) {
        let seconds = self.recent.remove(0);
        let counts = !self.outliers.contains(&0);
        self.outliers.retain(|&position| position > 0);
        self.outliers.iter_mut().for_each(|position| *position -= 1);

        let detection = Tuning {
            half_life: tuning.half_life.max(MIN_DETECTION_HALF_LIFE),
            ..tuning
        };
        let older = self.older.get_or_insert_default();
        older.outlier_counts.fade(detection.retention());
        older
            .outlier_counts
            .add(window.bounds.classify(window.roots[0]));
        if counts {
            older.seconds.fade(tuning.retention());
            older.seconds.add(seconds);
            older.roots.fade(detection.retention());
            older.roots.add(window.cleaned[0]);
            older.roots.add_step(window.cleaned[1] - window.cleaned[0]);
        }
        if older.roots.stats.weight >= LASTING {
            self.cycles.settle(&older.roots);
        }
    }
}
