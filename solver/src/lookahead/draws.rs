//! Single random durations. Each is a function of its random bits, so that a scenario can be drawn
//! piece by piece and is the same whichever choice is tried on it.

use std::f64::consts::SQRT_2;
use std::sync::LazyLock;

use statrs::function::erf::erfc_inv;

use crate::sampling::duration::{DurationSpec, LognormalFactor, RandomPart};

const STRATA: usize = 4096;

/// The middles of equally likely strata, which reach 3.7 standard deviations each way.
static NORMAL: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let middle = |index| -SQRT_2 * erfc_inv((2 * index + 1) as f64 / STRATA as f64);
    (0..STRATA).map(|index| middle(index) as f32).collect()
});

/// A standard normal number from the lowest twelve bits.
#[inline]
pub fn normal(bits: u64) -> f32 {
    NORMAL[bits as usize % STRATA]
}

/// An exponential number of mean 1 from the highest 24 bits.
pub fn exponential(bits: u64) -> f32 {
    -(((bits >> 40) as f32 + 0.5) / (1 << 24) as f32).ln()
}

/// One of `values`, chosen by 32 random bits.
#[inline]
pub fn pick<T>(values: &[T], bits: u32) -> &T {
    &values[((u64::from(bits) * values.len() as u64) >> 32) as usize]
}

/// What remains of one duration, in the model's unit.
#[derive(Debug, Clone)]
pub struct RandomDuration {
    fixed: f32,
    random: RandomPart,
    /// The error of its estimate's mean.
    error: LognormalFactor,
    pub mean: f32,
}

impl RandomDuration {
    pub fn new(spec: &DurationSpec, unit: f64) -> Self {
        let (fixed, random, moments) = spec.remaining(unit);
        Self {
            fixed: (fixed / unit) as f32,
            random,
            error: LognormalFactor::new(spec.error.powi(2)),
            mean: (moments.mean / unit) as f32,
        }
    }

    /// `own` and `shared` are standard normal. All durations of one estimate get the same `shared`.
    #[inline(always)]
    pub fn draw(&self, own: f32, shared: f32) -> f32 {
        let error = self.error.slope * shared + self.error.drift;
        self.fixed
            + match &self.random {
                RandomPart::Fixed => 0.0,
                RandomPart::Lognormal { mean, spread } => {
                    mean * (spread.slope * own + spread.drift + error).exp2()
                }
                RandomPart::Normal { mean, sd } => (mean + sd * own).max(0.0) * error.exp2(),
                RandomPart::Remaining(rest) => rest.quantile(own * rest.own + shared * rest.shared),
            }
    }
}
