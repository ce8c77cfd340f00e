//! Simulates a shop in which started jobs are served first come, first served, and the others enter
//! in a planned order wherever a machine would stand idle.
//!
//! No later arrival can overtake a job, so its start is known when it arrives. There are therefore
//! no queues, and no event for a machine that becomes free.

use std::ops::Range;

use super::earliest::{EarliestKey, NEVER, USUAL_KEYS, replace_first};
use crate::general::model::{Assignment, PendingOperation, ShopModel};
use crate::general::ticks::Ticks;

/// The work of simulating one operation.
pub const FIRST_COME_WORK: u64 = 20;

/// A time in the high bits, and in the low ones the number of an event or a machine.
type Key = Ticks;

/// What stays the same in every scenario. Events are numbered: first the arrival at each operation,
/// then each job's earliest start, then each stage's chance to let a job enter. At equal times they
/// happen in that order.
pub struct FirstCome<'a> {
    model: &'a ShopModel<'a>,
    steps: Vec<Step>,
    /// Each stage's part of [`FirstComeRun::free`].
    rows: Vec<Range<u32>>,
    /// For each job that has yet to enter on a machine, its place in the plan.
    entry_places: Vec<Option<u32>>,
    /// [`FirstComeRun::entering`] at the start, without the jobs that have an earliest start.
    entering: Vec<Vec<(u32, u32)>>,
    /// The operations of the stages at which no job ever arrives, in their order. Nothing can come
    /// between them, so they need no events.
    unopposed: Vec<u32>,
}

/// What the simulation needs of an operation, in few bytes.
struct Step {
    row: Range<u32>,
    job: u32,
    is_last: bool,
    /// Its stage has machines, and no changeovers.
    is_plain: bool,
}

/// One scenario's state. It keeps its buffers between runs, so that a run allocates nothing.
pub struct FirstComeRun {
    /// By node. The caller sets them.
    pub durations: Vec<Ticks>,
    /// After a run, when each node ended.
    pub ends: Vec<Ticks>,
    /// After a run, every operation. Each comes after those that it waited for.
    pub served: Vec<Assignment>,
    /// A slot for each job, then one for each stage.
    events: EarliestKey,
    /// For each stage, the place and first operation of each job that may enter, the first one last.
    entering: Vec<Vec<(u32, u32)>>,
    /// Stage by stage, when each machine is free, in ascending order and ending with [`NEVER`].
    free: Vec<Key>,
    last_types: Vec<u32>,
}

impl<'a> FirstCome<'a> {
    pub fn new(model: &'a ShopModel<'a>, plan: &[Assignment]) -> Self {
        let mut sizes = vec![0; model.stages()];
        for machine in &model.machines {
            sizes[machine.stage] += 1;
        }
        let mut end = 0;
        let row = |size: &u32| {
            let start = end;
            end += (size + 1).max(USUAL_KEYS as u32);
            start..end
        };
        let rows: Vec<_> = sizes.iter().map(row).collect();
        let step = |operation: &PendingOperation| Step {
            row: rows[operation.stage as usize].clone(),
            job: operation.job,
            is_last: operation.is_last,
            is_plain: !operation.is_unlimited && !operation.has_changeovers,
        };
        let mut simulation = Self {
            model,
            steps: model.operations.iter().map(step).collect(),
            rows,
            entry_places: vec![None; model.jobs.len()],
            entering: vec![Vec::new(); model.stages()],
            unopposed: Vec::new(),
        };
        simulation.follow(plan);
        simulation
    }

