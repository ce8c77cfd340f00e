//! Turns the median starts of a forecast into one schedule, from which queues and order are read.
//!
//! On a running line only each machine's next job is decided. The rest is the likeliest course,
//! with gaps for the jobs that are yet to arrive.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::instructions::{Call, Instructions};
use super::model::RunningModel;
use crate::ids::MachineId;
use crate::options::Options;
use crate::problem::{Dispatch, OperationRef};
use crate::solution::Timing;

/// A job keeps its place and its machine while that puts it off by no more than so many of its own
/// durations, plus this share of the time until it starts.
const TOLERANCE: (f32, f32) = (2.0, 0.5);

pub struct Timetable {
    /// By job and operation.
    pub timings: Vec<Vec<Timing>>,
    pub sequences: Vec<Vec<OperationRef>>,
    pub queues: Vec<Vec<usize>>,
    pub order: Vec<usize>,
}

struct Scheduler<'a> {
    model: &'a RunningModel<'a>,
    /// By machine.
    free_at: Vec<f32>,
    last_types: Vec<u32>,
    /// By job.
    ready_at: Vec<f32>,
    kept_machines: Vec<Option<usize>>,
    timings: Vec<Vec<Timing>>,
    sequences: Vec<Vec<OperationRef>>,
    /// By job, how many operations were placed before its first.
    places: Vec<usize>,
    placed: usize,
}

/// `first_starts` are the machines that start at once, each with its step.
pub fn timetable(
    model: &RunningModel,
    options: &Options,
    orders: &Instructions,
    first_starts: &[(usize, u32)],
    mut starts: Vec<f32>,
) -> Timetable {
    let expected_free = model.expected_free_times();
    let mut scheduler = Scheduler::new(model, options, &expected_free);
    let mut next_steps: Vec<usize> = model.jobs[..model.present()]
        .iter()
        .map(|job| job.pending)
        .collect();
    let frozen = orders
        .sequences
        .iter()
        .enumerate()
        .flat_map(|(machine, steps)| steps.iter().map(move |&step| (machine, step)));
    let called = orders
        .calls
        .iter()
        .enumerate()
        .filter_map(|(machine, call)| match call {
            Some(Call::Take(step)) => Some((machine, *step)),
            _ => None,
        });
    for (machine, step) in first_starts.iter().copied().chain(frozen).chain(called) {
        let next = &mut next_steps[model.sources[step as usize].job];
        if *next == step as usize {
            scheduler.place(*next, Some(machine), 0.0);
            *next += 1;
        }
    }
    if options.min_gain > 0.0 {
        let lists = match model.problem.dispatch {
            Dispatch::Entry => std::slice::from_ref(&options.kept),
            Dispatch::All => &options.kept_queues,
        };
        lists
            .iter()
            .for_each(|jobs| keep_order(model, orders, jobs, &mut starts));
    }

    let is_left = |step: usize, job: usize| step < model.jobs[job].steps.end;
    let entry = |step: usize| Reverse((starts[step].to_bits(), step));
    let first = next_steps
        .iter()
        .enumerate()
        .filter(|&(job, &step)| is_left(step, job));
    let mut pending: BinaryHeap<_> = first.map(|(_, &step)| entry(step)).collect();
    while let Some(Reverse((_, step))) = pending.pop() {
        scheduler.place(
            step,
            scheduler.machine_for(step, starts[step]),
            starts[step],
        );
        if is_left(step + 1, model.sources[step].job) {
            pending.push(entry(step + 1));
        }
    }

    let queue = |(machine, sequence): (usize, &Vec<OperationRef>)| {
        let stays_idle =
            expected_free[machine].is_none() && first_starts.iter().all(|it| it.0 != machine);
        let waits = |it: &&OperationRef| {
            model
                .waiting_step(it.job)
                .is_some_and(|step| model.sources[step as usize] == **it)
        };
        sequence
            .iter()
            .filter(|_| !stays_idle)
            .filter(waits)
            .map(|it| it.job)
            .collect()
    };
    Timetable {
        queues: scheduler.sequences.iter().enumerate().map(queue).collect(),
        order: scheduler.order(),
        timings: scheduler.timings,
        sequences: scheduler.sequences,
    }
}

fn tolerance(model: &RunningModel, step: usize, start: f32) -> f32 {
    TOLERANCE.0 * model.steps[step].mean + TOLERANCE.1 * start
}

