//! Simulates one scenario from the present until every job is done.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::general::model::{Assignment, ShopModel};
use crate::general::ticks::Ticks;

/// The work of simulating one operation.
pub const SIMULATION_WORK: u64 = 45;
const NO_MACHINE: u32 = u32::MAX;

/// The machines of a stage that are free, longest idle first.
pub struct FreeMachines<'a> {
    pub model: &'a ShopModel<'a>,
    pub stage: usize,
    pub machines: &'a [u32],
    last_types: &'a [u32],
}

impl FreeMachines<'_> {
    /// The index in `machines` of the one with the shortest changeover, and that changeover.
    #[inline]
    pub fn best_for(&self, operation: u32) -> (usize, Ticks) {
        let Some(times) = &self.model.changeovers[self.stage] else {
            return (0, 0);
        };
        let job_type = self.model.operation(operation).job_type;
        let option = |(index, &machine): (usize, &u32)| {
            let last = self.last_types[machine as usize];
            (times.between(last, job_type), last != job_type, index)
        };
        let best = self.machines.iter().enumerate().map(option).min();
        best.map_or((0, 0), |(changeover, _, index)| (index, changeover))
    }
}

/// Keeps the queues, and decides what a free machine takes. The queues are empty after each run.
pub trait QueueRule {
    /// The operation's job has arrived at the stage.
    fn join(&mut self, stage: usize, operation: u32);

    /// Takes an operation from the stage's queue, which is not empty, and gives it with an index
    /// into the free machines. `None` leaves them idle until something changes at this stage.
    fn take(&mut self, free: &FreeMachines) -> Option<(u32, usize)>;
}

#[derive(Default)]
struct StageState {
    free: Vec<u32>,
    waiting: usize,
}

/// Holds its buffers between runs, so that a run allocates nothing.
pub struct Simulator<'a> {
    model: &'a ShopModel<'a>,
    /// After a run, when each node ended.
    pub ends: Vec<Ticks>,
    /// After a run, the operations in the order in which they started.
    pub started: Vec<Assignment>,
    /// A time in the high bits; in the low ones a job that arrives, or a machine that becomes free.
    events: BinaryHeap<Reverse<Ticks>>,
    /// For each job, its next operation, and the machine that it frees with its next event.
    jobs: Vec<(u32, u32)>,
    job_ready: Vec<Ticks>,
    machine_ready: Vec<Ticks>,
    last_types: Vec<u32>,
    stages: Vec<StageState>,
    /// The stages at which something happened at the present instant.
    changed: Vec<u32>,
}

impl<'a> Simulator<'a> {
    pub fn new(model: &'a ShopModel<'a>) -> Self {
        Self {
            model,
            ends: vec![0; model.nodes()],
            started: Vec::with_capacity(model.operations.len()),
            events: BinaryHeap::new(),
            jobs: vec![(0, NO_MACHINE); model.jobs.len()],
            job_ready: vec![0; model.jobs.len()],
            machine_ready: vec![0; model.machines.len()],
            last_types: vec![0; model.machines.len()],
            stages: (0..model.stages()).map(|_| StageState::default()).collect(),
            changed: Vec::new(),
        }
    }

    /// Runs the operations of `first` as assigned, and all others as `rule` decides. `durations`
    /// has one for each node.
    pub fn run(&mut self, durations: &[Ticks], first: &[Assignment], rule: &mut impl QueueRule) {
        self.reset(durations);
        for &step in first {
            self.start(durations, step);
        }
        let (jobs, bits) = (self.jobs.len(), self.model.scale.event_bits);
        for event in 0..jobs + self.machine_ready.len() {
            match self
                .job_ready
                .get(event)
                .unwrap_or_else(|| &self.machine_ready[event - jobs])
            {
                0 => self.handle(durations, event, rule),
                &time => self.schedule(time, event),
            }
        }
        let mut now = 0;
        loop {
            // A machine chooses only when everything of this instant has arrived.
            while let Some(&Reverse(key)) = self.events.peek().filter(|key| key.0 >> bits <= now) {
                self.events.pop();
                self.handle(durations, (key & ((1 << bits) - 1)) as usize, rule);
            }
            while let Some(stage) = self.changed.pop() {
                self.serve(durations, stage as usize, rule);
            }
            match self.events.peek() {
                Some(key) => now = key.0 >> bits,
                None => return,
            }
        }
    }

