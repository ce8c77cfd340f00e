//! What the types of one stage have in common.

use super::belief::Belief;
use super::moments::{Moments, clamp_to};
use super::stats::WeightedStats;

/// The relative variance assumed before a stage has shown any: a spread of 25%.
const USUAL_SPREAD: f64 = 0.0625;
/// The weight of that assumption, in degrees of freedom.
const USUAL_SPREAD_FREEDOM: f64 = 2.0;
/// The most weight that one type has in the stage's usual spread, in degrees of freedom.
const FREEDOM_PER_TYPE: f64 = 10.0;
/// The relative variance assumed between types before there are several to compare.
const USUAL_DIVERSITY: f64 = 0.5;
/// A type's weight halves with every 200 newer types, so that the pool follows current work in a
/// plant where every job has a new type.
const RETENTION: f64 = 0.996_540_262_827_867_8;

/// Statistics over one stage's types, which fill in for a type with few measurements. Its size is
/// constant.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Pool {
    /// How many types have joined. Older contributions lose weight each time this rises.
    pub(super) joined: u64,
    pub(super) sums: PoolSums,
    pub(super) catalog: PoolSums,
}

/// What one type has added to the pool. Its learner keeps this, so that it can be subtracted again.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Contribution {
    /// The value of [`Pool::joined`] when the contribution was added.
    pub(super) joined: u64,
    pub(super) mean: f64,
    pub(super) relative_variance: f64,
    pub(super) count: f64,
}

/// Weighted sums over types.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct PoolSums {
    pub(super) types: f64,
    pub(super) means: f64,
    pub(super) squared_means: f64,
    /// The sum of 1 / count. It shows how much of the scatter between the means is sampling noise.
    pub(super) inverse_counts: f64,
    pub(super) freedom: f64,
    /// The sum of ln(1 + relative variance), weighted by degrees of freedom. The logarithm limits
    /// the influence of a type that varies extremely.
    pub(super) log_variances: f64,
}

impl Contribution {
    fn new(joined: u64, moments: Moments, count: f64) -> Self {
        Self {
            joined,
            mean: moments.mean,
            relative_variance: moments.relative_variance().unwrap_or(0.0),
            count,
        }
    }

    fn given(given: Moments) -> Self {
        Self::new(0, given.clamped(), FREEDOM_PER_TYPE)
    }

    fn sums(&self) -> PoolSums {
        // A fixed time says nothing about how much the others vary.
        let freedom = if self.relative_variance > 0.0 {
            clamp_to(self.count - 1.0, FREEDOM_PER_TYPE)
        } else {
            0.0
        };
        PoolSums {
            types: 1.0,
            means: self.mean,
            squared_means: self.mean.powi(2),
            inverse_counts: 1.0 / self.count.max(1.0),
            freedom,
            log_variances: freedom * self.relative_variance.ln_1p(),
        }
    }
}

impl PoolSums {
    /// Adds `other` with a weight, which may be negative. Each sum is kept at 0 or more, since
    /// rounding may take it just below.
    fn plus(self, other: Self, weight: f64) -> Self {
        let sum = |own: f64, other: f64| (own + weight * other).max(0.0);
        Self {
            types: sum(self.types, other.types),
            means: sum(self.means, other.means),
            squared_means: sum(self.squared_means, other.squared_means),
            inverse_counts: sum(self.inverse_counts, other.inverse_counts),
            freedom: sum(self.freedom, other.freedom),
            log_variances: sum(self.log_variances, other.log_variances),
        }
    }

    /// The relative variance of a typical type.
    fn spread(&self) -> f64 {
        let assumed = USUAL_SPREAD_FREEDOM * USUAL_SPREAD.ln_1p();
        ((self.log_variances + assumed) / (self.freedom + USUAL_SPREAD_FREEDOM)).exp_m1()
    }

    /// The mean of the types' means, and their relative variance.
    fn level(&self) -> Option<(f64, f64)> {
        (self.types > 1e-6).then(|| {
            let mean = self.means / self.types;
            let variance = (self.squared_means / self.types - mean.powi(2)).max(0.0);
            let diversity = Moments { mean, variance }.relative_variance();
            (mean, diversity.unwrap_or(0.0).min(self.types))
        })
    }
}

impl Pool {
    /// Adds the figure that an arrival gave for a type, when it is new or has changed.
    pub fn add_given(&mut self, given: Moments) {
        self.count_new_type();
        self.sums = self.sums.plus(Contribution::given(given).sums(), 1.0);
    }

    /// Replaces the catalog's part, which is not serialised.
    pub fn set_catalog(&mut self, entries: impl Iterator<Item = Moments>) {
        self.catalog = entries.fold(PoolSums::default(), |sums, entry| {
            sums.plus(Contribution::given(entry).sums(), 1.0)
        });
    }

    /// Replaces a type's contribution with one from its current measurements.
    pub(super) fn update(
        &mut self,
        old: Option<Contribution>,
        measured: &WeightedStats,
    ) -> Contribution {
        match old {
            Some(_) => self.sums = self.without(old),
            None => self.count_new_type(),
        }
        let mut share =
            Contribution::new(self.joined, measured.moments(), measured.effective_count());
        // A type's only measurement may come from a timer left running, and no second one may ever
        // correct it. So its effect on the pool is capped.
        if share.count < 2.5 {
            share.mean = share.mean.min(self.longest_plausible());
        }
        self.sums = self.sums.plus(share.sums(), 1.0);
        share
    }

    /// Takes out the contribution of a type that no longer has any measurements that count.
    pub(super) fn withdraw(&mut self, contribution: Option<Contribution>) {
        self.sums = self.without(contribution);
    }

    /// The relative variance to expect of a type, going by the others.
    pub(super) fn spread(&self, own: Option<Contribution>) -> f64 {
        self.without(own).plus(self.catalog, 1.0).spread()
    }

    /// The belief about a type of which nothing else is known.
    pub(super) fn belief_for_unknown_type(&self) -> Option<Belief> {
        let all = self.sums.plus(self.catalog, 1.0);
        let (mean, diversity) = all.level()?;
        let unseen_spread = all.spread() * clamp_to(1.0 - all.inverse_counts / all.types, 1.0);
        let types = all.types.max(1.0);
        let total = (diversity + USUAL_DIVERSITY / types) * (1.0 + 2.0 / types) + unseen_spread;
        let spread = all.spread().min(total);
        let variance = spread * mean.powi(2);
        Some(Belief {
            mean,
            variance,
            draw_variance: variance,
            mean_error: ((total - spread) / (1.0 + spread)).sqrt(),
            borrowed: true,
            freedom: types + 4.0,
            sources: None,
        })
    }

    fn count_new_type(&mut self) {
        self.joined = self.joined.saturating_add(1);
        self.sums = PoolSums::default().plus(self.sums, RETENTION);
    }

    fn without(&self, share: Option<Contribution>) -> PoolSums {
        let Some(share) = share else {
            return self.sums;
        };
        let age = self.joined.saturating_sub(share.joined);
        self.sums.plus(share.sums(), -RETENTION.powf(age as f64))
    }

    fn longest_plausible(&self) -> f64 {
        let all = self.sums.plus(self.catalog, 1.0);
        match all.level() {
            Some((mean, diversity)) if mean > 0.0 && all.types > 2.5 => {
                mean * (5.0 + 8.0 * diversity.sqrt())
            }
            _ => f64::INFINITY,
        }
    }
}
