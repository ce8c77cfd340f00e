//! Combines measurements, a given figure and the stage's usual spread into one distribution.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

use super::moments::{Moments, clamp_to};
use super::stats::WeightedStats;

/// The weight of the stage's usual spread in a type's variance, in degrees of freedom.
const BORROWED_FREEDOM: f64 = 4.0;
/// A given mean loses weight once the measured mean is this many standard errors away from it.
const CONFLICT: f64 = 3.0;
const FEWEST_TO_CONTRADICT: f64 = 3.0;
/// A given mean is only approximate, even if its variance is 0. So a conflict with the measurements
/// is judged as if the spread were at least 20%, a relative variance of 0.04.
const LEAST_TOLERANCE: f64 = 0.04;
/// The relative variance of a given mean that is off by 25%, as many are.
const USUAL_BIAS: f64 = 0.0625;
/// How fast the degrees of freedom behind a quantile shrink with the variance of the logarithms.
const TAIL_UNCERTAINTY: f64 = 3.0;
const LEAST_FREEDOM: f64 = 3.0;
/// A given figure with a smaller part in the mean does not bound the quantiles.
const LEAST_GIVEN_PART: f64 = 0.01;

/// What to expect of a type on a stage.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Belief {
    pub mean: f64,
    /// The variance of one duration around the true mean. This is the variance that users see.
    pub variance: f64,
    /// The variance that the sampler uses: `variance`, shrunk towards the stage's usual spread
    /// while there are few measurements.
    pub draw_variance: f64,
    /// The standard error of the mean, as a share of it. 0 for a given figure not yet measured.
    pub mean_error: f64,
    /// Nothing is known of the type, and the figures are those of the stage's other types.
    pub borrowed: bool,
    /// The degrees of freedom behind the spread. The fewer, the heavier the tails.
    pub freedom: f64,
    pub(super) sources: Option<Sources>,
}

/// What a given figure and the measurements would each say alone. Where they disagree, the next
/// time may follow either, so its quantiles lie between theirs. One lognormal that is wide enough
/// to span both would have its median below both, and a tail far beyond them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Sources {
    /// The lower and the higher of their medians.
    medians: [f64; 2],
    /// The variance of the logarithms around either median.
    log_variance: f64,
    /// The degrees of freedom that come from the given figure.
    given_freedom: f64,
}

/// A given figure, and how many measurements it is still worth.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prior {
    pub given: Moments,
    pub weight: f64,
}

impl Belief {
    /// A belief that equals the given figure, with no uncertainty about it.
    pub fn exactly(given: Moments) -> Self {
        Self {
            mean: given.mean,
            variance: given.variance,
            draw_variance: given.variance,
            mean_error: 0.0,
            borrowed: false,
            freedom: f64::INFINITY,
            sources: None,
        }
    }

    pub fn moments(&self) -> Moments {
        Moments {
            mean: self.mean,
            variance: self.variance,
        }
    }

    /// The time that the next measurement stays under with probability `p`, including the
    /// uncertainty of the estimate. It uses the sampler's lognormal, with Student's heavier tails
    /// while there are few measurements.
    pub fn quantile(&self, p: f64) -> f64 {
        let draw = Moments {
            mean: self.mean,
            variance: self.draw_variance,
        };
        let Some(spread) = draw.relative_variance() else {
            return self.mean;
        };
        let log_variance = spread.ln_1p() + self.mean_error.powi(2).ln_1p();
        let z = -SQRT_2 * erfc_inv(2.0 * clamp_to(p, 1.0 - 1e-12).max(1e-12));
        let over_median = |log_variance: f64| {
            // The wider a lognormal, the less a sample says about its tail.
            let given = self.sources.map_or(0.0, |it| it.given_freedom);
            let freedom = given + (self.freedom - given) / (1.0 + TAIL_UNCERTAINTY * log_variance);
            let deviation = student(z, freedom.max(LEAST_FREEDOM)) * log_variance.sqrt();
            deviation.min(100.0).exp()
        };
        let median = self.mean * (-log_variance / 2.0).exp();
        let Some(sources) = self.sources else {
            return median * over_median(log_variance);
        };
        let [lower, higher] = sources.medians;
        let quantile = median.clamp(lower, higher) * over_median(log_variance);
        match z > 0.0 {
            true => quantile.min(higher * over_median(sources.log_variance)),
            false => quantile.max(lower * over_median(sources.log_variance)),
        }
    }

