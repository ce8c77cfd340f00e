//! A line at one moment, as the solver and the plan need it.

use std::sync::Arc;

use crate::schedule::{Problem, StageId};
use crate::shop::payloads::{BatchSoFar, Warning};
use crate::shop::rules::Rules;
use crate::shop::time::Time;

/// All that a plan needs of a line, so that it can be worked out while the line takes further events.
#[derive(Debug, Clone)]
pub struct Snapshot {
    pub(super) rules: Arc<Rules>,
    pub(super) at: Time,
    pub(super) cause: String,
    pub(super) events: u64,
    pub(super) forecast_epoch: u64,
    pub(super) batch: BatchSoFar,
    pub(super) problem: Problem,
    /// False if nothing is known of some stage, so that the problem's times mean nothing.
    pub(super) is_known: bool,
    /// One for each of the problem's jobs.
    pub(super) jobs: Vec<ListedJob>,
    pub(super) started: usize,
    pub(super) held: Vec<ListedJob>,
    /// The free jobs of the last searched plan, in its order.
    pub(super) kept: Vec<usize>,
    /// The type and stage of each of the problem's estimates.
    pub(super) estimates: Vec<(String, StageId)>,
    pub(super) warnings: Vec<Warning>,
    /// What an alert will give as the reason, if the risk has risen.
    pub(super) explanation: String,
}

#[derive(Debug, Clone)]
pub(super) struct ListedJob {
    pub name: String,
    pub job_type: String,
    pub serial: u64,
    pub arrived: Time,
    pub due: Option<Time>,
    pub running_since: Option<Time>,
}