/// Puts a job behind those that were ahead of it, unless it is expected to start well before them.
fn keep_order(model: &RunningModel, orders: &Instructions, jobs: &[usize], starts: &mut [f32]) {
    let mut latest = 0.0_f32;
    for &job in jobs.iter().filter(|&&job| orders.ranks[job].is_none()) {
        let step = model.jobs[job].pending;
        if step < model.jobs[job].steps.end
            && latest - starts[step] <= tolerance(model, step, starts[step])
        {
            latest = starts[step].max(latest.next_up());
            starts[step] = latest;
        }
    }
}

impl<'a> Scheduler<'a> {
    fn new(model: &'a RunningModel<'a>, options: &Options, expected_free: &[Option<f32>]) -> Self {
        let jobs = &model.problem.jobs;
        let mut scheduler = Self {
            model,
            free_at: expected_free.iter().map(|it| it.unwrap_or(0.0)).collect(),
            last_types: model.last_types.clone(),
            ready_at: model.jobs[..jobs.len()]
                .iter()
                .map(|job| job.not_before)
                .collect(),
            kept_machines: vec![None; jobs.len()],
            timings: jobs
                .iter()
                .map(|job| vec![Timing::default(); job.operations.len()])
                .collect(),
            sequences: vec![Vec::new(); expected_free.len()],
            places: vec![usize::MAX; jobs.len()],
            placed: 0,
        };
        for (machine, queue) in options
            .kept_queues
            .iter()
            .enumerate()
            .filter(|_| options.min_gain > 0.0)
        {
            queue
                .iter()
                .for_each(|&job| scheduler.kept_machines[job] = Some(machine));
        }
        for &(step, machine) in &model.running {
            let end = machine.map_or(model.steps[step as usize].mean, |it| scheduler.free_at[it]);
            scheduler.record(step as usize, machine, [0.0, end]);
        }
        scheduler
    }

    fn changeover(&self, step: usize, machine: usize) -> f32 {
        self.model.changeover(self.last_types[machine], step as u32)
    }

    /// The machine that is ready for the step first. A machine that is down gets no waiting job
    /// while another is up.
    fn machine_for(&self, step: usize, start: f32) -> Option<usize> {
        let (model, job) = (self.model, self.model.sources[step].job);
        let is_waiting = model.waiting_step(job) == Some(step as u32);
        let rank = |machine: usize| {
            let is_kept = is_waiting && self.kept_machines[job] == Some(machine);
            let bonus = if is_kept {
                tolerance(model, step, 0.0) / 2.0
            } else {
                0.0
            };
            let ready = self.free_at[machine].max(start) + self.changeover(step, machine) - bonus;
            (
                is_waiting && model.expected_downtime(machine).is_some(),
                ready,
                self.free_at[machine],
            )
        };
        let machines = model.stages[model.steps[step].stage as usize]
            .machines
            .iter()
            .copied();
        machines.min_by(|&a, &b| {
            rank(a)
                .partial_cmp(&rank(b))
                .unwrap_or(std::cmp::Ordering::Equal)
        })
    }

    fn place(&mut self, step: usize, machine: Option<usize>, earliest: f32) {
        let (known, source) = (&self.model.steps[step], self.model.sources[step]);
        let ready = self.ready_at[source.job].max(machine.map_or(0.0, |it| self.free_at[it]));
        let delay = if known.mean > 0.0 {
            self.model.stages[known.stage as usize].mean_delay
        } else {
            0.0
        };
        let start = earliest.max(ready + delay);
        let end = start + known.mean + machine.map_or(0.0, |it| self.changeover(step, it));
        if let Some(machine) = machine {
            (self.free_at[machine], self.last_types[machine]) = (end, known.job_type);
            self.sequences[machine].push(source);
        }
        self.places[source.job] = self.places[source.job].min(self.placed);
        self.placed += 1;
        self.record(step, machine, [start, end]);
    }

    fn record(&mut self, step: usize, machine: Option<usize>, [start, end]: [f32; 2]) {
        let source = self.model.sources[step];
        self.ready_at[source.job] = self.ready_at[source.job].max(end);
        self.timings[source.job][source.operation] = Timing {
            start: self.model.seconds(start),
            end: self.model.seconds(end),
            machine: machine.map(MachineId::new),
        };
    }

    fn order(&self) -> Vec<usize> {
        let problem = self.model.problem;
        let fixed = match problem.dispatch {
            Dispatch::Entry => problem.fixed_jobs(),
            Dispatch::All => problem.started.min(problem.jobs.len()),
        };
        let start = |job: usize| self.timings[job].first().map_or(0.0, |it| it.start);
        let mut order: Vec<usize> = (0..problem.jobs.len()).collect();
        order[fixed..].sort_by(|&a, &b| {
            start(a)
                .total_cmp(&start(b))
                .then(self.places[a].cmp(&self.places[b]))
        });
        order
    }
}