    /// `usual_spread` is the relative variance of the stage's other types.
    pub(super) fn learned(
        measured: &WeightedStats,
        prior: Option<Prior>,
        usual_spread: f64,
    ) -> Self {
        let own = measured.moments();
        let own_freedom = measured.freedom();
        let given = prior.map_or(own, |prior| prior.given);
        let gap = (own.mean - given.mean).powi(2);
        let weight = prior.map_or(0.0, |prior| prior.effective_weight(measured));
        let given_part = weight / (weight + measured.weight);
        let mean = own.mean + given_part * (given.mean - own.mean);

        // The gap between the two means is one more degree of freedom, as between two samples.
        let known_freedom = own_freedom + weight + weight.min(1.0);
        let scatter = own_freedom * own.variance
            + weight * given.variance.max(least_plausible(measured))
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

        let own_error = likely / measured.effective_count().max(1.0);
        let by_chance = (1.0 - given_part).powi(2) * own_error
            + given_part * likely / (weight + measured.weight);
        // The part of the gap that sampling noise does not explain is bias in the given figure.
        let by_bias = given_part.powi(2) * (gap - own_error) - given_part * by_chance;
        // One surprising measurement may show that the figure is somewhat off. Beyond that, an
        // unusual job is the likelier cause, until further measurements agree.
        let by_bias = by_bias.max(0.0);
        let usual_bias = by_bias.min(USUAL_BIAS * mean.powi(2));
        let trust = (own_freedom / (FEWEST_TO_CONTRADICT - 1.0)).min(1.0);
        let error = Moments {
            mean,
            variance: by_chance + usual_bias + trust * (by_bias - usual_bias),
        };
        let assumed_spread = usual_spread * borrowed_freedom / BORROWED_FREEDOM;
        let sources = (given_part > LEAST_GIVEN_PART)
            .then(|| Sources::new([given, own], assumed_spread, weight, measured.weight));
        Self {
            mean,
            variance,
            draw_variance: likely,
            mean_error: error.relative_variance().unwrap_or(0.0).sqrt(),
            borrowed: false,
            freedom,
            sources,
        }
    }
}

impl Sources {
    /// The given figure is worth `weight` measurements, and `count` have been made.
    fn new(sources: [Moments; 2], assumed_spread: f64, weight: f64, count: f64) -> Self {
        let spread = |source: Moments| source.relative_variance().unwrap_or(0.0);
        let [one, other] = sources.map(|source| source.mean / (1.0 + spread(source)).sqrt());
        let least = LEAST_TOLERANCE.max(assumed_spread);
        let widest = sources.into_iter().map(spread).fold(least, f64::max);
        Self {
            medians: [one.min(other), one.max(other)],
            log_variance: widest.ln_1p() * (1.0 + 1.0 / (weight + count)),
            given_freedom: weight,
        }
    }
}

impl Prior {
    /// The prior's weight, reduced if the measurements clearly contradict it. The means are
    /// compared as a ratio, so twice as long and half as long count the same.
    fn effective_weight(&self, measured: &WeightedStats) -> f64 {
        let (count, freedom) = (measured.effective_count(), measured.freedom());
        if count < FEWEST_TO_CONTRADICT - 0.5 {
            return self.weight;
        }
        let log_variance = |moments: Moments| moments.relative_variance().unwrap_or(0.0).ln_1p();
        let pooled = (self.weight * log_variance(self.given)
            + freedom * log_variance(measured.moments()))
            / (self.weight + freedom);
        let chance = pooled.max(LEAST_TOLERANCE) * (1.0 / self.weight.max(1.0) + 1.0 / count);
        let gap = (measured.mean / self.given.mean).ln().powi(2);
        let allowed = CONFLICT.powi(2) * chance;
        if gap > allowed {
            self.weight * (allowed / gap).powi(4)
        } else {
            self.weight
        }
    }
}

/// The variance nearest to `expected` that the measurements do not rule out. So a type with a
/// constant time soon gets no spread, however much the stage's other types vary.
fn plausible(expected: f64, measured: &WeightedStats) -> f64 {
    let freedom = measured.freedom();
    if freedom < 0.5 {
        return expected;
    }
    // Roughly the factor by which a sample variance falls short of the truth once in thirty times.
    let shortfall = (2.7 / freedom.sqrt() + 3.3 / freedom).exp();
    // A few equal values may only mean that the clock is coarse.
    let by_rounding = expected * (-2.0 * freedom).exp2();
    let most = measured.variance() * shortfall + by_rounding;
    expected.min(most).max(least_plausible(measured))
}

/// A lower confidence bound on the variance: a smaller one would produce the measured scatter less
/// than about once in thirty times. It overrides a given variance of 0.
fn least_plausible(measured: &WeightedStats) -> f64 {
    let freedom = measured.freedom().max(0.5);
    measured.variance() / (1.0 + 2.7 / freedom.sqrt() + 1.0 / freedom)
}

/// Student's quantile for the normal quantile `z`, by Fisher's expansion. From three degrees of
/// freedom on, the 99th percentile is right to 1%. An exact inversion would cost more than all the
/// rest of a measurement.
fn student(z: f64, freedom: f64) -> f64 {
    let square = z * z;
    let first = (square + 1.0) / 4.0;
    let second = ((5.0 * square + 16.0) * square + 3.0) / 96.0;
    let third = (((3.0 * square + 19.0) * square + 17.0) * square - 15.0) / 384.0;
    z * (1.0 + (first + (second + third / freedom) / freedom) / freedom)
}
