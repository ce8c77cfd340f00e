//! The durations of a problem, prepared for drawing. Each engine lays them out in its own order.

use std::collections::HashMap;

use super::duration::{DurationSpec, LognormalFactor, MeanVariance, RandomPart};
use crate::problem::Distribution;

/// What remains of an operation or an outage, in the table's unit.
#[derive(Debug, Clone)]
pub struct SampledDuration {
    pub fixed: f32,
    pub random: RandomPart,
    /// Index into [`DurationTable::estimates`], if the duration is random and has an estimate.
    pub estimate: Option<u32>,
    /// The same index, if that estimate has an error, which then scales the duration.
    pub error: Option<u32>,
}

impl SampledDuration {
    pub fn is_random(&self) -> bool {
        self.random != RandomPart::Fixed
    }
}

/// An estimate that random durations come from.
#[derive(Debug, Clone, Copy)]
pub struct SharedEstimate {
    /// The problem's number for it.
    pub number: usize,
    pub error: Option<LognormalFactor>,
}

pub struct DurationTable {
    /// Seconds in one unit of sampled time: a power of two near the longest duration, so that
    /// single precision neither overflows nor loses anything by the scaling.
    pub unit: f64,
    pub durations: Vec<SampledDuration>,
    /// Each duration's mean and variance, in seconds.
    pub moments: Vec<MeanVariance>,
    /// Each duration's median, in the table's unit.
    pub typical: Vec<f64>,
    pub estimates: Vec<SharedEstimate>,
}

impl DurationTable {
    pub fn new(specs: &[DurationSpec]) -> Self {
        let longest = specs.iter().fold(0.0_f64, |longest, d| {
            let normal = d.distribution == Distribution::Normal;
            let spread = if normal { d.variance.sqrt() } else { 0.0 };
            longest.max(d.fixed + d.mean + spread).max(d.elapsed * 1e-3)
        });
        let mut table = Self {
            unit: if longest > 0.0 {
                longest.log2().ceil().exp2()
            } else {
                1.0
            },
            durations: Vec::with_capacity(specs.len()),
            moments: Vec::with_capacity(specs.len()),
            typical: Vec::with_capacity(specs.len()),
            estimates: Vec::new(),
        };
        let mut known = HashMap::new();
        for spec in specs {
            let (fixed, random, moments) = spec.remaining(table.unit);
            let is_random = random != RandomPart::Fixed;
            let estimate = spec.estimate.filter(|_| is_random).map(|number| {
                *known.entry(number).or_insert_with(|| {
                    let error =
                        (spec.error > 0.0).then(|| LognormalFactor::new(spec.error * spec.error));
                    table.estimates.push(SharedEstimate { number, error });
                    table.estimates.len() as u32 - 1
                })
            });
            let fixed = fixed / table.unit;
            let typical = fixed + f64::from(random.median());
            // Draws are compared with the median in single precision, so it is stored rounded.
            table.typical.push(if is_random {
                f64::from(typical as f32)
            } else {
                typical
            });
            table.durations.push(SampledDuration {
                fixed: fixed as f32,
                random,
                estimate,
                error: estimate.filter(|&it| table.estimates[it as usize].error.is_some()),
            });
            table.moments.push(moments);
        }
        table
    }

    /// Whether every duration is fixed.
    pub fn is_certain(&self) -> bool {
        !self.durations.iter().any(SampledDuration::is_random)
    }

    /// How many threads may each hold a few blocks for every duration without using much memory.
    pub fn most_tasks(&self) -> usize {
        (200_000 / self.durations.len().max(1)).clamp(2, 64)
    }
}