    /// Lets the jobs enter in the order of `plan`.
    pub fn follow(&mut self, plan: &[Assignment]) {
        self.entering.iter_mut().for_each(Vec::clear);
        let mut has_arrivals = vec![false; self.entering.len()];
        for (place, step) in plan.iter().enumerate().rev() {
            let operation = self.model.operation(step.operation);
            let (job, stage) = (self.model.job_of(step.operation), operation.stage as usize);
            let is_first = !job.is_started && job.pending.start == step.operation as usize;
            let is_entry = is_first && !operation.is_unlimited;
            if is_entry {
                self.entry_places[operation.job as usize] = Some(place as u32);
            }
            match is_entry && job.ready == self.model.now() {
                true => self.entering[stage].push((place as u32, step.operation)),
                false => has_arrivals[stage] = true,
            }
        }
        self.unopposed.clear();
        for (jobs, _) in (self.entering.iter_mut().zip(has_arrivals)).filter(|(_, has)| !has) {
            self.unopposed
                .extend(jobs.drain(..).rev().map(|(_, operation)| operation));
        }
    }

    /// A scenario with the mean durations, yet to be run.
    pub fn scenario(&self) -> FirstComeRun {
        let model = self.model;
        FirstComeRun {
            durations: model.means.clone(),
            ends: vec![0; model.nodes()],
            served: Vec::with_capacity(model.operations.len()),
            events: EarliestKey::new(model.jobs.len() + model.stages()),
            entering: Vec::new(),
            free: vec![NEVER; self.rows.last().map_or(0, |row| row.end as usize)],
            last_types: vec![0; model.machines.len()],
        }
    }

    /// Each event depends on the last, so the CPU is kept busy only by several scenarios in turn.
    #[inline(always)]
    pub fn run<const N: usize>(&self, runs: &mut [FirstComeRun; N]) {
        let mut next = runs.each_mut().map(|run| self.reset(run));
        let bits = self.model.scale.event_bits;
        for &operation in &self.unopposed {
            for (run, key) in runs.iter_mut().zip(&mut next) {
                *key = self.serve(run, operation as usize, 0, bits);
            }
        }
        let mut goes_on = true;
        while std::mem::take(&mut goes_on) {
            for (run, key) in runs.iter_mut().zip(&mut next) {
                let (now, event) = (*key >> bits, (*key & ((1 << bits) - 1)) as usize);
                if event < self.steps.len() {
                    *key = self.serve(run, event, now, bits);
                } else if *key != NEVER {
                    *key = self.on_entry_event(run, event - self.steps.len(), now);
                }
                goes_on |= *key != NEVER;
            }
        }
    }

    /// Returns the first event, as do the functions that handle one.
    fn reset(&self, run: &mut FirstComeRun) -> Key {
        let model = self.model;
        model.time_present(&run.durations, &mut run.ends);
        run.served.clear();
        run.entering.clone_from(&self.entering);
        let mut first = 0;
        for machines in model.machines.chunk_by(|a, b| a.stage == b.stage) {
            let row = self.rows[machines[0].stage].start as usize;
            let row = &mut run.free[row..][..machines.len()];
            for ((key, machine), number) in row.iter_mut().zip(machines).zip(first..) {
                *key = self.key(run.ends[machine.ready as usize], number);
                run.last_types[number] = machine.last_type;
            }
            row.sort_unstable();
            first += machines.len();
        }
        let arrivals = model.jobs.iter().enumerate().map(|(index, job)| {
            let time = run.ends[job.ready as usize];
            match self.entry_places[index] {
                Some(_) if job.ready == model.now() => NEVER,
                Some(_) => self.key(time, self.steps.len() + index),
                None if job.pending.is_empty() => NEVER,
                None => self.key(time, job.pending.start),
            }
        });
        let entries = self
            .entering
            .iter()
            .enumerate()
            .map(|(stage, jobs)| match jobs.is_empty() {
                true => NEVER,
                false => self.entry_key(0, stage),
            });
        run.events.fill(arrivals.chain(entries))
    }

    #[inline(always)]
    fn key(&self, time: Ticks, number: usize) -> Key {
        time << self.model.scale.event_bits | number as Ticks
    }

    fn entry_key(&self, time: Ticks, stage: usize) -> Key {
        self.key(time, self.steps.len() + self.entry_places.len() + stage)
    }

