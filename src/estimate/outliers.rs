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
/// The degrees of freedom that the stage's usual spread is worth here.
const BORROWED_FREEDOM: f64 = 2.0;
/// The root of 20. So many times the typical time is a forgotten timer, not a slow job.
const EXTREME_FACTOR: f64 = 2.115;
/// With this many like it in memory an outlier is a second hump, and belongs in the mean.
const RECURRING: f64 = 2.5;
/// Wild values must be more: so many, and this share of all.
const RECURRING_EXTREME: f64 = 4.5;
const RECURRING_EXTREME_SHARE: f64 = 0.15;

pub fn root(seconds: f64) -> f64 {
    seconds.sqrt().sqrt()
}

/// The roots that are in line with the rest.
#[derive(Debug, Clone, Copy)]
pub struct OutlierBounds {
    centre: f64,
    width: f64,
    /// Where wild values begin.
    extreme: f64,
}

/// Where a measurement lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OutlierClass {
    Short,
    Inside,
    Long,
    Extreme,
}

/// Faded counts of the measurements outside the fence.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct OutlierCounts {
    pub(super) short: f64,
    pub(super) long: f64,
    pub(super) extreme: f64,
}

/// The roots that a given figure stands for while there are few real ones: three, lognormal.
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
        // Weighted by size, so that among many zeros it is still the root of a real job.
        let typical = roots.mean + roots.variance() / roots.mean.max(f64::MIN_POSITIVE);
        Self {
            centre: roots.mean,
            width: width.max(LEAST_WIDTH * roots.mean),
            extreme: EXTREME_FACTOR * typical,
        }
    }

    /// The fence around the settled roots and those of the recent ones that fit them.
    ///
    /// It grows from the middle outwards, so outliers cannot shield each other, and one that came
    /// first is found once others outnumber it.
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
        // Whatever was let in stays in.
        for value in waiting {
            bounds.width = bounds.width.max((value - bounds.centre).abs());
        }
        bounds
    }

    pub fn centre(&self) -> f64 {
        self.centre
    }

    pub fn classify(&self, root: f64) -> OutlierClass {
        // Beside nothing but zeros no time is out of proportion.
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
        match class {
            OutlierClass::Short => self.short += 1.0,
            OutlierClass::Inside => {}
            OutlierClass::Long => self.long += 1.0,
            OutlierClass::Extreme => self.extreme += 1.0,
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

    /// Whether a value in that place counts, among `measurements` in all.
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
