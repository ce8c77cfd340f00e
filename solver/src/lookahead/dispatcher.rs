//! The queues and machines of a simulated floor, and the choice of who does what next.

use super::instructions::{Call, Instructions};
use super::model::RunningModel;
use super::queue::{StageQueue, Waiting};
use super::rule::{Changeover, DispatchRule, StageBacklog};
use crate::problem::Dispatch;

/// The work of scoring one waiting job.
const SCORE_WORK: u64 = 9;
/// The ranks of jobs that have not started come after those of all started jobs.
const UNSTARTED: u32 = 1 << 31;

#[derive(Debug, Clone, Copy)]
struct DispatchedMachine {
    /// It has a task or is down.
    is_occupied: bool,
    /// When the rule expects that to end.
    expected_end: f32,
    last_type: u32,
    /// How much of its sequence it has done.
    followed: usize,
    call: Option<Call>,
}

pub struct Dispatcher<'a> {
    model: &'a RunningModel<'a>,
    rule: &'a DispatchRule,
    machines: Vec<DispatchedMachine>,
    queues: Vec<StageQueue>,
    backlogs: Vec<StageBacklog>,
    /// By stage and type, how many jobs wait. Empty for a stage without changeovers.
    type_counts: Vec<Vec<f32>>,
    /// By step of the problem: `None` unless it is in a machine's sequence, and then since when it
    /// has been ready, or infinity.
    sequenced: Vec<Option<f32>>,
    /// How many jobs have joined a queue.
    joined: u32,
    max_wait: f32,
    /// How many machines are told to wait.
    pub held_idle: usize,
    pub work: u64,
}

impl<'a> Dispatcher<'a> {
    pub fn new(model: &'a RunningModel<'a>, rule: &'a DispatchRule) -> Self {
        let counts = model.stages.iter().map(|stage| match stage.changeovers {
            Some(_) => vec![0.0; model.types],
            None => Vec::new(),
        });
        Self {
            model,
            rule,
            machines: Vec::new(),
            queues: vec![StageQueue::default(); model.stages.len()],
            backlogs: vec![StageBacklog::default(); model.stages.len()],
            type_counts: counts.collect(),
            sequenced: Vec::new(),
            joined: 0,
            max_wait: (model.future.max_wait).map_or(f32::INFINITY, |it| model.time(it)),
            held_idle: 0,
            work: 0,
        }
    }

    /// Empties the queues and frees the machines.
    pub fn reset(&mut self, orders: &Instructions) {
        (self.joined, self.held_idle) = (0, 0);
        self.queues.iter_mut().for_each(StageQueue::clear);
        self.backlogs.fill(StageBacklog::default());
        self.type_counts.iter_mut().for_each(|it| it.fill(0.0));
        self.sequenced.clear();
        self.sequenced.resize(self.model.sources.len(), None);
        for &step in orders.sequences.iter().flatten() {
            self.sequenced[step as usize] = Some(f32::INFINITY);
        }
        self.machines.clear();
        let idle = |&last_type: &u32| DispatchedMachine {
            is_occupied: false,
            expected_end: 0.0,
            last_type,
            followed: 0,
            call: None,
        };
        self.machines.extend(self.model.last_types.iter().map(idle));
    }

    /// Call it once the problem's jobs are in their queues, since a job that joins ends a wait.
    pub fn give_calls(&mut self, orders: &Instructions) {
        for (machine, &call) in self.machines.iter_mut().zip(&orders.calls) {
            machine.call = call;
            self.held_idle += usize::from(call == Some(Call::Wait));
        }
    }

    pub fn end_waits(&mut self, stage: usize) {
        for &machine in &self.model.stages[stage].machines {
            let wait = self.machines[machine].call.take_if(|it| *it == Call::Wait);
            self.held_idle -= usize::from(wait.is_some());
        }
    }

    #[inline(always)]
    pub fn is_idle(&self, machine: usize) -> bool {
        !self.machines[machine].is_occupied
    }

    /// Whether the stage has both a waiting job and an idle machine.
    #[inline(always)]
    pub fn may_start(&self, stage: usize) -> bool {
        let backlog = &self.backlogs[stage];
        (backlog.queued > 0.0) & (backlog.busy < self.model.stages[stage].machines.len() as f32)
    }

    #[inline(always)]
    pub fn occupy(&mut self, stage: usize, machine: usize, expected_end: f32) {
        let (backlog, state) = (&mut self.backlogs[stage], &mut self.machines[machine]);
        backlog.busy += 1.0;
        backlog.expected_ends += expected_end;
        (state.is_occupied, state.expected_end) = (true, expected_end);
    }

