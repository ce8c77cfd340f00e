//! The last searched plan, as far as it still fits the problem.
//!
//! It is held as chains: operations whose relative order is kept. A plan of every queue has a chain
//! for each machine. A plan of the entry has one chain, of the jobs' first operations.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::list_run::{ListRun, by_start, placements};
use super::model::{ANY_MACHINE, Assignment, ShopModel};
use super::ticks::Ticks;
use crate::options::Options;
use crate::problem::{Dispatch, OperationRef};

pub struct KeptPlan<'a> {
    model: &'a ShopModel<'a>,
    chains: Vec<Vec<u32>>,
    /// By operation, its chain if it is kept.
    chain_of: Vec<Option<u32>>,
    /// When each operation would start if those that are not kept needed no machine.
    starts: Vec<Ticks>,
}

impl<'a> KeptPlan<'a> {
    /// With `frees_stopped`, nothing is kept on a machine that alone is down.
    pub fn new(model: &'a ShopModel<'a>, options: &Options, frees_stopped: bool) -> Self {
        let mut kept = Self {
            model,
            chains: vec![Vec::new(); model.machines.len()],
            chain_of: vec![None; model.operations.len()],
            starts: vec![0; model.operations.len()],
        };
        if model.dispatch == Dispatch::Entry {
            for job in options.kept.iter().filter_map(|&job| model.jobs.get(job)) {
                job.free
                    .clone()
                    .take(1)
                    .for_each(|first| kept.keep(first, 0));
            }
            return kept;
        }
        for (index, machine) in model.machines.iter().enumerate() {
            let id = machine
                .id
                .filter(|_| !(frees_stopped && machine.is_down_alone));
            let sequence = id.and_then(|id| options.kept_sequences.get(id.index()));
            for operation in sequence
                .into_iter()
                .flatten()
                .filter_map(|source| free_operation(model, source))
            {
                if model.operations[operation].stage as usize == machine.stage {
                    kept.keep(operation, index);
                }
            }
        }
        kept.time_and_break_cycles();
        kept
    }

    fn keep(&mut self, operation: usize, chain: usize) {
        if self.chain_of[operation].is_none() {
            self.chain_of[operation] = Some(chain as u32);
            self.chains[chain].push(operation as u32);
        }
    }

    /// Sequences can contradict the routes. Operations that close such a cycle are no longer kept.
    fn time_and_break_cycles(&mut self) {
        let (model, mut run) = (self.model, ListRun::new(self.model));
        let (list, dropped) = self.merge(&self.starts);
        for operation in dropped {
            self.chain_of[operation as usize] = None;
        }
        for chain in &mut self.chains {
            chain.retain(|&operation| self.chain_of[operation as usize].is_some());
        }
        for step in list {
            let operation = model.operation(step.operation);
            self.starts[step.operation as usize] = if step.machine == ANY_MACHINE {
                let start = run.jobs[operation.job as usize];
                run.jobs[operation.job as usize] += operation.mean;
                start
            } else {
                run.push(model, step).start
            };
        }
    }

    /// Lists all operations, each time taking the one with the least key that its job and its chain
    /// allow. Also returns those that had to leave their chain because none was allowed.
    fn merge(&self, keys: &[Ticks]) -> (Vec<Assignment>, Vec<u32>) {
        let model = self.model;
        let mut places = vec![0; keys.len()];
        for (place, &operation) in self
            .chains
            .iter()
            .flat_map(|chain| chain.iter().enumerate())
        {
            places[operation as usize] = place;
        }
        let (mut list, mut dropped) = (model.locked.clone(), Vec::new());
        let (mut allowed, mut blocked) = (BinaryHeap::new(), BinaryHeap::new());
        let (mut is_blocked, mut is_listed) = (vec![false; keys.len()], vec![false; keys.len()]);
        let mut heads = vec![0; self.chains.len()];
        let mut arrivals: Vec<usize> = model
            .free_jobs()
            .map(|job| model.jobs[job].free.start)
            .collect();
        loop {
            for operation in arrivals.drain(..) {
                if self.chain_of[operation]
                    .is_some_and(|chain| heads[chain as usize] != places[operation])
                {
                    is_blocked[operation] = true;
                    blocked.push(Reverse((places[operation], operation)));
                } else {
                    allowed.push(Reverse((keys[operation], operation)));
                }
            }
            let (operation, machine) = if let Some(Reverse((_, operation))) = allowed.pop() {
                (operation, self.chain_of[operation].unwrap_or(ANY_MACHINE))
            } else if let Some(Reverse((_, operation))) = blocked.pop() {
                if !std::mem::take(&mut is_blocked[operation]) {
                    continue;
                }
                dropped.push(operation as u32);
                (operation, ANY_MACHINE)
            } else {
                return (list, dropped);
            };
            list.push(Assignment {
                operation: operation as u32,
                machine,
            });
            is_listed[operation] = true;
            if !model.operations[operation].is_last {
                arrivals.push(operation + 1);
            }
            if let Some((chain, head)) = self
                .chains
                .get(machine as usize)
                .zip(heads.get_mut(machine as usize))
            {
                *head += chain[*head..]
                    .iter()
                    .take_while(|&&next| is_listed[next as usize])
                    .count();
                let next = chain.get(*head).map(|&next| next as usize);
                arrivals.extend(next.filter(|&next| std::mem::take(&mut is_blocked[next])));
            }
        }
    }

