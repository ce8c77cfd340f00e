//! What is left to do on a line. Times are seconds from now.

use serde::{Deserialize, Serialize};

use super::ids::StageId;

/// The shape of a duration with a given mean and variance.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Distribution {
    /// Skewed to the right, as measured durations do.
    #[default]
    Lognormal,
    /// A negative draw counts as 0.
    Normal,
}

/// What the search minimises.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Objective {
    /// The probability of exceeding the limit; where that cannot tell, the expected flow time.
    #[default]
    Risk,
}

/// One job on one stage: `fixed` plus one draw with this mean and variance.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Operation {
    pub stage: StageId,
    pub fixed: f64,
    pub mean: f64,
    pub variance: f64,
    /// Set while it runs: the whole duration is known to exceed this, and only the rest is to come.
    pub elapsed: Option<f64>,
    /// The estimate it comes from, as an index into [`Problem::estimate_errors`].
    pub estimate: usize,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Job {
    /// The operations still to do, which are those of the line's last stages.
    pub operations: Vec<Operation>,
    /// Negative once it has passed.
    pub due: Option<f64>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Problem {
    pub stages: usize,
    pub distribution: Distribution,
    pub objective: Objective,
    /// The pinned jobs in their order, started ones furthest first, then the free ones.
    pub jobs: Vec<Job>,
    /// How many of the first jobs keep their place.
    pub pinned: usize,
    /// Flow time already spent; part of the total whatever the order.
    pub accrued: f64,
    pub limit: Option<f64>,
    /// For each estimate, the standard error of its mean as a share of that mean. One error is
    /// drawn per scenario and scales every operation that comes from the estimate.
    pub estimate_errors: Vec<f64>,
    pub outages: Vec<Outage>,
}

/// A stage that does no work until a lognormal time, known to exceed `elapsed`, is over.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Outage {
    pub stage: StageId,
    pub mean: f64,
    pub variance: f64,
    pub elapsed: f64,
}
