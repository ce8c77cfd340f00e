//! Plays one scenario event by event.

use super::model::RunningModel;
use super::queue::{StageQueue, Waiting};
use super::rule::{Changeover, DispatchRule, StageBacklog};
use super::scenario::{Downtime, Scenario, ScenarioJob};
use crate::schedule::problem::Dispatch;

/// The work of simulating one operation, and of scoring one waiting job.
const OPERATION_WORK: u64 = 50;
const SCORE_WORK: u64 = 9;
const NO_TASK: u32 = u32::MAX;
/// The ranks of jobs that have not started come after those of all started jobs.
const UNSTARTED: u32 = 1 << 31;

/// What a machine does at its next chance, in place of the rule's choice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    /// It takes this step, unless the rule prefers a job that has come in the meantime.
    Take(u32),
    /// It stays idle until another job reaches its stage, or no machine works.
    Wait,
}

/// How the simulated floor chooses its jobs.
#[derive(Debug, Clone, Default)]
pub struct Instructions {
    /// By machine, the steps that it must do first, in this order.
    pub sequences: Vec<Vec<u32>>,
    /// By job of the problem, its place ahead of the jobs that the rule orders. Where only the
    /// entry is ordered, it holds for the job's first step.
    pub ranks: Vec<Option<u32>>,
    /// By machine.
    pub calls: Vec<Option<Call>>,
    /// Every queue is first come, first served.
    pub is_first_come: bool,
}

impl Instructions {
    /// The rule makes every choice.
    pub fn none(model: &RunningModel) -> Self {
        let machines = model.problem.machines.len();
        Self {
            sequences: vec![Vec::new(); machines],
            ranks: vec![None; model.present()],
            calls: vec![None; machines],
            is_first_come: false,
        }
    }

    /// The problem's frozen, pinned and urgent jobs go first.
    pub fn of_problem(model: &RunningModel) -> Self {
        let (problem, mut orders) = (model.problem, Self::none(model));
        if problem.dispatch == Dispatch::Entry {
            for job in 0..problem.fixed_jobs() {
                orders.ranks[job] = Some(job as u32);
            }
            return orders;
        }
        orders.ranks = problem
            .jobs
            .iter()
            .map(|job| job.urgency.map(|it| it as u32))
            .collect();
        let mut is_frozen = vec![false; model.present()];
        for (index, machine) in problem.machines.iter().enumerate() {
            let stage = machine.stage.index();
            let is_down = |machine: &usize| model.expected_downtime(*machine).is_some();
            if is_down(&index) && !model.stages[stage].machines.iter().all(is_down) {
                continue;
            }
            for &job in &machine.frozen {
                let step = model
                    .waiting_step(job)
                    .filter(|&it| model.steps[it as usize].stage as usize == stage);
                orders.sequences[index]
                    .extend(step.filter(|_| !std::mem::replace(&mut is_frozen[job], true)));
            }
        }
        orders
    }
}

/// Is told what happens in a simulation, and says how long it goes on.
pub trait Observer {
    /// Whether the job of this number arrives. After the first that does not, none does.
    fn admits(&mut self, job: usize, at: f32) -> bool;

    fn arrived(&mut self, _at: f32) {}

    /// Returns whether the simulation goes on.
    fn finished(&mut self, number: usize, job: &ScenarioJob, at: f32) -> bool;

    /// `span` is the start and the end of the work.
    fn started(&mut self, _task: u32, _machine: Option<usize>, _span: [f32; 2]) {}
}

#[derive(Debug, Clone, Copy)]
enum EventKind {
    /// A machine ends its task or its stop.
    MachineFree,
    /// A task ends that holds no machine.
    TaskEnds,
    /// A task's earliest start has come.
    TaskReleased,
}

#[derive(Debug, Clone, Copy)]
struct SimulatedEvent {
    at: f32,
    kind: EventKind,
    /// A machine or a task.
    subject: u32,
}

#[derive(Debug, Clone, Copy)]
struct MachineState {
    /// It has a task or is down, and an event will free it.
    is_occupied: bool,
    task: u32,
    /// When the rule expects its task or its stop to end.
    expected_end: f32,
    last_type: u32,
    /// How much of its sequence it has done.
    followed: usize,
    call: Option<Call>,
    downtime: Downtime,
}

