//! A shop laid out for computing.
//!
//! Everything that takes time is a node, numbered like the duration table. The operations that
//! are still to start come first, job by job. The nodes after them describe the present: running
//! operations, outages and earliest starts. A node ends its duration after the later of two others.

use std::ops::Range;

use super::ticks::{TickScale, Ticks};
use crate::changeover_times::ChangeoverTimes;
use crate::ids::MachineId;
use crate::problem::{Dispatch, OperationRef, Problem};
use crate::sampling::table::DurationTable;

/// An operation and its machine. A plan is a list of these that holds every pending operation once
/// and each job's in order; a machine serves its operations in the order of the list.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Assignment {
    pub operation: u32,
    /// An index into [`ShopModel::machines`], or [`ANY_MACHINE`].
    pub machine: u32,
}

/// Leaves the machine to be chosen when the list is run.
pub const ANY_MACHINE: u32 = u32::MAX;
/// The rank of a job with no urgency.
pub const NOT_URGENT: usize = usize::MAX;

/// An operation that is not running.
#[derive(Debug, Clone)]
pub struct PendingOperation {
    pub job: u32,
    pub stage: u32,
    pub job_type: u32,
    /// The machines of its stage.
    pub machines: Range<u32>,
    pub is_unlimited: bool,
    pub has_changeovers: bool,
    /// Whether the job ends with it.
    pub is_last: bool,
    pub mean: Ticks,
}

#[derive(Debug, Clone)]
pub struct ShopJob {
    pub pending: Range<usize>,
    /// The pending operations that are not locked.
    pub free: Range<usize>,
    /// The node after which its first pending operation may start, and the one it ends with.
    pub ready: u32,
    pub finish: u32,
    pub is_started: bool,
    /// Whether its first pending operation is in a queue now.
    pub is_waiting: bool,
    /// Its urgency, lowest first.
    pub rank: usize,
}

/// An unlimited stage has one of these too, which its operations never occupy.
#[derive(Debug, Clone)]
pub struct ShopMachine {
    /// `None` on an unlimited stage.
    pub id: Option<MachineId>,
    pub stage: usize,
    pub last_type: u32,
    /// The node after which it is free.
    pub ready: u32,
    pub is_busy: bool,
    pub is_down: bool,
    /// Whether it has an outage of its own, and not only one of its whole stage.
    pub is_down_alone: bool,
}

impl ShopMachine {
    pub fn can_start(&self) -> bool {
        self.id.is_some() && !self.is_busy && !self.is_down
    }
}

#[derive(Debug, Clone, Copy)]
pub struct RunningOperation {
    pub source: OperationRef,
    pub node: usize,
    pub machine: usize,
}

/// A node and the two that it waits for.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    pub node: u32,
    pub after: [u32; 2],
    /// In the duration table's unit.
    pub changeover: f32,
}

pub struct ShopModel<'a> {
    pub problem: &'a Problem,
    pub dispatch: Dispatch,
    pub operations: Vec<PendingOperation>,
    /// Where each pending operation is in the problem.
    pub sources: Vec<OperationRef>,
    pub running: Vec<RunningOperation>,
    pub jobs: Vec<ShopJob>,
    /// Stage by stage.
    pub machines: Vec<ShopMachine>,
    /// By stage.
    pub changeovers: Vec<Option<ChangeoverTimes<Ticks>>>,
    /// The problem's type for each type number.
    pub types: Vec<usize>,
    /// The nodes that describe the present, each after those it waits for.
    pub present: Vec<Link>,
    /// How every plan begins: with the frozen operations, or with the started and pinned jobs.
    pub locked: Vec<Assignment>,
    /// Whether a plan's sequences hold in every scenario, so that it needs no event simulation.
    pub has_fixed_sequences: bool,
    pub table: DurationTable,
    pub scale: TickScale,
    /// Each node's mean duration.
    pub means: Vec<Ticks>,
}

