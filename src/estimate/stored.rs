//! The JSON forms in which learners and pools are stored.
//!
//! The field names here are the storage format and must not change. These values have no version
//! of their own, because the rows that contain them have one.

use serde::{Deserialize, Serialize};

use super::cycles::Cycles;
use super::drift::{CusumScores, RootStats};
use super::learner::{Learner, OlderStats};
use super::outliers::OutlierCounts;
use super::pool::{Contribution, Pool, PoolSums};
use super::stats::WeightedStats;

/// The stored form of a [`Learner`].
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredLearner {
    count: u64,
    recent: Vec<f64>,
    #[serde(skip_serializing_if = "is_default")]
    outliers: Vec<usize>,
    #[serde(skip_serializing_if = "is_default")]
    settled: Option<StoredOlderStats>,
    #[serde(skip_serializing_if = "is_default")]
    evidence: StoredCusumScores,
    #[serde(skip_serializing_if = "is_default")]
    cycles: StoredCycles,
    #[serde(skip_serializing_if = "is_default")]
    drifted: bool,
    #[serde(skip_serializing_if = "is_default")]
    pool_share: Option<StoredContribution>,
}

/// The stored form of a [`Pool`]. The catalog's part is left out, since it comes from the settings.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredPool {
    joined: u64,
    sums: StoredPoolSums,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct StoredOlderStats {
    seconds: StoredWeightedStats,
    roots: StoredRootStats,
    #[serde(skip_serializing_if = "is_default")]
    strays: StoredOutlierCounts,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct StoredRootStats {
    #[serde(flatten)]
    stats: StoredWeightedStats,
    distances: f64,
    cubes: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    steps: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pairs: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct StoredCycles {
    #[serde(skip_serializing_if = "is_default")]
    spread: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    changes: u32,
    #[serde(skip_serializing_if = "is_default")]
    rose: bool,
    #[serde(skip_serializing_if = "is_default")]
    seconds: StoredWeightedStats,
    #[serde(skip_serializing_if = "is_default")]
    roots: StoredRootStats,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct StoredWeightedStats {
    weight: f64,
    weight_squares: f64,
    mean: f64,
    scatter: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct StoredOutlierCounts {
    short: f64,
    long: f64,
    wild: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct StoredCusumScores {
    slower: f64,
    faster: f64,
    wider: f64,
    narrower: f64,
    #[serde(skip_serializing_if = "is_default")]
    rising_to: f64,
    #[serde(skip_serializing_if = "is_default")]
    highest: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
struct StoredContribution {
    joined: u64,
    mean: f64,
    relative_variance: f64,
    count: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct StoredPoolSums {
    types: f64,
    means: f64,
    squared_means: f64,
    inverse_counts: f64,
    freedom: f64,
    log_variances: f64,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Implements `From` in both directions, given the pairs of corresponding fields.
macro_rules! convert {
    ($domain:ty, $stored:ty, $($field:ident = $key:ident),+) => {
        impl From<$domain> for $stored {
            fn from(value: $domain) -> Self {
                Self { $($key: value.$field.into()),+ }
            }
        }

        impl From<$stored> for $domain {
            fn from(stored: $stored) -> Self {
                Self { $($field: stored.$key.into()),+ }
            }
        }
    };
}

convert! {
    OlderStats, StoredOlderStats,
    seconds = seconds, roots = roots, outlier_counts = strays
}
convert! {
    RootStats, StoredRootStats,
    stats = stats, distances = distances, cubes = cubes, steps = steps, pairs = pairs
}
convert! {
    Cycles, StoredCycles,
    spread = spread, changes = changes, rose = rose, seconds = seconds, roots = roots
}
convert! {
    WeightedStats, StoredWeightedStats,
    weight = weight, weight_squares = weight_squares, mean = mean, scatter = scatter
}
convert! {
    OutlierCounts, StoredOutlierCounts,
    short = short, long = long, extreme = wild
}
convert! {
    CusumScores, StoredCusumScores,
    slower = slower, faster = faster, wider = wider, narrower = narrower,
    rising_to = rising_to, highest = highest
}
convert! {
    Contribution, StoredContribution,
    joined = joined, mean = mean, relative_variance = relative_variance, count = count
}
convert! {
    PoolSums, StoredPoolSums,
    types = types, means = means, squared_means = squared_means,
    inverse_counts = inverse_counts, freedom = freedom, log_variances = log_variances
}

impl From<&Learner> for StoredLearner {
    fn from(learner: &Learner) -> Self {
        Self {
            count: learner.count,
            recent: learner.recent.clone(),
            outliers: learner.outliers.clone(),
            settled: learner.older.map(Into::into),
            evidence: learner.cusums.into(),
            cycles: learner.cycles.into(),
            drifted: learner.drifted,
            pool_share: learner.contribution.map(Into::into),
        }
    }
}

impl From<StoredLearner> for Learner {
    fn from(stored: StoredLearner) -> Self {
        Self {
            count: stored.count,
            recent: stored.recent,
            outliers: stored.outliers,
            older: stored.settled.map(Into::into),
            cusums: stored.evidence.into(),
            cycles: stored.cycles.into(),
            drifted: stored.drifted,
            contribution: stored.pool_share.map(Into::into),
        }
    }
}

impl From<&Pool> for StoredPool {
    fn from(pool: &Pool) -> Self {
        Self {
            joined: pool.joined,
            sums: pool.sums.into(),
        }
    }
}

impl From<StoredPool> for Pool {
    fn from(stored: StoredPool) -> Self {
        Self {
            joined: stored.joined,
            sums: stored.sums.into(),
            catalog: PoolSums::default(),
        }
    }
}