pub struct Simulator<'a> {
    model: &'a RunningModel<'a>,
    rule: &'a DispatchRule,
    now: f32,
    /// The latest first.
    events: Vec<SimulatedEvent>,
    machines: Vec<MachineState>,
    queues: Vec<StageQueue>,
    backlogs: Vec<StageBacklog>,
    /// By stage, for those that are unlimited.
    downtimes: Vec<Downtime>,
    /// By stage and type, how many jobs wait. Empty for a stage without changeovers.
    type_counts: Vec<Vec<f32>>,
    /// By step of the problem: `None` unless it is in a machine's sequence, and then since when it
    /// has been ready, or infinity.
    sequenced: Vec<Option<f32>>,
    /// One bit for each stage on which a machine may now be able to start.
    changed: u64,
    /// How many machines have a task that is not stopped from the outset, and how many are told to wait.
    working: usize,
    held_idle: usize,
    joined: u32,
    max_wait: f32,
    pub work: u64,
}

impl<'a> Simulator<'a> {
    pub fn new(model: &'a RunningModel<'a>, rule: &'a DispatchRule) -> Self {
        let stages = model.stages.len();
        let counts = model.stages.iter().map(|stage| match stage.changeovers {
            Some(_) => vec![0.0; model.types],
            None => Vec::new(),
        });
        Self {
            model,
            rule,
            now: 0.0,
            events: Vec::new(),
            machines: Vec::new(),
            queues: vec![StageQueue::default(); stages],
            backlogs: vec![StageBacklog::default(); stages],
            downtimes: vec![Downtime::NEVER; stages],
            type_counts: counts.collect(),
            sequenced: Vec::new(),
            changed: 0,
            working: 0,
            held_idle: 0,
            joined: 0,
            max_wait: (model.future.max_wait).map_or(f32::INFINITY, |it| model.time(it)),
            work: 0,
        }
    }

    pub fn run(
        &mut self,
        scenario: &mut Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) {
        self.begin(scenario, orders, observer);
        let mut next_job = self.model.present();
        let mut arrival = next_arrival(scenario, next_job, observer);
        loop {
            let event = self.events.last().map_or(f32::INFINITY, |event| event.at);
            let next = event.min(arrival);
            // Machines choose only once everything that happens at this moment has happened.
            if next > self.now && self.must_dispatch() {
                self.dispatch(scenario, orders, observer);
                continue;
            }
            self.now = next;
            if arrival < event {
                observer.arrived(arrival);
                self.release(
                    scenario.jobs[next_job].first_task,
                    scenario,
                    orders,
                    observer,
                );
                next_job += 1;
                arrival = next_arrival(scenario, next_job, observer);
                continue;
            }
            let Some(event) = self.events.pop() else {
                return;
            };
            let ended = match event.kind {
                EventKind::MachineFree => self.free(event.subject as usize),
                EventKind::TaskEnds => event.subject,
                EventKind::TaskReleased => {
                    self.enqueue(event.subject, scenario, orders, observer);
                    NO_TASK
                }
            };
            if ended != NO_TASK && !self.move_on(ended, scenario, orders, observer) {
                return;
            }
        }
    }

    /// The steps that wait for this machine's stage at the outset and are the rule's to order, best
    /// first. It is empty if the machine's next job is fixed.
    pub fn ranking(
        &mut self,
        machine: usize,
        scenario: &Scenario,
        orders: &Instructions,
    ) -> Vec<u32> {
        self.begin(scenario, orders, &mut FirstStarts::default());
        let stage = self.model.stage_of(machine);
        let queue = &self.queues[stage];
        if queue.has_ranked() || !orders.sequences[machine].is_empty() {
            return Vec::new();
        }
        let score = |job: &Waiting| (self.score(stage, machine, job), job.task);
        let mut scored: Vec<(f32, u32)> = queue.free.iter().map(score).collect();
        scored.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        scored.into_iter().map(|(_, task)| task).collect()
    }

    /// The machines that start at once, each with its step. Chance plays no part in that.
    pub fn first_starts(
        &mut self,
        scenario: &Scenario,
        orders: &Instructions,
    ) -> Vec<(usize, u32)> {
        let mut starts = FirstStarts::default();
        self.begin(scenario, orders, &mut FirstStarts::default());
        while self.must_dispatch() {
            self.dispatch(scenario, orders, &mut starts);
        }
        starts.0
    }

