//! The score that the search lowers. Counting misses is a noisy guide, so the step at the limit
//! is smoothed into a ramp.

use pulp::Simd;

use crate::schedule::model::Model;
use crate::schedule::sampling::vector::Floats;

/// A risk this near to 0 or 1 cannot tell orders apart, and the mean decides.
pub const BLIND_RISK: f64 = 0.002;
/// The ramp stays among the scenarios: no further out than this share of them.
const THINNEST_TAIL: f64 = 0.02;

/// The ramp's standard deviation as a share of the total's, for 256 scenarios. More get a sharper one.
const BLUR: f64 = 0.6;

/// Scores are scaled so that adding to every total adds about as much to their mean score.
#[derive(Debug, Clone, Copy)]
pub struct Goal {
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

impl Goal {
    /// The goal for orders whose totals are like these.
    pub fn around(model: &Model, totals: &[f64]) -> Self {
        // So many place the ramp well enough, and sorting more would take longer than drawing them.
        let mut sorted = totals[..totals.len().min(2048)].to_vec();
        sorted.sort_unstable_by_key(|total| total.to_bits());
        let quantile = |share: f64| sorted[(share * sorted.len() as f64) as usize];
        let (median, spread) = (quantile(0.5), (quantile(0.84) - quantile(0.16)) / 2.0);
        let mean = Self {
            centre: median,
            spread,
            ramp: None,
        };
        let Some(limit) = model.slack().map(|slack| slack / model.unit) else {
            return mean;
        };
        let count = totals.len() as f64;
        let risk = totals.iter().filter(|&&total| total > limit).count() as f64 / count;
        if risk.min(1.0 - risk) < BLIND_RISK || spread <= median * 1e-6 {
            return mean;
        }
        let blur = BLUR * (256.0 / count).powf(0.2).min(1.0);
        let reach = blur * spread * 7_f64.sqrt();
        // Smoothing acts like added variance, which waters down the weight of the true variance.
        // Moving the ramp outwards by as much restores it.
        let limit = limit.clamp(quantile(THINNEST_TAIL), quantile(1.0 - THINNEST_TAIL));
        let outwards = ((limit - median) / spread).clamp(-2.0, 2.0) * spread;
        let centre = limit + outwards * blur * blur;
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

    /// Of totals less `centre`. It never falls as they grow.
    #[inline(always)]
    pub fn score<S: Simd>(&self, excess: Floats<S>) -> Floats<S> {
        let Some(ramp) = self.ramp else { return excess };
        let x = (excess * excess.all(ramp.per_reach))
            .min(excess.all(1.0))
            .max(excess.all(-1.0));
        (x * x).polynomial([0.2, -2.0 / 3.0, 1.0]) * (x * x.all(ramp.height))
    }

    /// [`Self::score`] of whole totals, in double precision.
    pub fn scores(&self, totals: &[f64]) -> Vec<f64> {
        let score = |total: &f64| match self.ramp {
            None => total - self.centre,
            Some(ramp) => {
                let x = ((total - self.centre) * f64::from(ramp.per_reach)).clamp(-1.0, 1.0);
                (x * x * (0.2 * x * x - 2.0 / 3.0) + 1.0) * x * f64::from(ramp.height)
            }
        };
        totals.iter().map(score).collect()
    }
}