    #[inline(always)]
    pub fn free(&mut self, stage: usize, machine: usize) {
        let (backlog, state) = (&mut self.backlogs[stage], &mut self.machines[machine]);
        backlog.busy -= 1.0;
        backlog.expected_ends -= state.expected_end;
        state.is_occupied = false;
    }

    /// Puts the job of this `number` in a stage's queue.
    #[inline(always)]
    pub fn join(
        &mut self,
        stage: usize,
        job: Waiting,
        number: u32,
        has_started: bool,
        orders: &Instructions,
    ) {
        self.count(job.step, 1.0);
        if self.held_idle > 0 {
            self.end_waits(stage);
        }
        if let Some(Some(ready)) = self.sequenced.get_mut(job.task as usize) {
            *ready = job.since;
            return;
        }
        let is_entry = orders.is_first_come || self.model.problem.dispatch == Dispatch::Entry;
        self.joined += 1;
        let rank = match orders.ranks.get(number as usize) {
            _ if is_entry && has_started => self.joined,
            Some(&Some(rank)) => UNSTARTED + rank,
            _ if orders.is_first_come => UNSTARTED + number,
            _ => return self.queues[stage].free.push(job),
        };
        self.queues[stage].push_ranked(rank, job);
    }

    /// Takes the next job out of a stage's queue. Returns it with its machine and its changeover.
    #[inline(always)]
    pub fn take(
        &mut self,
        stage: usize,
        now: f32,
        orders: &Instructions,
    ) -> Option<(usize, Waiting, f32)> {
        let (machine, job) = self.choose(stage, now, orders)?;
        self.count(job.step, -1.0);
        let changeover = self.changeover(machine, job.step);
        self.machines[machine].last_type = self.model.steps[job.step as usize].job_type;
        Some((machine, job, changeover))
    }

    /// The tasks that the rule would give this machine at the outset, best first. It is empty if the
    /// machine's next job is fixed.
    pub fn ranking(&self, machine: usize, orders: &Instructions) -> Vec<u32> {
        let stage = self.model.stage_of(machine);
        let queue = &self.queues[stage];
        if queue.has_ranked() || !orders.sequences[machine].is_empty() {
            return Vec::new();
        }
        let mut jobs = queue.free.clone();
        jobs.sort_by_cached_key(|job| self.key(stage, machine, job, 0.0));
        jobs.into_iter().map(|job| job.task).collect()
    }

    #[inline(always)]
    fn count(&mut self, step: u32, change: f32) {
        let step = &self.model.steps[step as usize];
        let backlog = &mut self.backlogs[step.stage as usize];
        backlog.queued += change;
        backlog.queued_work += change * step.mean;
        if let Some(count) = self.type_counts[step.stage as usize].get_mut(step.job_type as usize) {
            *count += change;
        }
    }

    #[inline(always)]
    fn choose(
        &mut self,
        stage: usize,
        now: f32,
        orders: &Instructions,
    ) -> Option<(usize, Waiting)> {
        let (mut first_idle, mut called) = (None, None);
        for &machine in &self.model.stages[stage].machines {
            let state = &mut self.machines[machine];
            if state.is_occupied {
                continue;
            }
            if let Some(&task) = orders.sequences[machine].get(state.followed) {
                if let Some(since) = self.sequenced[task as usize].filter(|it| it.is_finite()) {
                    state.followed += 1;
                    return Some((
                        machine,
                        Waiting {
                            task,
                            step: task,
                            due: 0.0,
                            since,
                        },
                    ));
                }
            } else if let Some(Call::Take(task)) = state.call {
                called = called.or(Some((machine, task)));
            } else if state.call.is_none() {
                first_idle = first_idle.or(Some(machine));
            }
        }
        let machine = called.map(|(machine, _)| machine).or(first_idle)?;
        if let Some(job) = self.queues[stage].pop_ranked() {
            let changeover = |&machine: &usize| self.changeover(machine, job.step).to_bits();
            let quickest = self.idle_machines(stage, orders).min_by_key(changeover);
            return Some((quickest.unwrap_or(machine), job));
        }
        let model = &self.model.stages[stage];
        let machines_differ = model.changeovers.is_some()
            && self.backlogs[stage].busy + 1.0 < model.machines.len() as f32;
        let (machine, place) = match (self.queues[stage].free.len(), called) {
            (0, _) => return None,
            (_, Some((_, task))) => (machine, self.place_of_called(stage, machine, task, now)),
            _ if machines_differ => self.best_pair(stage, machine, now, orders),
            (1, _) => (machine, 0),
            _ => (machine, self.best_for(stage, machine, now).1),
        };
        Some((machine, self.queues[stage].take(place)))
    }

