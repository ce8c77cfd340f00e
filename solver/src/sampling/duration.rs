//! What is left of one duration, as a function of a standard normal number.

use std::f64::consts::{LOG2_E, SQRT_2};

use statrs::function::erf::{erfc, erfc_inv};

use crate::problem::{Distribution, Operation, Outage, Problem};

/// A table of quantiles covers this many standard deviations each way, more than any draw does.
const REACH: f64 = 5.5;
const STEPS_PER_SD: f64 = 16.0;
/// Past this many standard deviations the normal tail underflows, and its asymptote is used.
const FAR_TAIL: f64 = 25.0;
/// Keeps single-precision sums of squares finite, in units of the longest operation.
const LONGEST_DRAW: f64 = 1e9;

/// A duration in seconds: `fixed` plus a draw, times its estimate's error.
#[derive(Debug, Clone, Copy, Default)]
pub struct DurationSpec {
    pub distribution: Distribution,
    pub fixed: f64,
    pub mean: f64,
    pub variance: f64,
    /// The standard error of `mean`, as a share of it.
    pub error: f64,
    pub elapsed: f64,
    pub estimate: Option<usize>,
}

/// The random part of a duration, in the table's unit.
#[derive(Debug, Clone, PartialEq)]
pub enum RandomPart {
    Fixed,
    Lognormal {
        mean: f32,
        spread: LognormalFactor,
    },
    Normal {
        mean: f32,
        sd: f32,
    },
    /// The rest of a running operation.
    Remaining(Box<RemainingTime>),
}

/// A lognormal factor of mean 1: 2 to the power of `slope` × z + `drift`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LognormalFactor {
    pub slope: f32,
    pub drift: f32,
}

/// The quantiles of a running operation's remaining time.
#[derive(Debug, Clone, PartialEq)]
pub struct RemainingTime {
    quantiles: Vec<f32>,
    /// The weights of the operation's own normal number and of its estimate's shared one.
    pub own: f32,
    pub shared: f32,
}

/// What remains of a duration, in seconds.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct MeanVariance {
    pub mean: f64,
    pub variance: f64,
}

impl RandomPart {
    pub fn median(&self) -> f32 {
        match self {
            Self::Fixed => 0.0,
            Self::Lognormal { mean, spread } => mean * spread.drift.exp2(),
            Self::Normal { mean, .. } => *mean,
            Self::Remaining(rest) => rest.quantile(0.0),
        }
    }
}

impl LognormalFactor {
    pub fn new(squared_variation: f64) -> Self {
        let log_variance = log_variance(squared_variation);
        Self {
            slope: (log_variance.sqrt() * LOG2_E) as f32,
            drift: (-0.5 * log_variance * LOG2_E) as f32,
        }
    }
}

fn log_variance(squared_variation: f64) -> f64 {
    squared_variation.min(1e300).ln_1p()
}

impl RemainingTime {
    #[inline]
    pub fn quantile(&self, z: f32) -> f32 {
        let place = ((z + REACH as f32) * STEPS_PER_SD as f32).max(0.0);
        let below = (place as usize).min(self.quantiles.len() - 2);
        let (low, high) = (self.quantiles[below], self.quantiles[below + 1]);
        low + (high - low) * (place - below as f32).min(1.0)
    }
}

/// Clamps an input so that every later sum and square stays finite. NaN becomes 0.
pub fn bounded(value: f64) -> f64 {
    if value > 1e-100 {
        value.min(1e100)
    } else {
        0.0
    }
}

impl DurationSpec {
    pub fn of_operation(problem: &Problem, operation: &Operation) -> Self {
        let error = problem.estimate_errors.get(operation.estimate);
        Self {
            distribution: problem.distribution,
            fixed: bounded(operation.fixed),
            mean: bounded(operation.mean),
            variance: bounded(operation.variance),
            error: error.map_or(0.0, |&error| bounded(error).min(1e20)),
            elapsed: operation.elapsed.map_or(0.0, bounded),
            estimate: Some(operation.estimate),
        }
    }

