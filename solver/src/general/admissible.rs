//! The two rules that a plan of every queue must keep, whatever it costs.
//!
//! No operation starts while a more urgent one waits at its stage. And the plan does not leave
//! every machine idle while a job is ready for a machine that is up.

use std::collections::{BTreeSet, VecDeque};

use super::dispatch::simulator::{FreeMachines, QueueRule, Simulator};
use super::list_run::{TimeSlot, by_start, placements};
use super::model::{Assignment, NOT_URGENT, ShopModel};
use super::ticks::Ticks;
use crate::problem::Dispatch;

/// The work of checking one operation.
pub const CHECK_WORK: u64 = 20;

#[derive(Clone, Copy)]
pub struct Admissibility<'a> {
    model: &'a ShopModel<'a>,
    has_urgent_jobs: bool,
    /// Whether no machine works, one could start, and some plan would start none.
    must_start_now: bool,
}

impl<'a> Admissibility<'a> {
    pub fn new(model: &'a ShopModel<'a>) -> Self {
        let is_working = model
            .machines
            .iter()
            .any(|machine| machine.is_busy && !machine.is_down);
        let could_wait =
            !model.present.is_empty() || model.operations.iter().any(|op| op.is_unlimited);
        let could_start =
            (0..model.operations.len() as u32).any(|op| machine_to_start(model, op).is_some());
        Self {
            model,
            has_urgent_jobs: model.jobs.iter().any(|job| job.rank != NOT_URGENT),
            must_start_now: model.dispatch == Dispatch::All
                && !is_working
                && could_wait
                && could_start,
        }
    }

    /// Whether some plan could break a rule.
    pub fn is_at_stake(&self) -> bool {
        self.has_urgent_jobs || self.must_start_now
    }

    /// How often the plan breaks a rule on mean times.
    pub fn violations(&self, plan: &[Assignment]) -> usize {
        if !self.is_at_stake() {
            return 0;
        }
        let placements = placements(self.model, plan);
        self.overtaken(plan, &placements) + usize::from(self.stands_still(plan, &placements))
    }

    fn stands_still(&self, plan: &[Assignment], placements: &[TimeSlot]) -> bool {
        if !self.must_start_now {
            return false;
        }
        let mut is_taken = vec![false; self.model.machines.len()];
        !plan.iter().any(|step| {
            let machine = placements[step.operation as usize].machine as usize;
            let is_first = !std::mem::replace(&mut is_taken[machine], true);
            is_first
                && self.model.machines[machine].can_start()
                && self.model.is_waiting(step.operation)
        })
    }

    /// How many operations wait while a less urgent one starts at their stage.
    fn overtaken(&self, plan: &[Assignment], placements: &[TimeSlot]) -> usize {
        if !self.has_urgent_jobs {
            return 0;
        }
        let model = self.model;
        let mut steps = plan[model.locked.len()..].to_vec();
        steps.sort_by_key(|step| placements[step.operation as usize].start);
        let mut stages = vec![StageStarts::default(); model.stages()];
        let mut count = 0;
        for step in steps {
            let (operation, own) = (
                model.operation(step.operation),
                placements[step.operation as usize],
            );
            if !operation.is_unlimited {
                let rank = model.job_of(step.operation).rank;
                let latest = stages[operation.stage as usize].add(rank, own.start);
                count += usize::from(latest.is_some_and(|start| start >= own.ready));
            }
        }
        count
    }

    /// The plan, changed just enough to keep the rules. All its machines must be named.
    pub fn enforce(&self, mut plan: Vec<Assignment>) -> Vec<Assignment> {
        let model = self.model;
        if self.violations(&plan) == 0 {
            return plan;
        }
        if self.stands_still(&plan, &placements(model, &plan)) {
            self.start_one_now(&mut plan);
        }
        if self.violations(&plan) > 0 {
            let mut simulator = Simulator::new(model);
            simulator.run(
                &model.means,
                &model.locked,
                &mut UrgentFirst::new(model, &plan),
            );
            plan = simulator.started;
        }
        by_start(model, plan)
    }