    fn place_of_called(&mut self, stage: usize, machine: usize, task: u32, now: f32) -> usize {
        self.machines[machine].call = None;
        let (_, best) = self.best_for(stage, machine, now);
        let free = &self.queues[stage].free;
        let prefers_newcomer = free[best].since > 0.0;
        free.iter()
            .position(|it| it.task == task && !prefers_newcomer)
            .unwrap_or(best)
    }

    /// The idle machine and the place in the queue that together score lowest.
    fn best_pair(
        &mut self,
        stage: usize,
        first: usize,
        now: f32,
        orders: &Instructions,
    ) -> (usize, usize) {
        let (mut machine, mut best) = (first, self.best_for(stage, first, now));
        for other in self.idle_machines(stage, orders).filter(|&it| it != first) {
            let found = self.scan(stage, other, now);
            if found.0 < best.0 {
                (machine, best) = (other, found);
            }
        }
        (machine, best.1)
    }

    fn idle_machines(&self, stage: usize, orders: &Instructions) -> impl Iterator<Item = usize> {
        let machines = self.model.stages[stage].machines.iter().copied();
        machines.filter(|&machine| {
            let state = &self.machines[machine];
            !state.is_occupied
                && state.call != Some(Call::Wait)
                && state.followed == orders.sequences[machine].len()
        })
    }

    /// The lowest key, and its place in the queue.
    #[inline(always)]
    fn best_for(&mut self, stage: usize, machine: usize, now: f32) -> (u64, usize) {
        if self.queues[stage].needs_sorting() {
            self.sort_queue(stage, machine, now);
        }
        let (mut best, queue) = (self.scan(stage, machine, now), &self.queues[stage]);
        self.work += SCORE_WORK * (queue.free.len() - queue.first_compared()) as u64;
        if queue.first_compared() > 0 && self.may_miss_a_better(stage, machine, best.1, now) {
            self.sort_queue(stage, machine, now);
            best = self.scan(stage, machine, now);
        }
        best
    }

    /// Whether a job that is passed over has waited too long or needs no changeover, unlike the one
    /// at this place in the queue.
    fn may_miss_a_better(&self, stage: usize, machine: usize, place: usize, now: f32) -> bool {
        let (queue, last_type) = (&self.queues[stage], self.machines[machine].last_type);
        let (job, overdue_before) = (&queue.free[place], now - self.max_wait);
        job.since >= overdue_before
            && (queue.reserved_since < overdue_before
                || (self.changeover(machine, job.step) > 0.0
                    && self.type_counts[stage][last_type as usize] > 0.0))
    }

    #[cold]
    fn sort_queue(&mut self, stage: usize, machine: usize, now: f32) {
        let free = self.queues[stage].free.iter();
        let keys: Vec<u64> = free.map(|job| self.key(stage, machine, job, now)).collect();
        self.work += 2 * SCORE_WORK * keys.len() as u64;
        self.queues[stage].sort(keys);
    }

    fn scan(&self, stage: usize, machine: usize, now: f32) -> (u64, usize) {
        let queue = &self.queues[stage];
        let (first, mut least, mut best) = (queue.first_compared(), u64::MAX, 0);
        for (place, job) in (first..).zip(&queue.free[first..]) {
            let key = self.key(stage, machine, job, now);
            best = std::hint::select_unpredictable(key < least, place, best);
            least = least.min(key);
        }
        (least, best)
    }

    /// The lowest goes first. Of equal scores, that is the job that came to the line first.
    #[inline(always)]
    fn key(&self, stage: usize, machine: usize, job: &Waiting, now: f32) -> u64 {
        let (model, waited) = (&self.model.stages[stage], now - job.since);
        let changeover = model.changeovers.as_ref().map(|times| {
            let job_type = self.model.steps[job.step as usize].job_type;
            let is_set_up = |&it: &usize| self.machines[it].last_type == job_type;
            Changeover {
                time: times.between(self.machines[machine].last_type, job_type),
                alike: self.type_counts[stage][job_type as usize],
                is_set_up_elsewhere: model.machines.iter().any(is_set_up),
            }
        });
        let score = match waited > self.max_wait {
            true => -1e9 * waited,
            false => (self.rule).score(
                self.model,
                job.step as usize,
                [now, job.due],
                &self.backlogs,
                changeover,
            ),
        };
        // These bits sort as the score does, whatever its sign.
        let bits = score.to_bits();
        u64::from(bits ^ (((bits as i32) >> 31) as u32 | 1 << 31)) << 32 | u64::from(job.task)
    }

    #[inline(always)]
    fn changeover(&self, machine: usize, step: u32) -> f32 {
        self.model
            .changeover(self.machines[machine].last_type, step)
    }
}
