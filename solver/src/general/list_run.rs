//! Runs a plan's list on mean times, and chooses the machines that it leaves open.

use super::model::{ANY_MACHINE, Assignment, PendingOperation, ShopModel};
use super::ticks::Ticks;
use crate::changeover_times::ChangeoverTimes;

/// When each job and machine is free, part of the way through a list.
#[derive(Clone)]
pub struct ListRun {
    pub jobs: Vec<Ticks>,
    pub machines: Vec<Ticks>,
    pub last_types: Vec<u32>,
}

/// Where and when an operation runs on mean times.
#[derive(Debug, Clone, Copy, Default)]
pub struct TimeSlot {
    pub machine: u32,
    /// When the job arrives at the stage.
    pub ready: Ticks,
    pub start: Ticks,
    pub end: Ticks,
}

/// What speaks against a machine of type `from`. A changeover both delays the job and uses up the
/// machine, so it counts twice. The lowest bit prefers the same type to a free change.
pub fn changeover_penalty(times: &ChangeoverTimes<Ticks>, from: u32, to: u32) -> Ticks {
    2 * times.between(from, to) + Ticks::from(from != to)
}

impl ListRun {
    pub fn new(model: &ShopModel) -> Self {
        let mut ends = vec![0; model.nodes()];
        model.time_present(&model.means, &mut ends);
        Self {
            jobs: model
                .jobs
                .iter()
                .map(|job| ends[job.ready as usize])
                .collect(),
            machines: model
                .machines
                .iter()
                .map(|machine| ends[machine.ready as usize])
                .collect(),
            last_types: model
                .machines
                .iter()
                .map(|machine| machine.last_type)
                .collect(),
        }
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Self) {
        self.jobs.copy_from_slice(&other.jobs);
        self.machines.copy_from_slice(&other.machines);
        self.last_types.copy_from_slice(&other.last_types);
    }

    /// The machine that is free first, with a penalty for a changeover.
    #[inline(always)]
    pub fn best_machine(&self, model: &ShopModel, operation: &PendingOperation) -> u32 {
        let range = operation.machines.start as usize..operation.machines.end as usize;
        let free = &self.machines[range.clone()];
        let ready = self.jobs[operation.job as usize];
        let times = model.changeovers[operation.stage as usize].as_ref();
        let cost = |(&free, &last): (&Ticks, &u32)| match times {
            Some(times) => free.max(ready) + changeover_penalty(times, last, operation.job_type),
            None => free,
        };
        let costs = free.iter().zip(&self.last_types[range]).map(cost);
        let best = costs
            .enumerate()
            .min_by_key(|&(_, cost)| cost)
            .map_or(0, |(index, _)| index);
        operation.machines.start + best as u32
    }

    /// Starts the operation as early as its job and its machine allow.
    #[inline(always)]
    pub fn push(&mut self, model: &ShopModel, step: Assignment) -> TimeSlot {
        let operation = model.operation(step.operation);
        let machine = match step.machine {
            ANY_MACHINE => self.best_machine(model, operation),
            machine => machine,
        };
        let ready = self.jobs[operation.job as usize];
        let start = ready.max(self.machines[machine as usize]);
        let mut end = start + operation.mean;
        if operation.has_changeovers {
            let last =
                std::mem::replace(&mut self.last_types[machine as usize], operation.job_type);
            end += model.changeover(operation, last);
        }
        self.jobs[operation.job as usize] = end;
        if !operation.is_unlimited {
            self.machines[machine as usize] = end;
        }
        TimeSlot {
            machine,
            ready,
            start,
            end,
        }
    }
}

/// Each operation's placement, by operation.
pub fn placements(model: &ShopModel, plan: &[Assignment]) -> Vec<TimeSlot> {
    let mut run = ListRun::new(model);
    let mut placements = vec![TimeSlot::default(); model.operations.len()];
    for &step in plan {
        placements[step.operation as usize] = run.push(model, step);
    }
    placements
}

/// The same schedule with every machine named, and all that is not locked listed by start.
pub fn by_start(model: &ShopModel, mut plan: Vec<Assignment>) -> Vec<Assignment> {
    let placements = placements(model, &plan);
    for step in &mut plan {
        step.machine = placements[step.operation as usize].machine;
    }
    plan[model.locked.len()..].sort_by_key(|step| placements[step.operation as usize].start);
    plan
}