    pub fn of_outage(outage: &Outage) -> Self {
        Self {
            distribution: Distribution::Lognormal,
            mean: bounded(outage.mean),
            variance: bounded(outage.variance),
            elapsed: bounded(outage.elapsed),
            ..Self::default()
        }
    }

    fn is_random(&self) -> bool {
        let can_vary = self.variance > 0.0 || (self.error > 0.0 && self.mean > 0.0);
        can_vary && (self.mean > 0.0 || self.distribution == Distribution::Normal)
    }

    /// The part that is certain, the random part in `unit`s of seconds, and the moments of both.
    pub fn remaining(&self, unit: f64) -> (f64, RandomPart, MeanVariance) {
        if !self.is_random() {
            let mean = (self.fixed + self.mean - self.elapsed).max(0.0);
            let variance = 0.0;
            return (mean, RandomPart::Fixed, MeanVariance { mean, variance });
        }
        if self.elapsed > self.fixed {
            let (rest, moments) = self.rest(self.elapsed - self.fixed, unit);
            return (0.0, RandomPart::Remaining(Box::new(rest)), moments);
        }
        let fixed = self.fixed - self.elapsed;
        let mean = (self.mean / unit) as f32;
        let shape = match self.distribution {
            Distribution::Lognormal => RandomPart::Lognormal {
                mean,
                spread: LognormalFactor::new(self.variance / self.mean / self.mean),
            },
            Distribution::Normal => RandomPart::Normal {
                mean,
                sd: (self.variance.sqrt() / unit) as f32,
            },
        };
        let moments = MeanVariance {
            mean: fixed + self.mean,
            variance: self.variance,
        };
        (fixed, shape, moments)
    }

    /// Tabulates the draw's excess over `passed`, given that there is one. The estimate's error
    /// widens the draw before it is conditioned: a long wait is then evidence of the error too.
    fn rest(&self, passed: f64, unit: f64) -> (RemainingTime, MeanVariance) {
        let lognormal = self.distribution == Distribution::Lognormal;
        let (own, shared) = if lognormal {
            let own = log_variance(self.variance / self.mean / self.mean);
            (own, log_variance(self.error.powi(2)))
        } else {
            (self.variance, (self.mean * self.error).powi(2))
        };
        let variance = (own + shared).max(1e-200);
        let sd = variance.sqrt();
        let threshold = if lognormal {
            (passed.ln() - self.mean.ln() + 0.5 * variance) / sd
        } else {
            (passed - self.mean) / sd
        };
        let (mut weights, mut sum, mut squares) = (0.0, 0.0, 0.0);
        let quantiles = (0..=(2.0 * REACH * STEPS_PER_SD) as usize)
            .map(|step| {
                let z = step as f64 / STEPS_PER_SD - REACH;
                let excess = sd * normal_excess(threshold, z);
                let rest = if lognormal {
                    passed * excess.exp_m1()
                } else {
                    excess
                };
                let rest = rest.min(LONGEST_DRAW * unit);
                let weight = (-0.5 * z * z).exp();
                weights += weight;
                sum += weight * rest;
                squares += weight * rest * rest;
                (rest / unit) as f32
            })
            .collect();
        let rest = RemainingTime {
            quantiles,
            own: (own / variance).sqrt() as f32,
            shared: (shared / variance).sqrt() as f32,
        };
        let mean = sum / weights;
        let variance = (squares / weights - mean * mean).max(0.0);
        (rest, MeanVariance { mean, variance })
    }
}

/// The quantile at `z` of how far a standard normal number exceeds `threshold`, given that it does.
fn normal_excess(threshold: f64, z: f64) -> f64 {
    let survival = 0.5 * erfc(z / SQRT_2);
    if threshold < FAR_TAIL {
        let beyond = SQRT_2 * erfc_inv(survival * erfc(threshold / SQRT_2));
        return (beyond - threshold).max(0.0);
    }
    let hazard = threshold + 1.0 / threshold;
    let exponent = -2.0 * survival.ln();
    exponent / (hazard + hazard.hypot(exponent.sqrt()))
}