impl ShopModel<'_> {
    pub fn nodes(&self) -> usize {
        self.means.len()
    }

    /// The node that ends at time 0.
    pub fn now(&self) -> u32 {
        self.operations.len() as u32
    }

    pub fn stages(&self) -> usize {
        self.changeovers.len()
    }

    #[inline(always)]
    pub fn operation(&self, operation: u32) -> &PendingOperation {
        &self.operations[operation as usize]
    }

    pub fn job_of(&self, operation: u32) -> &ShopJob {
        &self.jobs[self.operation(operation).job as usize]
    }

    /// Whether the operation is in its stage's queue now.
    pub fn is_waiting(&self, operation: u32) -> bool {
        let job = self.job_of(operation);
        job.is_waiting && job.pending.start == operation as usize
    }

    /// The changeover before `operation` on a machine whose last job was of type `from`.
    #[inline(always)]
    pub fn changeover(&self, operation: &PendingOperation, from: u32) -> Ticks {
        match &self.changeovers[operation.stage as usize] {
            Some(times) => times.between(from, operation.job_type),
            None => 0,
        }
    }

    /// One tick in the duration table's unit.
    pub fn tick(&self) -> f64 {
        self.scale.seconds / self.table.unit
    }

    /// Sets the ends of the nodes that describe the present.
    pub fn time_present(&self, durations: &[Ticks], ends: &mut [Ticks]) {
        for link in &self.present {
            let start = ends[link.after[0] as usize].max(ends[link.after[1] as usize]);
            // What is under way ends after now, even if it is overdue.
            ends[link.node as usize] =
                (start + durations[link.node as usize]).clamp(1, self.scale.latest());
        }
    }

    /// The jobs that have an operation which a plan may move.
    pub fn free_jobs(&self) -> impl Iterator<Item = usize> {
        (0..self.jobs.len()).filter(|&job| !self.jobs[job].free.is_empty())
    }

    pub fn free_operations(&self) -> usize {
        self.operations.len() - self.locked.len()
    }

    /// The mean duration of a pending operation, in ticks. It is never 0.
    pub fn typical_duration(&self) -> f64 {
        let total: f64 = self
            .operations
            .iter()
            .map(|operation| operation.mean as f64)
            .sum();
        (total / self.operations.len().max(1) as f64).max(1.0)
    }

    /// The standard deviations of all durations, as a share of their means.
    pub fn variation(&self) -> f64 {
        let moments = &self.table.moments;
        let spread: f64 = moments.iter().map(|node| node.variance.sqrt()).sum();
        spread
            / moments
                .iter()
                .map(|node| node.mean)
                .sum::<f64>()
                .max(1e-100)
    }

    /// The operation on the only machine of its stage, or with the choice left open.
    pub fn unassigned(&self, operation: usize) -> Assignment {
        let machines = &self.operations[operation].machines;
        let machine = if machines.len() == 1 {
            machines.start
        } else {
            ANY_MACHINE
        };
        Assignment {
            operation: operation as u32,
            machine,
        }
    }

    /// The plan that lists whole jobs in this order, after what is locked.
    pub fn job_by_job(&self, order: impl IntoIterator<Item = usize>) -> Vec<Assignment> {
        let free = order
            .into_iter()
            .flat_map(|job| self.jobs[job].free.clone());
        let locked = self.locked.iter().copied();
        locked
            .chain(free.map(|operation| self.unassigned(operation)))
            .collect()
    }

    /// The free jobs, in the order in which they first appear in `plan`.
    pub fn job_order(&self, plan: &[Assignment]) -> Vec<usize> {
        let opens_job = |step: &Assignment| {
            let job = self.operation(step.operation).job as usize;
            (self.jobs[job].free.start == step.operation as usize).then_some(job)
        };
        plan[self.locked.len()..]
            .iter()
            .filter_map(opens_job)
            .collect()
    }
}
