//! Lays a problem out as a model, and makes sense of input that does not quite fit together.

use std::collections::HashMap;
use std::ops::Range;

use super::model::{
    Assignment, Link, NOT_URGENT, PendingOperation, RunningOperation, ShopJob, ShopMachine,
    ShopModel,
};
use super::ticks::TickScale;
use crate::changeover_times::{ChangeoverTimes, NO_TYPE};
use crate::ids::MachineId;
use crate::problem::{Dispatch, Operation, OperationRef, Problem};
use crate::queues::is_waiting;
use crate::sampling::duration::{DurationSpec, bounded};
use crate::sampling::table::DurationTable;

/// The model of `problem` under `dispatch`, which need not be the problem's own.
pub fn model(problem: &Problem, dispatch: Dispatch) -> ShopModel<'_> {
    let mut builder = ModelBuilder::new(problem);
    builder.add_machines();
    builder.add_outages();
    builder.add_jobs(dispatch);
    builder.add_running();
    let mut model = builder.finish(dispatch);
    match dispatch {
        Dispatch::Entry => lock_pinned_jobs(&mut model),
        Dispatch::All => lock_frozen_operations(&mut model),
    }
    model
}

struct ModelBuilder<'a> {
    problem: &'a Problem,
    specs: Vec<DurationSpec>,
    sources: Vec<OperationRef>,
    /// The node that ends at time 0.
    now: u32,
    present: Vec<Link>,
    type_numbers: HashMap<usize, u32>,
    types: Vec<usize>,
    /// Each stage's machines. One more stage, an unlimited one, takes operations on unknown stages.
    stages: Vec<Range<usize>>,
    machines: Vec<ShopMachine>,
    jobs: Vec<ShopJob>,
    running: Vec<RunningOperation>,
}

impl<'a> ModelBuilder<'a> {
    fn new(problem: &'a Problem) -> Self {
        let (mut specs, mut sources) = (Vec::new(), Vec::new());
        for (source, operation) in operations(problem).filter(|(_, op)| !op.is_running()) {
            specs.push(DurationSpec::of_operation(problem, operation));
            sources.push(source);
        }
        let now = specs.len() as u32;
        specs.push(DurationSpec::default());
        Self {
            problem,
            specs,
            sources,
            now,
            present: Vec::new(),
            type_numbers: HashMap::new(),
            types: vec![0],
            stages: Vec::new(),
            machines: Vec::new(),
            jobs: Vec::new(),
            running: Vec::new(),
        }
    }

    fn add_node(&mut self, spec: DurationSpec, after: [u32; 2]) -> u32 {
        let node = self.specs.len() as u32;
        self.specs.push(spec);
        self.present.push(Link {
            node,
            after,
            changeover: 0.0,
        });
        node
    }

    /// A node that ends when both of these have.
    fn later_of(&mut self, first: u32, second: u32) -> u32 {
        if first == self.now {
            return second;
        }
        self.add_node(DurationSpec::default(), [first, second])
    }

    fn type_number(&mut self, job_type: usize) -> u32 {
        *self.type_numbers.entry(job_type).or_insert_with(|| {
            self.types.push(job_type);
            self.types.len() as u32 - 1
        })
    }

    fn stage_of(&self, operation: &Operation) -> usize {
        operation.stage.index().min(self.problem.stages)
    }

    fn add_machines(&mut self) {
        let problem = self.problem;
        let mut by_stage = vec![Vec::new(); problem.stages + 1];
        for (index, machine) in problem.machines.iter().enumerate() {
            if machine.stage.index() < problem.stages {
                by_stage[machine.stage.index()].push(Some(MachineId::new(index)));
            }
        }
        for (stage, mut ids) in by_stage.into_iter().enumerate() {
            if ids.is_empty() {
                ids.push(None);
            }
            self.stages
                .push(self.machines.len()..self.machines.len() + ids.len());
            for id in ids {
                let last_type = id.and_then(|id| problem.machines[id.index()].last_type);
                let last_type = last_type.map_or(NO_TYPE, |name| self.type_number(name));
                self.machines.push(ShopMachine {
                    id,
                    stage,
                    last_type,
                    ready: self.now,
                    is_busy: false,
                    is_down: false,
                    is_down_alone: false,
                });
            }
        }
    }

