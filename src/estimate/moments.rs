//! A mean with its variance, and the range that all times are clamped to.

use serde::{Deserialize, Serialize};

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

impl Moments {
    pub(super) fn clamped(self) -> Self {
        Self {
            mean: clamp_time(self.mean),
            variance: clamp_to(self.variance, LONGEST * LONGEST),
        }
    }

    /// The variance as a share of the squared mean; none for a time that is always zero.
    pub(super) fn relative_variance(self) -> Option<f64> {
        (self.mean > SHORTEST).then(|| (self.variance / self.mean.powi(2)).min(1e6))
    }
}

/// Input is checked before it gets here, but one stray NaN would spoil a stored state for good.
pub(super) fn clamp_time(seconds: f64) -> f64 {
    if seconds < SHORTEST {
        return 0.0;
    }
    clamp_to(seconds, LONGEST)
}

/// Between 0 and `most`; NaN becomes 0.
pub(super) fn clamp_to(value: f64, most: f64) -> f64 {
    if value > 0.0 { value.min(most) } else { 0.0 }
}
