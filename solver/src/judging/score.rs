//! The score that the search lowers. The count of scenarios over the limit is a noisy guide, so
//! the step at the limit is smoothed into a ramp.

use pulp::Simd;

use super::criterion::Criterion;
use crate::sampling::vector::Floats;

/// A risk this near to 0 or 1 cannot tell plans apart, and the mean decides.
pub const NEGLIGIBLE_RISK: f64 = 0.002;
/// The ramp stays among the scenarios: no further out than this share of them.
const THINNEST_TAIL: f64 = 0.02;

/// The ramp's standard deviation as a share of the total's, for 256 scenarios. More get a sharper one.
const SMOOTHING: f64 = 0.6;

/// Scores are scaled so that adding to every total adds about as much to their mean score.
#[derive(Debug, Clone, Copy)]
pub struct Scorer {
    pub centre: f64,
    /// Half the distance between the totals one standard deviation either side, were they normal.
    pub spread: f64,
    /// `None` scores the total itself.
    ramp: Option<Ramp>,
}

/// The integral of the biweight kernel: flat beyond its reach, so outliers have no pull.
#[derive(Debug, Clone, Copy)]
struct Ramp {
    per_reach: f32,
    height: f32,
}

impl Scorer {
    /// A scorer for plans whose totals are distributed like these.
    pub fn around(criterion: &Criterion, totals: &[f64]) -> Self {
        // 2,048 totals place the ramp well enough, and sorting more is slower than drawing them.
        let mut sorted = totals[..totals.len().min(2048)].to_vec();
        sorted.sort_unstable_by_key(|total| total.to_bits());
        let quantile = |share: f64| sorted[(share * sorted.len() as f64) as usize];
        let (median, spread) = (quantile(0.5), (quantile(0.84) - quantile(0.16)) / 2.0);
        let mean = Self {
            centre: median,
            spread,
            ramp: None,
        };
        let Some(limit) = criterion.slack.map(|slack| slack / criterion.unit) else {
            return mean;
        };
        let count = totals.len() as f64;
        let risk = totals.iter().filter(|&&total| total > limit).count() as f64 / count;
        if risk.min(1.0 - risk) < NEGLIGIBLE_RISK || spread <= median * 1e-6 {
            return mean;
        }
        let smoothing = SMOOTHING * (256.0 / count).powf(0.2).min(1.0);
        let reach = smoothing * spread * 7_f64.sqrt();
        // Smoothing acts like added variance, which reduces the weight of the true variance.
        // Moving the ramp outwards by as much restores it.
        let limit = limit.clamp(quantile(THINNEST_TAIL), quantile(1.0 - THINNEST_TAIL));
        let outwards = ((limit - median) / spread).clamp(-2.0, 2.0) * spread;
        let centre = limit + outwards * smoothing * smoothing;
        let slope = |total: &f64| (1.0 - ((total - centre) / reach).powi(2)).max(0.0).powi(2);
        let slopes = sorted.iter().map(slope).sum::<f64>().max(1.0);
        let ramp = Some(Ramp {
            per_reach: (1.0 / reach) as f32,
            height: (reach * sorted.len() as f64 / slopes) as f32,
        });
        Self {
            centre,
            spread,
            ramp,
        }
    }

    /// The score of totals from which `centre` has been subtracted. It never falls as they grow.
    #[inline(always)]
    pub fn score<S: Simd>(&self, excess: Floats<S>) -> Floats<S> {
        let Some(ramp) = self.ramp else { return excess };
        let x = (excess * excess.all(ramp.per_reach))
            .min(excess.all(1.0))
            .max(excess.all(-1.0));
        (x * x).polynomial([0.2, -2.0 / 3.0, 1.0]) * (x * x.all(ramp.height))
    }

    /// [`Self::score`] of a whole total, in double precision.
    pub fn score_total(&self, total: f64) -> f64 {
        let Some(ramp) = self.ramp else {
            return total - self.centre;
        };
        let x = ((total - self.centre) * f64::from(ramp.per_reach)).clamp(-1.0, 1.0);
        (x * x * (0.2 * x * x - 2.0 / 3.0) + 1.0) * x * f64::from(ramp.height)
    }

    pub fn scores(&self, totals: &[f64]) -> Vec<f64> {
        totals
            .iter()
            .map(|&total| self.score_total(total))
            .collect()
    }
}

/// The changes that a move makes to the scores of a sample, as they come in.
pub struct PairedChanges {
    sample: usize,
    tolerance: f64,
    count: usize,
    sum: f64,
    squares: f64,
}

impl PairedChanges {
    /// Fewer changes than this say too little about their spread.
    const LEAST_COUNT: usize = 3;

    /// For a move that is accepted if its mean change over `sample` scenarios is within `tolerance`.
    pub fn new(sample: usize, tolerance: f64) -> Self {
        Self {
            sample,
            tolerance,
            count: 0,
            sum: 0.0,
            squares: 0.0,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, count: usize, sum: f64, squares: f64) {
        self.count += count;
        self.sum += sum;
        self.squares += squares;
    }

    /// Whether the mean change exceeds the tolerance by more than its standard error, which is 0
    /// once the whole sample is in. This loses some good moves, but they are proposed again.
    #[inline(always)]
    pub fn rejects(&self) -> bool {
        let count = self.count as f64;
        let (mean, unseen) = (self.sum / count, 1.0 - count / self.sample as f64);
        let squared_error = (self.squares / count - mean * mean) / count * unseen;
        let excess = mean - self.tolerance;
        self.count >= Self::LEAST_COUNT.min(self.sample)
            && excess > 0.0
            && excess * excess > squared_error
    }
}
