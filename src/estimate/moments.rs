//! A mean with its variance, and the range that all times are clamped to.

use serde::{Deserialize, Serialize};

/// The longest time used. It is far beyond any real one, yet sums of squares stay finite.
const LONGEST: f64 = 1e30;
/// A time below this counts as zero, because its powers could underflow.
const SHORTEST: f64 = 1e-30;

/// The mean and variance of a time per unit, in seconds and seconds squared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}

impl Moments {
    pub(super) fn clamped(self) -> Self {
        Self {
            mean: clamp_time(self.mean),
            variance: clamp_to(self.variance, LONGEST * LONGEST),
        }
    }

    /// The variance divided by the squared mean, or `None` if the mean is zero.
    pub(super) fn relative_variance(self) -> Option<f64> {
        (self.mean > SHORTEST).then(|| (self.variance / self.mean.powi(2)).min(1e6))
    }
}

/// Clamps a time to the supported range. Input has been checked already, but a single NaN would
/// corrupt the stored state permanently.
pub(super) fn clamp_time(seconds: f64) -> f64 {
    if seconds < SHORTEST {
        return 0.0;
    }
    clamp_to(seconds, LONGEST)
}

/// Clamps the value to between 0 and `most`. NaN becomes 0.
pub(super) fn clamp_to(value: f64, most: f64) -> f64 {
    if value > 0.0 { value.min(most) } else { 0.0 }
}
