//! What is left to do on a line. Times are seconds from now.

use serde::{Deserialize, Serialize};

use super::changeovers::Changeovers;
use super::ids::{MachineId, StageId};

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
    /// The expected total time past due; then the expected flow time.
    Tardiness,
    /// The expected number of late jobs; then the expected tardiness, then the flow time.
    LateJobs,
}

/// Which queues the plan orders.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum Dispatch {
    /// Only the jobs that have not started. The others are served first come, first served.
    #[default]
    Entry,
    /// Every operation gets a machine and a place in that machine's sequence.
    All,
}

/// One job on one stage: `fixed` plus one draw with this mean and variance.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Operation {
    pub stage: StageId,
    pub fixed: f64,
    pub mean: f64,
    pub variance: f64,
    /// The work already done: the whole duration is known to exceed this, and only the rest is to
    /// come. The changeover of a running operation is part of `fixed`; the solver adds all others.
    pub elapsed: Option<f64>,
    /// Whether it has `elapsed` time but queues again, for any machine of its stage.
    pub paused: bool,
    /// Where it runs now. A running operation with no machine takes one of its stage that is free.
    pub machine: Option<MachineId>,
    /// The estimate it comes from, as an index into [`Problem::estimate_errors`].
    pub estimate: usize,
}

impl Operation {
    pub fn is_running(&self) -> bool {
        self.elapsed.is_some() && !self.paused
    }
}

/// An operation, by its indices in [`Problem::jobs`] and [`Job::operations`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OperationRef {
    pub job: usize,
    pub operation: usize,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Job {
    /// The operations still to do, in order. Several may be running, as when a lot overlaps two
    /// stages. The others wait for all of those.
    pub operations: Vec<Operation>,
    /// Negative once it has passed.
    pub due: Option<f64>,
    /// Its type in [`Problem::changeovers`].
    pub job_type: usize,
    /// No operation that is not yet running starts earlier.
    pub not_before: f64,
    /// Under [`Dispatch::All`], puts the job ahead of all others in every queue, lowest number
    /// first, but behind frozen jobs.
    pub urgency: Option<usize>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Machine {
    pub stage: StageId,
    /// The type of the job it runs, else of its last one. With `None`, its first job needs no
    /// changeover.
    pub last_type: Option<usize>,
    /// Under [`Dispatch::All`], the jobs that this machine must take next, in this order. It is
    /// ignored for a job that does not wait at this stage now, and while this machine alone is down.
    pub frozen: Vec<usize>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Problem {
    pub stages: usize,
    /// Indexed by [`MachineId`]. A stage with no machine is unlimited: nothing queues there.
    pub machines: Vec<Machine>,
    /// By stage. Stages past its end have none.
    pub changeovers: Vec<Changeovers<usize>>,
    pub dispatch: Dispatch,
    pub distribution: Distribution,
    pub objective: Objective,
    /// The started jobs, the other pinned ones in their order, then the free ones.
    pub jobs: Vec<Job>,
    /// How many of the first jobs have started. Those that wait for the same stage come in the
    /// order in which they joined its queue. A plain flow line takes the fast engine only if the
    /// furthest come first, and on each stage the running one.
    pub started: usize,
    /// Under [`Dispatch::Entry`], how many of the first jobs keep their place. Started jobs always do.
    pub pinned: usize,
    /// Flow time already spent; part of the total whatever the order.
    pub accrued: f64,
    pub limit: Option<f64>,
    /// For each estimate, the standard error of its mean as a share of that mean. One error is
    /// drawn per scenario and scales every operation that comes from the estimate.
    pub estimate_errors: Vec<f64>,
    pub outages: Vec<Outage>,
}

impl Problem {
    /// A line with one machine a stage and no jobs.
    pub fn flow_line(stages: usize) -> Self {
        let machine = |stage| Machine {
            stage: StageId::new(stage),
            ..Machine::default()
        };
        Self {
            stages,
            machines: (0..stages).map(machine).collect(),
            ..Self::default()
        }
    }

    /// How many of the first jobs keep their place in the order of entry.
    pub(super) fn fixed_jobs(&self) -> usize {
        self.pinned.max(self.started).min(self.jobs.len())
    }

    /// Whether every stage must serve the jobs in the order of entry, whatever the durations are.
    pub(super) fn has_one_order(&self) -> bool {
        let mut machines: Vec<usize> = self.machines.iter().map(|m| m.stage.index()).collect();
        machines.sort_unstable();
        let ends_the_line = |job: &Job| {
            let mut stages = (0..self.stages).rev();
            let mut operations = job.operations.iter().rev();
            operations.all(|operation| stages.next() == Some(operation.stage.index()))
                && job
                    .operations
                    .iter()
                    .skip(1)
                    .all(|operation| operation.elapsed.is_none())
        };
        let is_running = |job: &Job| job.operations.first().is_some_and(Operation::is_running);
        let in_turn = |pair: &[Job]| {
            let (ahead, behind) = (pair[0].operations.len(), pair[1].operations.len());
            ahead < behind || (ahead == behind && !is_running(&pair[1]))
        };
        let free = &self.jobs[self.fixed_jobs()..];
        machines.into_iter().eq(0..self.stages)
            && self
                .jobs
                .iter()
                .all(|job| ends_the_line(job) && job.not_before <= 0.0)
            && self.jobs.windows(2).all(in_turn)
            && free
                .iter()
                .all(|job| job.operations.len() == self.stages && !is_running(job))
    }
}

/// A stage or a machine that does no work until a lognormal time, known to exceed `elapsed`, is
/// over. An operation that is running there goes on afterwards.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Outage {
    pub stage: StageId,
    /// `None` is the whole stage, which may be an unlimited one.
    pub machine: Option<MachineId>,
    pub mean: f64,
    pub variance: f64,
    pub elapsed: f64,
}

impl Outage {
    /// Whether it stops this machine of this stage. `None` stands for an unlimited stage.
    pub(super) fn stops(&self, stage: usize, machine: Option<usize>) -> bool {
        self.stage.index() == stage && self.machine.is_none_or(|it| Some(it.index()) == machine)
    }
}
