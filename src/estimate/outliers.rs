//! Which measurements are outliers.
//!
//! Outliers and drift are judged on fourth roots. Like logarithms they make durations about
//! symmetric, but a zero is an ordinary value and a tiny one is not far out.

use super::belief::Prior;
use super::moments::Moments;
use super::stats::WeightedStats;

/// How many standard deviations of the roots an outlier lies out, once the spread is well known.
const WIDTH: f64 = 5.0;
/// However steady the work, nothing within 1.5 times the typical time is an outlier.
const LEAST_WIDTH: f64 = 0.107;
/// The weight of the stage's usual spread in the bounds, in degrees of freedom.
const BORROWED_FREEDOM: f64 = 2.0;
/// The fourth root of 20. A time over 20 times the typical one is extreme: more likely a timer left
/// running than a slow job.
const EXTREME_FACTOR: f64 = 2.115;
/// Once about this many outliers on one side are remembered, they are a second mode of the
/// distribution and count towards the mean.
const RECURRING: f64 = 2.5;
/// Extreme values count only if there are this many, and they make up this share of all values.
const RECURRING_EXTREME: f64 = 4.5;
const RECURRING_EXTREME_SHARE: f64 = 0.15;

pub fn root(seconds: f64) -> f64 {
    seconds.sqrt().sqrt()
}

/// The range of roots that are not outliers.
#[derive(Debug, Clone, Copy)]
pub struct OutlierBounds {
    centre: f64,
    width: f64,
    /// The root above which a value is extreme.
    extreme: f64,
}

/// Where a measurement lies relative to the bounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OutlierClass {
    Short,
    Inside,
    Long,
    Extreme,
}

/// Exponentially weighted counts of the measurements outside the bounds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct OutlierCounts {
    pub(super) short: f64,
    pub(super) long: f64,
    pub(super) extreme: f64,
}

/// The statistics of three imaginary lognormal measurements that match the given figure. They serve
/// as the reference while there are few real ones.
pub fn prior_roots(prior: Prior) -> WeightedStats {
    let Some(spread) = prior
        .given
        .relative_variance()
        .filter(|_| prior.weight > 0.0)
    else {
        return WeightedStats::default();
    };
    let mean = root(prior.given.mean) * (-3.0 / 32.0 * spread.ln_1p()).exp();
    let variance = mean.powi(2) * (spread.ln_1p() / 16.0).exp_m1();
    WeightedStats::of(Moments { mean, variance }, 3.0)
}

impl OutlierBounds {
    /// `usual_spread` is the relative variance, in seconds, of the stage's other types.
    pub fn around(roots: &WeightedStats, usual_spread: f64) -> Self {
        let usual = usual_spread.ln_1p() / 16.0 * roots.mean.powi(2);
        let freedom = roots.freedom() + BORROWED_FREEDOM;
        let variance = (roots.freedom() * roots.variance() + BORROWED_FREEDOM * usual) / freedom;
        let width = WIDTH * (1.0 + 2.5 / freedom) * variance.sqrt();
        // This mean is weighted by size, so that it stays near a real job's time when many values
        // are zero.
        let typical = roots.mean + roots.variance() / roots.mean.max(f64::MIN_POSITIVE);
        Self {
            centre: roots.mean,
            width: width.max(LEAST_WIDTH * roots.mean),
            extreme: EXTREME_FACTOR * typical,
        }
    }

    /// Fits bounds to the older roots and to those recent ones that agree with them.
    ///
    /// Values are added from the middle outwards. So outliers cannot mask each other, and an
    /// outlier that came first is recognised once ordinary values outnumber it.
    pub fn fit(
        older: &WeightedStats,
        recent: &[f64],
        prior: Option<Prior>,
        usual_spread: f64,
    ) -> Self {
        let mut core = match prior {
            Some(prior) if older.is_empty() => prior_roots(prior),
            _ => *older,
        };
        let mut waiting = recent.to_vec();
        let majority = recent.len().min(recent.len() / 2 + 1);
        let initial = if core.is_empty() { majority } else { 0 };
        let centre = if core.is_empty() {
            waiting.sort_unstable_by(f64::total_cmp);
            waiting.get(waiting.len() / 2).copied().unwrap_or(0.0)
        } else {
            core.mean
        };
        waiting.sort_unstable_by(|a, b| (a - centre).abs().total_cmp(&(b - centre).abs()));
        for &value in &waiting[..initial] {
            core.add(value);
        }
        let mut bounds = Self::around(&core, usual_spread);
        for &value in &waiting[initial..] {
            if bounds.classify(value) != OutlierClass::Inside {
                bounds = Self::around(&core, usual_spread);
                if bounds.classify(value) != OutlierClass::Inside {
                    return bounds;
                }
            }
            core.add(value);
        }
        let mut bounds = Self::around(&core, usual_spread);
        // The bounds are widened to contain every value that was accepted above.
        for value in waiting {
            bounds.width = bounds.width.max((value - bounds.centre).abs());
        }
        bounds
    }

    pub fn centre(&self) -> f64 {
        self.centre
    }

    pub fn classify(&self, root: f64) -> OutlierClass {
        // If all values so far are zero, there is no scale by which a time could be an outlier.
        if (root - self.centre).abs() <= self.width || self.centre <= 0.0 {
            OutlierClass::Inside
        } else if root < self.centre {
            OutlierClass::Short
        } else if root < self.extreme {
            OutlierClass::Long
        } else {
            OutlierClass::Extreme
        }
    }
}

impl OutlierCounts {
    pub fn add(&mut self, class: OutlierClass) {
        self.adjust(class, 1.0);
    }

    /// Changes the count of a class by `weight`, but not to below zero.
    pub fn adjust(&mut self, class: OutlierClass, weight: f64) {
        let count = match class {
            OutlierClass::Short => &mut self.short,
            OutlierClass::Inside => return,
            OutlierClass::Long => &mut self.long,
            OutlierClass::Extreme => &mut self.extreme,
        };
        *count = (*count + weight).max(0.0);
    }

    /// Whether any outlier of this class is remembered.
    pub fn has(&self, class: OutlierClass) -> bool {
        match class {
            OutlierClass::Short => self.short > 0.0,
            OutlierClass::Inside => false,
            OutlierClass::Long => self.long > 0.0,
            OutlierClass::Extreme => self.extreme > 0.0,
        }
    }

    pub fn fade(&mut self, retention: f64) {
        for count in [&mut self.short, &mut self.long, &mut self.extreme] {
            *count = if *count > 0.01 {
                *count * retention
            } else {
                0.0
            };
        }
    }

    /// Whether a value of this class counts towards the estimate. `measurements` is the number of
    /// all values.
    pub fn accepts(&self, class: OutlierClass, measurements: f64) -> bool {
        match class {
            OutlierClass::Short => self.short >= RECURRING,
            OutlierClass::Inside => true,
            OutlierClass::Long => self.long >= RECURRING,
            OutlierClass::Extreme => {
                self.extreme >= RECURRING_EXTREME.max(RECURRING_EXTREME_SHARE * measurements)
            }
        }
    }
}