    fn reset(&mut self, durations: &[Ticks]) {
        let model = self.model;
        model.time_present(durations, &mut self.ends);
        self.started.clear();
        for (index, job) in model.jobs.iter().enumerate() {
            self.jobs[index] = (job.pending.start as u32, NO_MACHINE);
            self.job_ready[index] = self.ends[job.ready as usize];
        }
        for (index, machine) in model.machines.iter().enumerate() {
            self.machine_ready[index] = self.ends[machine.ready as usize];
            self.last_types[index] = machine.last_type;
        }
        self.stages.iter_mut().for_each(|stage| stage.free.clear());
    }

    #[inline(always)]
    fn schedule(&mut self, time: Ticks, event: usize) {
        self.events.push(Reverse(
            time << self.model.scale.event_bits | event as Ticks,
        ));
    }

    #[inline(always)]
    fn handle(&mut self, durations: &[Ticks], event: usize, rule: &mut impl QueueRule) {
        let Some(&(next, held)) = self.jobs.get(event) else {
            return self.release((event - self.jobs.len()) as u32);
        };
        if held != NO_MACHINE {
            self.release(held);
        }
        if next as usize == self.model.jobs[event].pending.end {
            return;
        }
        let operation = self.model.operation(next);
        if operation.is_unlimited {
            let end = self.start(
                durations,
                Assignment {
                    operation: next,
                    machine: operation.machines.start,
                },
            );
            self.jobs[event].1 = NO_MACHINE;
            return self.schedule(end, event);
        }
        rule.join(operation.stage as usize, next);
        let stage = &mut self.stages[operation.stage as usize];
        stage.waiting += 1;
        if !stage.free.is_empty() {
            self.changed.push(operation.stage);
        }
    }

    #[inline(always)]
    fn release(&mut self, machine: u32) {
        let index = self.model.machines[machine as usize].stage;
        let stage = &mut self.stages[index];
        stage.free.push(machine);
        if stage.waiting > 0 {
            self.changed.push(index as u32);
        }
    }

    #[inline(always)]
    fn serve(&mut self, durations: &[Ticks], stage: usize, rule: &mut impl QueueRule) {
        while self.stages[stage].waiting > 0 && !self.stages[stage].free.is_empty() {
            let state = &mut self.stages[stage];
            let free = FreeMachines {
                model: self.model,
                stage,
                machines: &state.free,
                last_types: &self.last_types,
            };
            let Some((operation, index)) = rule.take(&free) else {
                return;
            };
            state.waiting -= 1;
            let machine = state.free.remove(index);
            let end = self.start(durations, Assignment { operation, machine });
            let job = self.model.operation(operation).job as usize;
            self.jobs[job].1 = machine;
            self.schedule(end, job);
        }
    }

    /// Returns the operation's end.
    #[inline(always)]
    fn start(&mut self, durations: &[Ticks], step: Assignment) -> Ticks {
        let (model, machine) = (self.model, step.machine as usize);
        let operation = model.operation(step.operation);
        let job = operation.job as usize;
        let start = self.job_ready[job].max(self.machine_ready[machine]);
        let last = std::mem::replace(&mut self.last_types[machine], operation.job_type);
        let duration = model.changeover(operation, last) + durations[step.operation as usize];
        let end = (start + duration).min(model.scale.latest());
        if !operation.is_unlimited {
            self.machine_ready[machine] = end;
        }
        self.job_ready[job] = end;
        self.jobs[job].0 = step.operation + 1;
        self.ends[step.operation as usize] = end;
        self.started.push(step);
        end
    }
}
