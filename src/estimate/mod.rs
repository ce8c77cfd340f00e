//! Measurements in; distributions and drift out. All values are seconds per unit.
//!
//! A [`Learner`] holds what was measured of one type on one stage, a [`Pool`] what the stage's
//! types have in common, and a [`Belief`] is what the two say together with a given figure.

mod belief;
mod drift;
mod fence;
mod learner;
mod pool;
mod tally;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use belief::Belief;
pub use learner::Learner;
pub use pool::Pool;

/// Far beyond any real time, yet small enough that sums of squares stay finite.
const LONGEST: f64 = 1e30;
/// A time below this counts as none, so that its square does not vanish.
const SHORTEST: f64 = 1e-30;

/// The mean and variance of a time per unit, in seconds and seconds squared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tuning {
    /// How many measurements a given figure is worth. May be 0.
    pub prior_weight: f64,
    /// After how many further measurements one weighs half.
    pub half_life: f64,
}

/// What one measurement turned out to be.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Observation {
    /// It lies too far from the others to count, unless more like it follow.
    pub outlier: bool,
    pub drift: Option<Drift>,
}

/// The estimate before a change began, and the one that replaces it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Drift {
    pub before: Moments,
    pub after: Moments,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            prior_weight: 5.0,
            half_life: 200.0,
        }
    }
}

impl Tuning {
    /// The share of its weight that a measurement keeps when another comes.
    fn retention(self) -> f64 {
        (-1.0 / self.half_life.max(0.1)).exp2()
    }
}

impl Moments {
    fn usable(self) -> Self {
        Self {
            mean: usable(self.mean),
            variance: within(self.variance, LONGEST * LONGEST),
        }
    }

    /// The variance as a share of the squared mean; none for a time that is always zero.
    fn relative_variance(self) -> Option<f64> {
        (self.mean > SHORTEST).then(|| (self.variance / self.mean.powi(2)).min(1e6))
    }
}

/// Input is checked before it gets here, but one stray NaN would spoil a stored state for good.
fn usable(seconds: f64) -> f64 {
    if seconds < SHORTEST {
        return 0.0;
    }
    within(seconds, LONGEST)
}

/// Between 0 and `most`; NaN becomes 0.
fn within(value: f64, most: f64) -> f64 {
    if value > 0.0 { value.min(most) } else { 0.0 }
}