    #[inline(always)]
    fn must_dispatch(&self) -> bool {
        self.changed != 0 || (self.working == 0 && self.held_idle > 0)
    }

    fn begin(&mut self, scenario: &Scenario, orders: &Instructions, observer: &mut impl Observer) {
        let model = self.model;
        (self.now, self.working, self.joined, self.held_idle) = (0.0, 0, 0, 0);
        self.changed = 0;
        self.events.clear();
        self.queues.iter_mut().for_each(StageQueue::clear);
        self.backlogs.fill(StageBacklog::default());
        self.type_counts.iter_mut().for_each(|it| it.fill(0.0));
        self.sequenced.clear();
        self.sequenced.resize(model.sources.len(), None);
        for &step in orders.sequences.iter().flatten() {
            self.sequenced[step as usize] = Some(f32::INFINITY);
        }
        for (stage, downtime) in self.downtimes.iter_mut().enumerate() {
            *downtime = scenario.first_downtime(stage, None);
        }
        self.machines.clear();
        for (machine, &last_type) in model.last_types.iter().enumerate() {
            let stage = model.stage_of(machine);
            self.machines.push(MachineState {
                is_occupied: false,
                task: NO_TASK,
                expected_end: 0.0,
                last_type,
                followed: 0,
                call: None,
                downtime: scenario.first_downtime(stage, Some(machine)),
            });
        }
        self.resume_running(scenario, observer);
        for (number, job) in model.jobs[..model.present()].iter().enumerate() {
            if job.steps.is_empty() {
                observer.finished(number, &scenario.jobs[number], 0.0);
            } else if job.pending == job.steps.start {
                self.release(job.pending as u32, scenario, orders, observer);
            }
        }
        for (machine, &call) in self.machines.iter_mut().zip(&orders.calls) {
            machine.call = call;
            self.held_idle += usize::from(call == Some(Call::Wait));
        }
        self.work += OPERATION_WORK * self.machines.len() as u64 / 4;
    }

    /// A job goes on once the last of its running operations has ended.
    fn resume_running(&mut self, scenario: &Scenario, observer: &mut impl Observer) {
        let model = self.model;
        let mut job_end = 0.0_f32;
        for &(task, machine) in &model.running {
            let (step, drawn) = (&model.steps[task as usize], scenario.tasks[task as usize]);
            let is_up = machine.is_some_and(|it| self.machines[it].downtime.until == 0.0);
            let end = self.end_of_work(
                step.stage as usize,
                machine,
                drawn.duration.max(1e-6),
                scenario,
            );
            observer.started(task, machine, [0.0, end]);
            if let Some(machine) = machine {
                self.occupy(machine, end, step.mean);
                if is_up {
                    (self.machines[machine].task, self.working) = (NO_TASK - 1, self.working + 1);
                }
            }
            job_end = job_end.max(end);
            if task as usize + 1 == model.jobs[drawn.job as usize].pending {
                self.schedule(std::mem::take(&mut job_end), EventKind::TaskEnds, task);
            }
        }
    }

    #[inline(always)]
    fn schedule(&mut self, at: f32, kind: EventKind, subject: u32) {
        let event = SimulatedEvent { at, kind, subject };
        let mut place = self.events.len();
        self.events.push(event);
        while place > 0 && self.events[place - 1].at <= at {
            self.events[place] = self.events[place - 1];
            place -= 1;
        }
        self.events[place] = event;
    }

    #[inline(always)]
    fn occupy(&mut self, machine: usize, until: f32, expected_end: f32) {
        let backlog = &mut self.backlogs[self.model.stage_of(machine)];
        backlog.busy += 1.0;
        backlog.expected_ends += expected_end;
        let state = &mut self.machines[machine];
        (state.is_occupied, state.expected_end) = (true, expected_end);
        self.schedule(until, EventKind::MachineFree, machine as u32);
    }

    /// Returns the task that has ended, if its job is to move on.
    #[inline(always)]
    fn free(&mut self, machine: usize) -> u32 {
        let (stage, state) = (self.model.stage_of(machine), &mut self.machines[machine]);
        let backlog = &mut self.backlogs[stage];
        backlog.busy -= 1.0;
        backlog.expected_ends -= state.expected_end;
        state.is_occupied = false;
        self.changed |= 1 << stage;
        let task = std::mem::replace(&mut state.task, NO_TASK);
        self.working -= usize::from(task != NO_TASK);
        if task == NO_TASK - 1 { NO_TASK } else { task }
    }