    fn add_outages(&mut self) {
        let problem = self.problem;
        for outage in problem
            .outages
            .iter()
            .filter(|outage| outage.stage.index() < problem.stages)
        {
            let node = self.add_node(DurationSpec::of_outage(outage), [self.now; 2]);
            for index in self.stages[outage.stage.index()].clone() {
                if outage.machine.is_none() || outage.machine == self.machines[index].id {
                    let ready = self.later_of(self.machines[index].ready, node);
                    let machine = &mut self.machines[index];
                    (machine.ready, machine.is_down) = (ready, true);
                    machine.is_down_alone |= outage.machine.is_some();
                }
            }
        }
    }

    fn add_jobs(&mut self, dispatch: Dispatch) {
        let mut first = 0;
        for (index, job) in self.problem.jobs.iter().enumerate() {
            self.type_number(job.job_type);
            let pending =
                first..first + job.operations.iter().filter(|op| !op.is_running()).count();
            first = pending.end;
            let mut ready = self.now;
            if job.not_before > 0.0 && !pending.is_empty() {
                ready = self.add_node(fixed(job.not_before), [self.now; 2]);
            }
            let urgency = job.urgency.filter(|_| dispatch == Dispatch::All);
            self.jobs.push(ShopJob {
                free: pending.clone(),
                pending,
                ready,
                finish: ready,
                is_started: index < self.problem.started
                    || job.operations.iter().any(|op| op.elapsed.is_some()),
                is_waiting: is_waiting(job),
                rank: urgency.map_or(NOT_URGENT, |urgency| urgency.min(NOT_URGENT - 1)),
            });
        }
    }

    /// Operations that claim the same machine run side by side, since the floor says that they do.
    fn add_running(&mut self) {
        let outage_ends: Vec<u32> = self.machines.iter().map(|machine| machine.ready).collect();
        let mut running: Vec<_> = operations(self.problem)
            .filter(|(_, op)| op.is_running())
            .collect();
        // Those that name their machine get it before the others look for a free one.
        running.sort_by_key(|(_, operation)| operation.machine.is_none());
        for (source, operation) in running {
            let stage = self.stages[self.stage_of(operation)].clone();
            let named = stage
                .clone()
                .find(|&index| self.machines[index].id == operation.machine);
            let load =
                |&index: &usize| (self.machines[index].is_busy, self.machines[index].is_down);
            let machine = named
                .or_else(|| stage.clone().min_by_key(load))
                .unwrap_or(stage.start);
            let spec = DurationSpec::of_operation(self.problem, operation);
            let node = self.add_node(spec, [outage_ends[machine]; 2]);
            self.jobs[source.job].ready = self.later_of(self.jobs[source.job].ready, node);
            if self.machines[machine].id.is_some() {
                let ready = self.later_of(self.machines[machine].ready, node);
                let job_type = self.type_number(self.problem.jobs[source.job].job_type);
                let machine = &mut self.machines[machine];
                (machine.ready, machine.is_busy, machine.last_type) = (ready, true, job_type);
            }
            self.running.push(RunningOperation {
                source,
                node: node as usize,
                machine,
            });
        }
    }