    /// How many operations are kept; under a plan of the entry, how many jobs.
    pub fn count(&self) -> usize {
        self.chains.iter().map(Vec::len).sum()
    }

    /// By operation, whether it may move without changing what is kept.
    pub fn movable(&self) -> Vec<bool> {
        let model = self.model;
        let is_movable = |operation: usize| {
            let free = &model.job_of(operation as u32).free;
            let decisive = if model.dispatch == Dispatch::Entry {
                free.start
            } else {
                operation
            };
            free.contains(&operation) && self.chain_of[decisive].is_none()
        };
        (0..model.operations.len()).map(is_movable).collect()
    }

    /// Whether `plan` keeps the kept machines and relative order.
    pub fn holds_in(&self, plan: &[Assignment]) -> bool {
        let mut heads = vec![0; self.chains.len()];
        plan.iter().all(|step| {
            let Some(chain) = self.chain_of[step.operation as usize] else {
                return true;
            };
            let head = &mut heads[chain as usize];
            *head += 1;
            self.chains[chain as usize][*head - 1] == step.operation
                && (self.model.dispatch == Dispatch::Entry || step.machine == chain)
        })
    }

    /// The kept plan, followed by what is new in the order that it has in `other`.
    pub fn with_new_last(&self, other: &[Assignment]) -> Vec<Assignment> {
        let model = self.model;
        if model.dispatch == Dispatch::Entry {
            let new = model
                .job_order(other)
                .into_iter()
                .filter(|&job| !self.keeps_job(job));
            return model.job_by_job(self.kept_jobs().chain(new));
        }
        let mut keys = self.starts.clone();
        for (place, step) in other.iter().enumerate() {
            let rest = step.operation as usize..model.job_of(step.operation).pending.end;
            // A new step in the middle of a route keeps its early start, as kept steps wait for it.
            if self.chain_of[rest].iter().all(Option::is_none) {
                keys[step.operation as usize] = model.scale.latest() + place as Ticks;
            }
        }
        by_start(model, self.merge(&keys).0)
    }

    /// The kept plan, with what is new placed about where it is in `other`.
    pub fn with_new_as_in(&self, other: &[Assignment]) -> Vec<Assignment> {
        let model = self.model;
        if model.dispatch == Dispatch::Entry {
            let mut kept = self.kept_jobs();
            let refill = |job| {
                if self.keeps_job(job) {
                    kept.next().unwrap_or(job)
                } else {
                    job
                }
            };
            return model.job_by_job(model.job_order(other).into_iter().map(refill));
        }
        let key = |(operation, start)| {
            if self.chain_of[operation as usize].is_some() {
                self.starts[operation as usize]
            } else {
                start
            }
        };
        let starts = placements(model, other)
            .into_iter()
            .map(|placement| placement.start);
        let keys: Vec<Ticks> = (0_u32..).zip(starts).map(key).collect();
        by_start(model, self.merge(&keys).0)
    }

    fn keeps_job(&self, job: usize) -> bool {
        self.chain_of[self.model.jobs[job].free.start].is_some()
    }

    fn kept_jobs(&self) -> impl Iterator<Item = usize> {
        self.chains[0]
            .iter()
            .map(|&operation| self.model.operation(operation).job as usize)
    }

    /// The free jobs: the kept ones in their order, then the new ones as given.
    pub fn seniority(&self) -> Vec<usize> {
        let model = self.model;
        let mut jobs: Vec<usize> = model.free_jobs().collect();
        if model.dispatch == Dispatch::Entry {
            return self
                .kept_jobs()
                .chain(jobs.into_iter().filter(|&job| !self.keeps_job(job)))
                .collect();
        }
        jobs.sort_by_key(|&job| {
            if self.keeps_job(job) {
                self.starts[model.jobs[job].free.start]
            } else {
                Ticks::MAX
            }
        });
        jobs
    }
}

/// The number of an operation that is neither running nor locked.
fn free_operation(model: &ShopModel, source: &OperationRef) -> Option<usize> {
    let free = model.jobs.get(source.job)?.free.clone();
    Some(free.start + model.sources[free].binary_search(source).ok()?)
}