    /// Returns whether the simulation goes on.
    #[inline(always)]
    fn move_on(
        &mut self,
        task: u32,
        scenario: &Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) -> bool {
        let ended = scenario.tasks[task as usize];
        if self.model.steps[ended.step as usize].next_stage == self.model.exit() {
            let number = ended.job as usize;
            return observer.finished(number, &scenario.jobs[number], self.now);
        }
        self.release(task + 1, scenario, orders, observer);
        true
    }

    #[inline(always)]
    fn release(
        &mut self,
        task: u32,
        scenario: &Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) {
        let not_before = scenario.jobs[scenario.tasks[task as usize].job as usize].not_before;
        if not_before > self.now {
            self.schedule(not_before, EventKind::TaskReleased, task);
        } else {
            self.enqueue(task, scenario, orders, observer);
        }
    }

    fn enqueue(
        &mut self,
        task: u32,
        scenario: &Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) {
        let (model, drawn) = (self.model, scenario.tasks[task as usize]);
        let (step, number) = (&model.steps[drawn.step as usize], drawn.job as usize);
        let (stage, job) = (step.stage as usize, &scenario.jobs[number]);
        self.work += OPERATION_WORK;
        if model.stages[stage].machines.is_empty() {
            let delay = self.delay(stage, task, true, scenario);
            let end = self.end_of_work(stage, None, delay + drawn.duration, scenario);
            observer.started(task, None, [self.now + delay, end]);
            return self.schedule(end, EventKind::TaskEnds, task);
        }
        self.changed |= 1 << stage;
        self.count_waiting(drawn.step, 1.0);
        if self.held_idle > 0 {
            self.end_waits(&model.stages[stage].machines);
        }
        let since = match model.future.waited.get(number) {
            Some(&waited) if self.now == 0.0 => -model.time(waited),
            _ => self.now,
        };
        if let Some(Some(ready)) = self.sequenced.get_mut(task as usize) {
            *ready = since;
            return;
        }
        let waiting = Waiting {
            task,
            step: drawn.step,
            due: job.due,
            since,
        };
        let has_started = task != job.first_task || number < model.problem.started;
        let is_entry = orders.is_first_come || model.problem.dispatch == Dispatch::Entry;
        self.joined += 1;
        let rank = match orders.ranks.get(number) {
            _ if is_entry && has_started => self.joined,
            Some(&Some(rank)) => UNSTARTED + rank,
            _ if orders.is_first_come => UNSTARTED + drawn.job,
            _ => return self.queues[stage].free.push(waiting),
        };
        self.queues[stage].push_ranked(rank, waiting);
    }

    #[inline(always)]
    fn count_waiting(&mut self, step: u32, change: f32) {
        let step = &self.model.steps[step as usize];
        let backlog = &mut self.backlogs[step.stage as usize];
        backlog.queued += change;
        backlog.queued_work += change * step.mean;
        if let Some(count) = self.type_counts[step.stage as usize].get_mut(step.job_type as usize) {
            *count += change;
        }
    }

    fn end_waits(&mut self, machines: &[usize]) {
        for &machine in machines {
            if self.machines[machine]
                .call
                .take_if(|call| *call == Call::Wait)
                .is_some()
            {
                self.held_idle -= 1;
                self.changed |= 1 << self.model.stage_of(machine);
            }
        }
    }

    #[inline(always)]
    fn dispatch(
        &mut self,
        scenario: &Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) {
        if self.changed == 0 {
            for stage in &self.model.stages {
                self.end_waits(&stage.machines);
            }
        }
        while self.changed != 0 {
            let stage = 63 - self.changed.leading_zeros() as usize;
            self.changed &= !(1 << stage);
            let machines = self.model.stages[stage].machines.len() as f32;
            while self.backlogs[stage].queued > 0.0 && self.backlogs[stage].busy < machines {
                let Some((machine, job)) = self.choose(stage, scenario, orders) else {
                    break;
                };
                self.start(machine, job, scenario, observer);
            }
        }
    }