    fn finish(mut self, dispatch: Dispatch) -> ShopModel<'a> {
        let problem = self.problem;
        let rows = problem.changeovers.iter().flat_map(|table| table.rows());
        let longest_changeover = rows.fold(0.0, |longest, row| bounded(row.2).max(longest));
        // No node waits for this one. It only makes the table's unit large enough for changeovers.
        self.specs.push(fixed(longest_changeover));
        let table = DurationTable::new(&self.specs);
        let work: f64 = table
            .moments
            .iter()
            .map(|node| node.mean + node.variance.sqrt().min(node.mean.max(table.unit)))
            .sum();
        let horizon = work + longest_changeover * self.sources.len() as f64;
        let events = self.sources.len() + self.jobs.len() + self.machines.len();
        let scale = TickScale::new(horizon, events);
        let mut means: Vec<_> = table
            .moments
            .iter()
            .map(|node| scale.ticks(node.mean))
            .collect();
        // Every operation takes a tick at least, so that starts alone give a machine's order.
        means[..self.sources.len()]
            .iter_mut()
            .for_each(|mean| *mean = 1.max(*mean));

        let is_unlimited = |stage: usize| self.machines[self.stages[stage].start].id.is_none();
        let compile = |stage: usize| {
            let table = problem
                .changeovers
                .get(stage)
                .filter(|table| !table.is_empty());
            let table = table.filter(|_| !is_unlimited(stage))?;
            Some(ChangeoverTimes::new(table, &self.type_numbers, |seconds| {
                scale.ticks(seconds)
            }))
        };
        let changeovers: Vec<_> = (0..self.stages.len()).map(compile).collect();
        let job_types: Vec<u32> = problem
            .jobs
            .iter()
            .map(|job| self.type_numbers[&job.job_type])
            .collect();
        let pending = |(index, source): (usize, &OperationRef)| {
            let stage = self.stage_of(&problem.jobs[source.job].operations[source.operation]);
            PendingOperation {
                job: source.job as u32,
                stage: stage as u32,
                job_type: job_types[source.job],
                machines: self.stages[stage].start as u32..self.stages[stage].end as u32,
                is_unlimited: is_unlimited(stage),
                has_changeovers: changeovers[stage].is_some(),
                is_last: index + 1 == self.jobs[source.job].pending.end,
                mean: means[index],
            }
        };
        let operations = self.sources.iter().enumerate().map(pending).collect();
        for job in &mut self.jobs {
            job.finish = job
                .pending
                .clone()
                .last()
                .map_or(job.ready, |last| last as u32);
        }
        ShopModel {
            problem,
            dispatch,
            operations,
            sources: self.sources,
            running: self.running,
            jobs: self.jobs,
            machines: self.machines,
            changeovers,
            types: self.types,
            present: self.present,
            locked: Vec::new(),
            has_fixed_sequences: dispatch == Dispatch::All || problem.has_one_order(),
            table,
            scale,
            means,
        }
    }
}

fn operations(problem: &Problem) -> impl Iterator<Item = (OperationRef, &Operation)> {
    problem.jobs.iter().enumerate().flat_map(|(job, route)| {
        let steps = route.operations.iter().enumerate();
        steps.map(move |(operation, step)| (OperationRef { job, operation }, step))
    })
}

fn fixed(seconds: f64) -> DurationSpec {
    DurationSpec {
        fixed: bounded(seconds),
        ..DurationSpec::default()
    }
}

fn lock_pinned_jobs(model: &mut ShopModel) {
    for job in 0..model.jobs.len() {
        if job < model.problem.fixed_jobs() || model.jobs[job].is_started {
            for operation in model.jobs[job].pending.clone() {
                model.locked.push(model.unassigned(operation));
            }
            model.jobs[job].free.start = model.jobs[job].free.end;
        }
    }
}

fn lock_frozen_operations(model: &mut ShopModel) {
    for (index, machine) in model.machines.iter().enumerate() {
        let Some(id) = machine.id.filter(|_| !machine.is_down_alone) else {
            continue;
        };
        for &job in &model.problem.machines[id.index()].frozen {
            let Some(job) = model.jobs.get_mut(job) else {
                continue;
            };
            let next = job.pending.start;
            let is_unclaimed = job.is_waiting && job.free.contains(&next);
            if is_unclaimed && model.operations[next].stage as usize == machine.stage {
                model.locked.push(Assignment {
                    operation: next as u32,
                    machine: index as u32,
                });
                job.free.start += 1;
            }
        }
    }
}
