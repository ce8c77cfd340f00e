//! Corrects a measurement, or takes it back, after a learner has observed it.

use super::learner::{Learner, Observation};
use super::moments::{Moments, clamp_time};
use super::outliers::{OutlierClass, root};
use super::pool::Pool;
use super::tuning::Tuning;

impl Learner {
    /// Replaces the latest measurement equal to `old` with `new`, or removes it if `new` is `None`.
    /// The result says whether `new` is an outlier, and whether the revision revealed drift.
    ///
    /// After a recent measurement is revised, the estimate is the one that the right values would
    /// have given. An older one survives only in sums, and is taken out of them approximately. One
    /// from before the last drift affects only the count.
    ///
    /// A drift is never undone, because the measurements before it are gone. A drift that the
    /// wrong value hid is found only if it shows in the recent measurements.
    pub fn revise(
        &mut self,
        old: f64,
        new: Option<f64>,
        given: Option<Moments>,
        pool: &mut Pool,
        tuning: Tuning,
    ) -> Observation {
        let (old, new) = (clamp_time(old), new.map(clamp_time));
        let observation = match self.recent.iter().rposition(|&seconds| seconds == old) {
            Some(position) => self.revise_recent(position, new, given, pool, tuning),
            None if self.count > self.recent.len() as u64 => {
                self.revise_older(old, new, given, pool, tuning)
            }
            // Every measurement is in the window, so `old` was never observed.
            None => return Observation::default(),
        };
        if self.count == self.recent.len() as u64 {
            // No older measurement is left, so anything in their sums is approximation error.
            self.older = None;
        }
        self.classify_window(self.prior(given, tuning), pool.spread(self.contribution));
        let measured = self.measured(tuning);
        if measured.is_empty() {
            pool.withdraw(self.contribution.take());
        } else {
            self.contribution = Some(pool.update(self.contribution, &measured));
        }
        if self.count == 0 {
            *self = Self::default();
        }
        observation
    }

    /// Adds what it has measured to a pool that does not have it yet.
    pub fn join(&mut self, pool: &mut Pool, tuning: Tuning) {
        let measured = self.measured(tuning);
        self.contribution = (!measured.is_empty()).then(|| pool.update(None, &measured));
    }

    /// Rewinds to just before `position`, and observes the right values from there on.
    fn revise_recent(
        &mut self,
        position: usize,
        new: Option<f64>,
        given: Option<Moments>,
        pool: &mut Pool,
        tuning: Tuning,
    ) -> Observation {
        let window =
            self.classify_window(self.prior(given, tuning), pool.spread(self.contribution));
        let reference = self.older.unwrap_or_default().roots;
        let scored = (position..self.recent.len()).filter(|later| !self.outliers.contains(later));
        let scored: Vec<f64> = scored.map(|later| window.cleaned[later]).collect();
        self.cusums.undo(&reference, &scored);
        let undone = self.recent.split_off(position);
        self.count = self.count.saturating_sub(undone.len() as u64);

        let mut observe = |seconds| self.observe(seconds, given, pool, tuning);
        let mut observation = new.map(&mut observe).unwrap_or_default();
        for &seconds in &undone[1..] {
            observation.drift = observe(seconds).drift.or(observation.drift);
        }
        observation
    }

    fn revise_older(
        &mut self,
        old: f64,
        new: Option<f64>,
        given: Option<Moments>,
        pool: &Pool,
        tuning: Tuning,
    ) -> Observation {
        let window =
            self.classify_window(self.prior(given, tuning), pool.spread(self.contribution));
        self.count -= u64::from(new.is_none());
        let Some(older) = &mut self.older else {
            return Observation::default();
        };
        let classify = |seconds| window.bounds.classify(root(seconds));
        // After a drift, a value outside the bounds that was never counted as an outlier belongs
        // to the earlier process. A value inside them cannot be dated, and is taken to be later.
        let class = classify(old);
        if self.drifted && class != OutlierClass::Inside && !older.outlier_counts.has(class) {
            return Observation::default();
        }

        // The measurement's age is unknown, so it is assumed to have the typical weight.
        let (weight, root_weight) = (
            older.seconds.typical_weight(),
            older.roots.stats.typical_weight(),
        );
        let measurements = older.roots.stats.weight + window.roots.len() as f64;
        let mut observation = Observation::default();
        // Adding comes first, so that the sums are not emptied on the way.
        for (seconds, sign) in new.map(|new| (new, 1.0)).into_iter().chain([(old, -1.0)]) {
            let class = classify(seconds);
            let is_accepted = older.outlier_counts.accepts(class, measurements);
            older.outlier_counts.adjust(class, sign * root_weight);
            if is_accepted {
                older.roots.adjust(root(seconds), sign * root_weight);
            }
            // As in `observe`, a zero is never an outlier.
            if is_accepted || seconds == 0.0 {
                older.seconds.adjust(seconds, sign * weight);
            } else if sign > 0.0 {
                observation.outlier = true;
            }
        }
        observation
    }
}
