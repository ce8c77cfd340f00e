//! A plan and what to expect of it. Times are seconds from now.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ids::MachineId;
use super::problem::OperationRef;
use super::tail::Tail;

#[derive(Debug, Clone, PartialEq)]
pub struct Solution {
    /// Indices of the problem's jobs: the started ones as given, then the others by planned first
    /// start. Jobs that are pinned keep their place.
    pub order: Vec<usize>,
    /// For each machine, the operations that are not yet running, in planned order.
    pub sequences: Vec<Vec<OperationRef>>,
    /// For each machine, the jobs now waiting at its stage that it should take, in order. It is
    /// empty for an idle machine that should wait for a job still to come.
    pub queues: Vec<Vec<usize>>,
    pub forecast: Forecast,
    /// Every queue first come, first served, with the jobs in the order they were given.
    pub given_order: Summary,
    /// Only for a plain flow line.
    pub analytic: Option<Analytic>,
    /// Whether exact search accounted for every other order.
    pub proven: bool,
    /// False while a search could still change the order.
    pub done: bool,
    pub stopped: StopReason,
    /// The samples behind `forecast` and `given_order`, if they were kept for [`crate::reuse`].
    pub tails: Option<Arc<[Tail; 2]>>,
}

/// Why a search ended.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum StopReason {
    /// Its time or effort ran out.
    Budget,
    /// More work was unlikely to find a better plan.
    Converged,
    /// Exact search accounted for every other order.
    Proven,
    /// No other plan is possible, or all are alike.
    NoChoice,
    /// The plan was only repaired or forecast.
    #[default]
    NotSearched,
}

/// Totals include the flow time already accrued.
#[derive(Debug, Clone, PartialEq)]
pub struct Forecast {
    /// How many scenarios it rests on.
    pub scenarios: usize,
    /// The probability that the total flow time exceeds the limit, if there is one.
    pub risk: Option<f64>,
    /// Holds the true risk at 95%.
    pub risk_interval: Option<[f64; 2]>,
    pub mean: f64,
    pub sd: f64,
    pub p50: f64,
    pub p90: f64,
    pub p95: f64,
    /// The total's percentiles 1 to 99.
    pub percentiles: Vec<f64>,
    /// The expected time past due, summed over the jobs. It includes time already past.
    pub expected_tardiness: f64,
    /// Indexed like the problem's jobs.
    pub jobs: Vec<JobForecast>,
    /// The five largest, largest first.
    pub drivers: Vec<Driver>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct JobForecast {
    /// The median of the job's finish.
    pub p50: f64,
    pub p90: f64,
    /// The probability of finishing when due or earlier.
    pub on_time: Option<f64>,
    /// One for each remaining operation. A running one starts at 0.
    pub operations: Vec<Timing>,
}

/// The expected start and end of an operation.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Timing {
    pub start: f64,
    pub end: f64,
    /// `None` on an unlimited stage. If the plan leaves it open, the machine it gets on mean times.
    pub machine: Option<MachineId>,
}

/// An estimate's share in the variance of the total flow time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Driver {
    pub estimate: usize,
    pub share: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Summary {
    pub risk: Option<f64>,
    pub mean: f64,
}

/// The figures of Ullah et al. (2010), which understate the risk.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Analytic {
    /// When the last job ends.
    pub makespan: f64,
    /// Of the total flow time, the accrued part included.
    pub mean: f64,
    /// Of the total flow time, as if the jobs' ends were independent.
    pub variance: f64,
    /// Of staying within the limit, if there is one.
    pub probability: Option<f64>,
}