    fn start_one_now(&self, plan: &mut [Assignment]) {
        let model = self.model;
        let free = &mut plan[model.locked.len()..];
        for place in 0..free.len() {
            if let Some(machine) = machine_to_start(model, free[place].operation) {
                if !model.machines[free[place].machine as usize].can_start() {
                    free[place].machine = machine;
                }
                return free[..=place].rotate_right(1);
            }
        }
    }
}

/// The starts on one stage, added in order of time.
#[derive(Clone, Default)]
struct StageStarts {
    /// The rank and time of each earlier start that no equally or less urgent one has followed.
    earlier: Vec<(usize, Ticks)>,
    /// The least urgent rank that starts at the latest instant, and that instant.
    latest: Option<(usize, Ticks)>,
}

impl StageStarts {
    /// Returns the last time before `start` at which a less urgent operation started.
    fn add(&mut self, rank: usize, start: Ticks) -> Option<Ticks> {
        if let Some(past) = self.latest.take_if(|latest| latest.1 < start) {
            while self.earlier.pop_if(|other| other.0 <= past.0).is_some() {}
            self.earlier.push(past);
        }
        self.latest = self.latest.max(Some((rank, start)));
        let less_urgent = self.earlier.partition_point(|other| other.0 > rank);
        self.earlier[..less_urgent].last().map(|other| other.1)
    }
}

/// A machine that could start the operation now.
fn machine_to_start(model: &ShopModel, operation: u32) -> Option<u32> {
    let is_free = model.job_of(operation).free.contains(&(operation as usize));
    let mut machines = model.operation(operation).machines.clone();
    (is_free && model.is_waiting(operation))
        .then(|| machines.find(|&machine| model.machines[machine as usize].can_start()))?
}

/// Follows a plan's sequences, except that a waiting urgent operation takes the first free machine.
struct UrgentFirst<'a> {
    model: &'a ShopModel<'a>,
    /// For each machine, its operations that are not urgent.
    sequences: Vec<VecDeque<u32>>,
    planned_machines: Vec<u32>,
    has_arrived: Vec<bool>,
    /// For each stage, the waiting urgent operations with their ranks.
    urgent: Vec<BTreeSet<(usize, u32)>>,
}

impl<'a> UrgentFirst<'a> {
    fn new(model: &'a ShopModel<'a>, plan: &[Assignment]) -> Self {
        let mut rule = Self {
            model,
            sequences: vec![VecDeque::new(); model.machines.len()],
            planned_machines: vec![0; plan.len()],
            has_arrived: vec![false; plan.len()],
            urgent: vec![BTreeSet::new(); model.stages()],
        };
        for step in &plan[model.locked.len()..] {
            rule.planned_machines[step.operation as usize] = step.machine;
            if model.job_of(step.operation).rank == NOT_URGENT {
                rule.sequences[step.machine as usize].push_back(step.operation);
            }
        }
        rule
    }
}

impl QueueRule for UrgentFirst<'_> {
    fn join(&mut self, stage: usize, operation: u32) {
        self.has_arrived[operation as usize] = true;
        let rank = self.model.job_of(operation).rank;
        if rank != NOT_URGENT {
            self.urgent[stage].insert((rank, operation));
        }
    }

    fn take(&mut self, free: &FreeMachines) -> Option<(u32, usize)> {
        if let Some((_, operation)) = self.urgent[free.stage].pop_first() {
            let planned = self.planned_machines[operation as usize];
            let index = free.machines.iter().position(|&machine| machine == planned);
            return Some((
                operation,
                index.unwrap_or_else(|| free.best_for(operation).0),
            ));
        }
        free.machines
            .iter()
            .enumerate()
            .find_map(|(index, &machine)| {
                let sequence = &mut self.sequences[machine as usize];
                Some((
                    sequence.pop_front_if(|next| self.has_arrived[*next as usize])?,
                    index,
                ))
            })
    }
}
