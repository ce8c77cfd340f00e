//! Whether the latest measurements still come from the same process. All values are fourth roots.

use serde::{Deserialize, Serialize};

use super::fence::{Fence, Place};
use super::tally::Tally;

/// So many outliers in a row on one side are drift.
const RUN: usize = 4;
/// The fewest values on which a step is reported, and the fewest it is measured against.
const SHORTEST_STEP: usize = 5;
const LEAST_REFERENCE: f64 = 5.0;
/// The standard errors by which a step must stand out.
const STEP_THRESHOLD: f64 = 4.2;
/// No value says more than this many standard deviations, so a few odd ones prove nothing.
const LOUDEST: f64 = 3.0;
/// Work is not taken to be steadier than 2%, or a clock's last digit would be drift.
const LEAST_DEVIATION: f64 = 0.005;
/// Slow changes are watched for once this many values have settled.
const LEAST_SLOW_REFERENCE: f64 = 10.0;

/// A cumulative sum's allowance per value, and the sum at which it reports, in standard deviations.
struct Chart {
    allowance: f64,
    threshold: f64,
}

const LEVEL: Chart = Chart {
    allowance: 0.25,
    threshold: 18.0,
};
const WIDER: Chart = Chart {
    allowance: 0.5,
    threshold: 12.0,
};
const NARROWER: Chart = Chart {
    allowance: 0.3,
    threshold: 13.0,
};

/// The roots that have left the window of recent ones.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Roots {
    #[serde(flatten)]
    pub tally: Tally,
    /// The weighted sum of their distances from the mean.
    distances: f64,
}

/// The evidence so far of each kind of slow change: Page's cumulative sums.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Evidence {
    slower: f64,
    faster: f64,
    wider: f64,
    narrower: f64,
}

impl Roots {
    pub fn add(&mut self, root: f64) {
        let before = (root - self.tally.mean).abs();
        self.tally.add(root);
        // The distance to the old mean is too long, and that to the new one too short.
        self.distances += (before * (root - self.tally.mean).abs()).sqrt();
    }

    pub fn fade(&mut self, retention: f64) {
        self.tally.fade(retention);
        self.distances *= retention;
    }
}

impl Chart {
    fn add(&self, sum: &mut f64, score: f64, doubt: f64) -> bool {
        *sum = (*sum + score.clamp(-LOUDEST, LOUDEST) - self.allowance - doubt).max(0.0);
        *sum > self.threshold
    }
}

impl Evidence {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether, with this root, a ramp, a small step or a change in spread has shown.
    pub fn add(&mut self, root: f64, settled: &Roots) -> bool {
        let count = settled.tally.effective_count();
        if count < LEAST_SLOW_REFERENCE {
            return false;
        }
        let deviation = deviation(&settled.tally, root);
        let level = (root - settled.tally.mean) / deviation;
        let usual_distance = settled.distances / (settled.tally.weight - 1.0).max(1.0) / deviation;
        // A normal value's distance from the mean varies by 0.6; with heavy tails it is more.
        let spread =
            (level.abs() - usual_distance) / (1.0 - usual_distance.powi(2)).max(0.36).sqrt();
        // A young reference is itself off, and always to the same side.
        let doubt = 6.0 / count;
        LEVEL.add(&mut self.slower, level, doubt)
            | LEVEL.add(&mut self.faster, -level, doubt)
            | WIDER.add(&mut self.wider, spread, doubt)
            | NARROWER.add(&mut self.narrower, -spread, doubt)
    }
}

/// Where in `recent` a run of outliers begins, if it ends in one. `reference` is what came before.
pub fn run(reference: &Tally, recent: &[f64], fence: &Fence, usual_spread: f64) -> Option<usize> {
    let start = recent.len().checked_sub(RUN)?;
    let mut before = *reference;
    for &root in &recent[..start] {
        if fence.place(root) == Place::Inside {
            before.add(root);
        }
    }
    let fence = Fence::around(&before, usual_spread);
    let all = |places: &[Place]| {
        let mut run = recent[start..].iter();
        run.all(|&root| places.contains(&fence.place(root)))
    };
    (all(&[Place::Short]) || all(&[Place::Long, Place::Wild])).then_some(start)
}

/// Where in `recent` a step in the mean begins, if one stands out. Every split is tried, with the
/// values before it and the settled ones as its reference.
pub fn step(settled: &Tally, recent: &[f64], fence: &Fence) -> Option<usize> {
    let mut before = *settled;
    let mut clearest = (0.0, 0);
    let mut proven = false;
    for (start, &first) in recent.iter().enumerate() {
        let after = &recent[start..];
        let (count, length) = (before.effective_count(), after.len() as f64);
        if count >= LEAST_REFERENCE - 0.5 {
            let deviation = deviation(&before, first);
            let error = deviation * (1.0 / length + 1.0 / count).sqrt();
            let shift = |most: f64| {
                let distances = after.iter().map(|root| root - before.mean);
                let sum: f64 = distances.map(|d| d.max(-most).min(most)).sum();
                sum.abs() / length / error
            };
            let threshold = STEP_THRESHOLD * (1.0 + 2.0 / count);
            proven |= after.len() >= SHORTEST_STEP && shift(LOUDEST * deviation) > threshold;
            let clarity = shift(2.0 * LOUDEST * deviation);
            if clarity > clearest.0 && after.len() >= RUN {
                clearest = (clarity, start);
            }
        }
        if fence.place(first) == Place::Inside {
            before.add(first);
        }
    }
    proven.then_some(clearest.1)
}

fn deviation(roots: &Tally, beside: f64) -> f64 {
    let scale = if roots.mean > 0.0 { roots.mean } else { beside };
    let least = (LEAST_DEVIATION * scale).max(1e-12);
    roots.variance().sqrt().max(least)
}
