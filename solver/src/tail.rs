//! A sample of totals in a few kilobytes, from which the risk can be read for any limit.

/// With this many points, reading the risk adds at most 0.001 to the sample's own error.
const POINTS: usize = 1_024;

/// Evenly spaced ranks of the sample, from its least total to its largest.
#[derive(Debug, Clone, PartialEq)]
pub struct Tail {
    /// Seconds in one unit of the totals.
    unit: f64,
    least: f64,
    /// Single precision is enough for the excess over the least.
    excesses: Vec<f32>,
}

impl Tail {
    /// `sorted` is not empty, and each of its units is `unit` seconds.
    pub fn new(sorted: &[f64], unit: f64) -> Self {
        let excess = |point: usize| {
            let total = sorted[(sorted.len() - 1) * point / (POINTS - 1)];
            (total - sorted[0]) as f32
        };
        Self {
            unit,
            least: sorted[0],
            excesses: (0..POINTS).map(excess).collect(),
        }
    }

    /// The share of the totals that exceed so many seconds.
    pub fn share_over(&self, seconds: f64) -> f64 {
        let is_within = |&excess: &f32| f64::from(excess) <= seconds / self.unit - self.least;
        match self.excesses.partition_point(is_within) {
            0 => 1.0,
            POINTS => 0.0,
            within => 1.0 - (within as f64 - 0.5) / (POINTS - 1) as f64,
        }
    }
}
