//! From measurements, a given figure and the stage's usual spread to one distribution.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use super::tally::Tally;
use super::{Moments, within};

/// The degrees of freedom that the stage's usual spread is worth to one type.
const BORROWED_FREEDOM: f64 = 3.0;
/// Measurements this many standard errors from a given mean begin to discredit it.
const CONFLICT: f64 = 3.0;
/// A given mean is a round figure even if its variance is 0: no conflict is judged by a relative
/// variance below this.
const LEAST_TOLERANCE: f64 = 0.01;

/// What to expect of a type on a stage.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Belief {
    pub mean: f64,
    /// Of one draw around the true mean: what users see as the estimate's variance.
    pub variance: f64,
    /// What the sampler uses: `variance`, allowing for the doubt about the spread.
    pub draw_variance: f64,
    /// The standard error of the mean, as a share of it. 0 for a given figure not yet measured.
    pub mean_error: f64,
    /// Nothing is known of the type, and the figures are those of the stage's other types.
    pub borrowed: bool,
    /// The degrees of freedom behind the spread. The fewer, the heavier the tails.
    pub freedom: f64,
}

/// A given figure, and how many measurements it is still worth.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prior {
    pub given: Moments,
    pub weight: f64,
}

impl Belief {
    /// A figure taken at its word.
    pub fn exactly(given: Moments) -> Self {
        Self {
            mean: given.mean,
            variance: given.variance,
            draw_variance: given.variance,
            mean_error: 0.0,
            borrowed: false,
            freedom: f64::INFINITY,
        }
    }

    pub fn moments(&self) -> Moments {
        Moments {
            mean: self.mean,
            variance: self.variance,
        }
    }

    /// The time that the next measurement stays under with probability `p`, all uncertainty
    /// included: the sampler's lognormal, with Student's tails while the spread is in doubt.
    pub fn quantile(&self, p: f64) -> f64 {
        let draw = Moments {
            mean: self.mean,
            variance: self.draw_variance,
        };
        let Some(spread) = draw.relative_variance() else {
            return self.mean;
        };
        let log_variance = spread.ln_1p() + self.mean_error.powi(2).ln_1p();
        let deviation = student(p, self.freedom) * (log_variance / doubt(self.freedom)).sqrt();
        self.mean * (deviation - log_variance / 2.0).min(100.0).exp()
    }

    /// `usual_spread` is the relative variance of the stage's other types.
    pub(super) fn learned(measured: &Tally, prior: Option<Prior>, usual_spread: f64) -> Self {
        let own = measured.moments();
        let own_freedom = measured.freedom();
        let given = prior.map_or(own, |prior| prior.given);
        let gap = (own.mean - given.mean).powi(2);
        let weight = prior.map_or(0.0, |prior| prior.credit(measured));
        let given_part = weight / (weight + measured.weight);
        let mean = own.mean + given_part * (given.mean - own.mean);

        // The gap between the two means is one more degree of freedom, as between two samples.
        let known_freedom = own_freedom + weight + weight.min(1.0);
        let scatter = own_freedom * own.variance
            + weight * plausible(given.variance, measured)
            + given_part * measured.weight * gap;
        let usual = plausible(usual_spread * mean.powi(2), measured);
        let borrowed_freedom = (BORROWED_FREEDOM - weight).max(0.0);
        let freedom = known_freedom + borrowed_freedom;
        let likely = (scatter + borrowed_freedom * usual) / freedom;
        let variance = if known_freedom > 0.5 {
            scatter / known_freedom
        } else {
            likely
        };
        let draw_variance = (likely * doubt(freedom)).max(variance);

        let own_error = draw_variance / measured.effective_count().max(1.0);
        let by_chance = (1.0 - given_part).powi(2) * own_error
            + given_part * draw_variance / (weight + measured.weight);
        // What of the gap chance does not explain is the given figure's own error.
        let by_bias = given_part.powi(2) * (gap - own_error) - given_part * by_chance;
        let error = Moments {
            mean,
            variance: by_chance + by_bias.max(0.0),
        };
        Self {
            mean,
            variance,
            draw_variance,
            mean_error: error.relative_variance().unwrap_or(0.0).sqrt(),
            borrowed: false,
            freedom,
        }
    }
}

impl Prior {
    /// Its weight, less what it loses where the measurements plainly contradict it.
    fn credit(&self, measured: &Tally) -> f64 {
        let Moments { mean, variance } = self.given;
        let freedom = measured.freedom();
        let pooled = (self.weight * variance + freedom * measured.variance())
            / (self.weight + freedom).max(1e-9);
        let tolerance = pooled.max(LEAST_TOLERANCE * mean.max(measured.mean).powi(2));
        let chance = tolerance * (1.0 / self.weight.max(1.0) + 1.0 / measured.weight);
        let (gap, allowed) = ((measured.mean - mean).powi(2), CONFLICT.powi(2) * chance);
        if gap > allowed {
            self.weight * (allowed / gap).powi(2)
        } else {
            self.weight
        }
    }
}

/// The variance nearest to `expected` that the measurements do not rule out. So a constant time
/// soon has no spread whatever its neighbours do, and a given variance of 0 gives way to scatter.
fn plausible(expected: f64, measured: &Tally) -> f64 {
    let freedom = measured.freedom();
    if freedom < 0.5 {
        return expected;
    }
    // Roughly how far below and above the truth a sample variance falls, once in thirty times.
    let below = (2.7 / freedom.sqrt() + 3.3 / freedom).exp();
    let above = 1.0 + 2.7 / freedom.sqrt() + 1.0 / freedom;
    // A few equal values may be a coarse clock's doing.
    let by_rounding = expected * (-freedom).exp2().powi(2);
    let own = measured.variance();
    expected.min(own * below + by_rounding).max(own / above)
}

/// By how much a variance known to these degrees of freedom is widened.
fn doubt(freedom: f64) -> f64 {
    1.0 + 1.0 / freedom
}

/// Student's quantile by Fisher's expansion; from three degrees of freedom on, the 99th percentile
/// is right to 1%. An exact inversion would cost more than all the rest of a measurement.
fn student(p: f64, freedom: f64) -> f64 {
    let z = -SQRT_2 * erfc_inv(2.0 * within(p, 1.0 - 1e-12).max(1e-12));
    let square = z * z;
    let first = (square + 1.0) / 4.0;
    let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
    let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
    z * (1.0 + (first + (second + third / freedom) / freedom) / freedom)
}