    #[inline(never)]
    fn on_entry_event(&self, run: &mut FirstComeRun, slot: usize, now: Ticks) -> Key {
        let (jobs, bits) = (self.entry_places.len(), self.model.scale.event_bits);
        let Some(stage) = slot.checked_sub(jobs) else {
            return self.wait_to_enter(run, slot, now);
        };
        // Started jobs may have taken the machine since this event was set. It is then only put off.
        let first = self.rows[stage].start as usize;
        if run.free[first] >> bits <= now
            && let Some((_, operation)) = run.entering[stage].pop()
        {
            self.serve(run, operation as usize, now, bits);
        }
        let key = match run.entering[stage].is_empty() {
            true => NEVER,
            false => self.entry_key((run.free[first] >> bits).max(now), stage),
        };
        run.events.set(slot, key)
    }

    /// The job's earliest start has come.
    fn wait_to_enter(&self, run: &mut FirstComeRun, job: usize, now: Ticks) -> Key {
        let operation = self.model.jobs[job].pending.start as u32;
        let entry = (self.entry_places[job].unwrap_or_default(), operation);
        let stage = self.model.operation(operation).stage as usize;
        let jobs = &mut run.entering[stage];
        jobs.insert(jobs.partition_point(|other| *other > entry), entry);
        run.events.set(job, NEVER);
        (run.events).set(self.entry_places.len() + stage, self.entry_key(now, stage))
    }

    /// Gives the operation a machine, and sets the job's arrival at the one after it.
    #[inline(always)]
    fn serve(&self, run: &mut FirstComeRun, operation: usize, now: Ticks, bits: u32) -> Key {
        let step = &self.steps[operation];
        let mut free = &mut run.free[step.row.start as usize..step.row.end as usize];
        let start = now.max(free[0] >> bits);
        let (mut machine, mut changeover) = (free[0], 0);
        if !step.is_plain {
            (machine, changeover, free) = self.choose(operation, start, free, &mut run.last_types);
        }
        let machine = machine & ((1 << bits) - 1);
        let end = (start + changeover + run.durations[operation]).min(Ticks::MAX >> bits);
        replace_first(free, end << bits | machine);
        run.ends[operation] = end;
        run.served.push(Assignment {
            operation: operation as u32,
            machine: machine as u32,
        });
        let arrival = end << bits | (operation + 1) as Ticks;
        let arrival = std::hint::select_unpredictable(step.is_last, NEVER, arrival);
        run.events.set(step.job as usize, arrival)
    }

    /// Of the machines that are free at `start`, takes the one with the shortest changeover, then the
    /// same type, then the longest idle. Returns it, its changeover, and the part of `free` from it on.
    #[inline(never)]
    fn choose<'f>(
        &self,
        operation: usize,
        start: Ticks,
        free: &'f mut [Key],
        last_types: &mut [u32],
    ) -> (Key, Ticks, &'f mut [Key]) {
        let (operation, bits) = (
            &self.model.operations[operation],
            self.model.scale.event_bits,
        );
        if operation.is_unlimited {
            return (free[0], 0, &mut []);
        }
        let machine_of = |key: Key| (key & ((1 << bits) - 1)) as usize;
        let option = |(place, &key): (usize, &Key)| {
            let last = last_types[machine_of(key)];
            (
                self.model.changeover(operation, last),
                last != operation.job_type,
                place,
            )
        };
        let idle = free
            .iter()
            .take_while(|&&key| key != NEVER && key >> bits <= start);
        let (changeover, _, place) = idle.enumerate().map(option).min().unwrap_or_default();
        last_types[machine_of(free[place])] = operation.job_type;
        (free[place], changeover, &mut free[place..])
    }
}

/// The plan as it runs on mean times.
pub fn run_on_means(model: &ShopModel, plan: &[Assignment]) -> FirstComeRun {
    let simulation = FirstCome::new(model, plan);
    let mut runs = [simulation.scenario()];
    simulation.run(&mut runs);
    let [run] = runs;
    run
}
