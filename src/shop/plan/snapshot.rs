//! A line at one moment, as the solver and the plan need it.

use std::sync::Arc;

use super::news::NewsCounts;
use crate::estimate::Moments;
use crate::schedule::{Future, OperationRef, Problem, StageId};
use crate::shop::job::Job;
use crate::shop::payloads::{BatchSoFar, PlannedMachine, StageLoad, Warning};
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
    /// `None` if nothing but the problem's jobs is expected.
    pub(super) future: Option<Future>,
    /// False if nothing is known of some stage, so that the problem's times mean nothing.
    pub(super) is_known: bool,
    /// One for each of the problem's jobs.
    pub(super) jobs: Vec<ListedJob>,
    pub(super) held: Vec<ListedJob>,
    /// With empty queues.
    pub(super) machines: Vec<PlannedMachine>,
    pub(super) loads: Vec<StageLoad>,
    /// The free jobs of the last searched plan, in its order.
    pub(super) kept: Vec<usize>,
    /// What that plan had each machine do, as far as it is still to do.
    pub(super) kept_sequences: Vec<Vec<OperationRef>>,
    /// The jobs of each machine's queue in that plan that still wait.
    pub(super) kept_queues: Vec<Vec<usize>>,
    /// The type and stage of each of the problem's estimates.
    pub(super) estimates: Vec<(String, StageId)>,
    pub(super) warnings: Vec<Warning>,
    /// What an alert will give as the reason, if the risk has risen.
    pub(super) explanation: String,
    pub(super) news: NewsCounts,
}

#[derive(Debug, Clone)]
pub(super) struct ListedJob {
    pub name: Arc<str>,
    pub job_type: Arc<str>,
    pub serial: u64,
    pub arrived: Time,
    pub quantity: f64,
    pub due: Option<Time>,
    pub not_before: Option<Time>,
    pub is_expedited: bool,
    /// The stage at which it waits.
    pub queue: Option<StageId>,
    /// One for each of its operations in the problem.
    pub operations: Vec<ListedOperation>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct ListedOperation {
    pub stage: StageId,
    /// How many visits to this stage come before it.
    pub visit: usize,
    pub running_since: Option<Time>,
}

/// One operation of a job, in a form that stays the same from one plan to the next. The machine
/// whose list it is in says which stage is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct JobStep {
    pub serial: u64,
    /// How many visits to that stage come before it.
    pub visit: usize,
}

impl Snapshot {
    /// Gives the operations of a job that has not begun their own times, in place of those that
    /// follow from its figures. There is one for each step of its route, or none to leave it alone.
    pub fn set_times(&mut self, job: &str, times: &[Option<Moments>]) {
        let Some(index) = self.jobs.iter().position(|it| *it.name == *job) else {
            return;
        };
        let operations = self.problem.jobs[index].operations.iter_mut();
        for (operation, time) in operations.zip(times) {
            if let Some(time) = time {
                (operation.fixed, operation.mean, operation.variance) =
                    (0.0, time.mean, time.variance);
            }
        }
    }
}

impl ListedJob {
    /// With no operations.
    pub fn new(job: &Job, queue: Option<StageId>) -> Self {
        let progress = job.progress();
        Self {
            name: job.key.name.clone(),
            job_type: progress.job_type.clone(),
            serial: job.key.serial,
            arrived: job.arrived(),
            quantity: progress.quantity,
            due: progress.due,
            not_before: progress.not_before,
            is_expedited: progress.is_expedited,
            queue,
            operations: Vec::new(),
        }
    }

    pub fn step(&self, operation: usize) -> JobStep {
        JobStep {
            serial: self.serial,
            visit: self.operations[operation].visit,
        }
    }
}