    /// Takes the next job out of a stage's queue, and says which machine it is for.
    #[inline(always)]
    fn choose(
        &mut self,
        stage: usize,
        scenario: &Scenario,
        orders: &Instructions,
    ) -> Option<(usize, Waiting)> {
        let model = &self.model.stages[stage];
        let (mut first_idle, mut called) = (None, None);
        for &machine in &model.machines {
            if self.machines[machine].is_occupied || self.holds_up(machine, scenario) {
                continue;
            }
            let state = &mut self.machines[machine];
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
        if self.queues[stage].is_empty() {
            return None;
        }
        if let Some(job) = self.queues[stage].pop_ranked() {
            let changeover = |machine: usize| self.changeover(machine, job.step);
            let quickest = self
                .idle_machines(stage, orders)
                .min_by(|&a, &b| changeover(a).total_cmp(&changeover(b)));
            return Some((quickest.unwrap_or(machine), job));
        }
        if let Some((machine, task)) = called {
            self.machines[machine].call = None;
            let (_, best) = self.best_for(stage, machine);
            let free = &self.queues[stage].free;
            let has_newcomer = self.now > 0.0 && free[best].since > 0.0;
            let place = free.iter().position(|it| it.task == task && !has_newcomer);
            return Some((machine, self.queues[stage].take(place.unwrap_or(best))));
        }
        let has_choice = model.changeovers.is_some()
            && self.backlogs[stage].busy + 1.0 < model.machines.len() as f32;
        if !has_choice && self.queues[stage].free.len() == 1 {
            return Some((machine, self.queues[stage].take(0)));
        }
        let (mut machine, mut best) = (machine, self.best_for(stage, machine));
        if has_choice {
            let first = machine;
            for other in self.idle_machines(stage, orders).filter(|&it| it != first) {
                let found = self.scan(stage, other);
                if found.0 < best.0 {
                    (machine, best) = (other, found);
                }
            }
        }
        Some((machine, self.queues[stage].take(best.1)))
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

    /// Whether an idle machine is down. If so, it is occupied until its stop ends.
    #[inline(always)]
    fn holds_up(&mut self, machine: usize, scenario: &Scenario) -> bool {
        let stage = self.model.stage_of(machine);
        let downtime = &mut self.machines[machine].downtime;
        while downtime.until <= self.now {
            *downtime = scenario.next_downtime(stage, Some(machine), *downtime);
        }
        let Downtime { from, until, .. } = *downtime;
        if from <= self.now {
            let usual = self.model.stages[stage].stops.as_ref();
            self.occupy(
                machine,
                until,
                self.now + usual.map_or(1.0, |it| it.length.mean),
            );
        }
        from <= self.now
    }

    /// The lowest score, and its place in the queue.
    #[inline(always)]
    fn best_for(&mut self, stage: usize, machine: usize) -> (u64, usize) {
        if self.queues[stage].needs_sorting() {
            self.sort_queue(stage, machine);
        }
        let (mut best, queue) = (self.scan(stage, machine), &self.queues[stage]);
        self.work += SCORE_WORK * (queue.free.len() - queue.first_compared()) as u64;
        // A job that needs no changeover may be among those that are passed over.
        if queue.first_compared() > 0 && self.changeover(machine, queue.free[best.1].step) > 0.0 {
            let alike = self.type_counts[stage][self.machines[machine].last_type as usize];
            if alike > 0.0 {
                self.sort_queue(stage, machine);
                best = self.scan(stage, machine);
            }
        }
        best
    }

    #[cold]
    fn sort_queue(&mut self, stage: usize, machine: usize) {
        let free = self.queues[stage].free.iter();
        let scores: Vec<f32> = free.map(|job| self.score(stage, machine, job)).collect();
        self.work += 2 * SCORE_WORK * scores.len() as u64;
        self.queues[stage].sort(scores);
    }

    /// Of equal scores, the job that came to the line first wins.
    fn scan(&self, stage: usize, machine: usize) -> (u64, usize) {
        let queue = &self.queues[stage];
        let (mut least, mut best) = (u64::MAX, 0);
        let first = queue.first_compared();
        for (place, job) in (first..).zip(&queue.free[first..]) {
            let key =
                u64::from(ordered(self.score(stage, machine, job))) << 32 | u64::from(job.task);
            best = std::hint::select_unpredictable(key < least, place, best);
            least = least.min(key);
        }
        (least, best)
    }

    #[inline(always)]
    fn score(&self, stage: usize, machine: usize, job: &Waiting) -> f32 {
        let waited = self.now - job.since;
        if waited > self.max_wait {
            return -1e9 * waited;
        }
        let model = &self.model.stages[stage];
        let changeover = model.changeovers.as_ref().map(|times| {
            let job_type = self.model.steps[job.step as usize].job_type;
            let is_set_up =
                |found: bool, &it: &usize| found | (self.machines[it].last_type == job_type);
            Changeover {
                time: times.between(self.machines[machine].last_type, job_type),
                alike: self.type_counts[stage][job_type as usize],
                is_set_up_elsewhere: model.machines.iter().fold(false, is_set_up),
            }
        });
        self.rule.score(
            self.model,
            job.step,
            [self.now, job.due],
            &self.backlogs,
            changeover,
        )
    }

    #[inline(always)]
    fn changeover(&self, machine: usize, step: u32) -> f32 {
        self.model
            .changeover(self.machines[machine].last_type, step)
    }

    /// A stage that a job skips, by a time of 0, has no delay either.
    #[inline(always)]
    fn delay(&self, stage: usize, task: u32, job_came_last: bool, scenario: &Scenario) -> f32 {
        let delays = &self.model.stages[stage].delays[usize::from(!job_came_last)];
        let task = &scenario.tasks[task as usize];
        match delays.is_empty() || task.duration == 0.0 {
            true => 0.0,
            false => *super::draws::pick(delays, task.delay_bits),
        }
    }

    #[inline(always)]
    fn start(
        &mut self,
        machine: usize,
        job: Waiting,
        scenario: &Scenario,
        observer: &mut impl Observer,
    ) {
        let step = &self.model.steps[job.step as usize];
        let stage = step.stage as usize;
        self.count_waiting(job.step, -1.0);
        let delay = self.delay(stage, job.task, job.since >= self.now, scenario);
        let changeover = self.changeover(machine, job.step);
        let duration = delay + changeover + scenario.tasks[job.task as usize].duration;
        let end = self.end_of_work(stage, Some(machine), duration, scenario);
        observer.started(job.task, Some(machine), [self.now + delay, end]);
        let expected = self.model.stages[stage].mean_delay + changeover + step.mean;
        self.occupy(machine, end, self.now + expected);
        let state = &mut self.machines[machine];
        (state.task, state.last_type) = (job.task, step.job_type);
        self.working += 1;
    }

    /// When work that begins now is done, given the stops that interrupt it.
    #[inline(always)]
    fn end_of_work(
        &mut self,
        stage: usize,
        machine: Option<usize>,
        duration: f32,
        scenario: &Scenario,
    ) -> f32 {
        let known = match machine {
            Some(machine) => &mut self.machines[machine].downtime,
            None => &mut self.downtimes[stage],
        };
        while known.until <= self.now {
            *known = scenario.next_downtime(stage, machine, *known);
        }
        let (mut downtime, mut end) = (*known, self.now + duration);
        for _ in 0..MOST_INTERRUPTIONS {
            if downtime.from >= end {
                break;
            }
            end += downtime.until - downtime.from.max(self.now);
            downtime = scenario.next_downtime(stage, machine, downtime);
        }
        end
    }
}

/// A whole number that sorts as `value` does.
#[inline(always)]
fn ordered(value: f32) -> u32 {
    let bits = value.to_bits();
    bits ^ (((bits as i32) >> 31) as u32 | 1 << 31)
}

const MOST_INTERRUPTIONS: usize = 1_000;

#[inline(always)]
fn next_arrival(scenario: &mut Scenario, job: usize, observer: &mut impl Observer) -> f32 {
    let arrival = scenario.arrival(job).filter(|&at| observer.admits(job, at));
    arrival.unwrap_or(f32::INFINITY)
}

#[derive(Default)]
struct FirstStarts(Vec<(usize, u32)>);

impl Observer for FirstStarts {
    fn started(&mut self, task: u32, machine: Option<usize>, _: [f32; 2]) {
        self.0.extend(machine.map(|machine| (machine, task)));
    }

    fn admits(&mut self, _: usize, _: f32) -> bool {
        false
    }

    fn finished(&mut self, _: usize, _: &ScenarioJob, _: f32) -> bool {
        true
    }
}
