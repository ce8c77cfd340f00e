//! Plays one scenario event by event.

use super::dispatcher::Dispatcher;
use super::draws::pick;
use super::instructions::Instructions;
use super::model::RunningModel;
use super::observer::{FirstStarts, Observer};
use super::queue::Waiting;
use super::rule::DispatchRule;
use super::scenario::{Downtime, Scenario, Task};

/// The work of simulating one operation.
pub const OPERATION_WORK: u64 = 50;
/// This only ensures that the simulation ends on a machine that is hardly ever up.
const MOST_INTERRUPTIONS: usize = 1_000;

#[derive(Debug, Clone, Copy)]
enum Happening {
    /// A machine finishes a task.
    Finish { machine: u32, task: u32 },
    /// A machine ends a stop, or an operation that was running at the outset.
    Free { machine: u32, was_working: bool },
    /// A task ends that holds no machine.
    End { task: u32 },
    /// A task's earliest start has come.
    Release { task: u32 },
}

pub struct ScenarioSimulator<'a> {
    model: &'a RunningModel<'a>,
    dispatcher: Dispatcher<'a>,
    now: f32,
    /// The latest first.
    events: Vec<(f32, Happening)>,
    /// The present or next stop of each machine, and then of each stage that is unlimited.
    downtimes: Vec<Downtime>,
    can_stop: bool,
    /// One bit for each stage on which a machine may now be able to start.
    changed: u64,
    /// How many machines have a task, apart from those that are down at the outset.
    working: usize,
}

impl<'a> ScenarioSimulator<'a> {
    pub fn new(model: &'a RunningModel<'a>, rule: &'a DispatchRule) -> Self {
        Self {
            model,
            dispatcher: Dispatcher::new(model, rule),
            now: 0.0,
            events: Vec::new(),
            downtimes: Vec::new(),
            can_stop: !model.outages.is_empty() || model.stages.iter().any(|it| it.stops.is_some()),
            changed: 0,
            working: 0,
        }
    }

    /// The work of all its runs.
    pub fn work(&self) -> u64 {
        self.dispatcher.work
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
            let event = self.events.last().map_or(f32::INFINITY, |event| event.0);
            let next = if arrival < event { arrival } else { event };
            // Machines choose only once everything that happens at this moment has happened.
            if next > self.now && self.must_dispatch() {
                self.dispatch(scenario, orders, observer);
                continue;
            }
            self.now = next;
            let task = if arrival < event {
                observer.arrived(arrival);
                next_job += 1;
                arrival = next_arrival(scenario, next_job, observer);
                scenario.jobs[next_job - 1].first_task
            } else {
                let Some((_, happening)) = self.events.pop() else {
                    return;
                };
                match (happening, self.end(happening)) {
                    (Happening::Release { task }, _) => task,
                    (_, None) => continue,
                    (_, Some(task)) => {
                        let Task { step, job, .. } = scenario.tasks[task as usize];
                        if self.model.steps[step as usize].steps_after > 0 {
                            task + 1
                        } else if observer.finished(
                            job as usize,
                            &scenario.jobs[job as usize],
                            next,
                        ) {
                            continue;
                        } else {
                            return;
                        }
                    }
                }
            };
            self.offer(task, scenario, orders, observer);
        }
    }

    /// The steps that the rule would give this machine now, best first. It is empty if the
    /// machine's next job is fixed.
    pub fn ranking(&mut self, machine: usize, orders: &Instructions) -> Vec<u32> {
        self.begin(
            &Scenario::any(self.model),
            orders,
            &mut FirstStarts::default(),
        );
        self.dispatcher.ranking(machine, orders)
    }

    /// The machines that start at once, each with its step. Chance plays no part in that.
    pub fn first_starts(&mut self, orders: &Instructions) -> Vec<(usize, u32)> {
        let (scenario, mut starts) = (Scenario::any(self.model), FirstStarts::default());
        self.begin(&scenario, orders, &mut FirstStarts::default());
        while self.must_dispatch() {
            self.dispatch(&scenario, orders, &mut starts);
        }
        starts.0
    }

    fn begin(&mut self, scenario: &Scenario, orders: &Instructions, observer: &mut impl Observer) {
        let model = self.model;
        (self.now, self.working, self.changed) = (0.0, 0, 0);
        self.events.clear();
        self.dispatcher.reset(orders);
        self.downtimes.clear();
        if self.can_stop {
            let machines =
                (0..model.problem.machines.len()).map(|it| (model.stage_of(it), Some(it)));
            let places = machines.chain((0..model.stages.len()).map(|stage| (stage, None)));
            self.downtimes
                .extend(places.map(|(stage, machine)| scenario.first_downtime(stage, machine)));
        }
        self.resume_running(scenario, observer);
        for (number, job) in model.jobs[..model.present()].iter().enumerate() {
            if job.steps.is_empty() {
                observer.finished(number, &scenario.jobs[number], 0.0);
            } else if job.pending == job.steps.start {
                self.offer(job.pending as u32, scenario, orders, observer);
            }
        }
        self.dispatcher.give_calls(orders);
        self.dispatcher.work += OPERATION_WORK * (4 + model.problem.machines.len() as u64) / 4;
    }

    /// A job goes on once the last of its running operations has ended.
    fn resume_running(&mut self, scenario: &Scenario, observer: &mut impl Observer) {
        let (model, mut job_end) = (self.model, 0.0_f32);
        for &(task, machine) in &model.running {
            let (step, drawn) = (&model.steps[task as usize], scenario.tasks[task as usize]);
            let stage = step.stage as usize;
            let was_working = machine.is_some_and(|it| model.expected_downtime(it).is_none());
            // Even an overdue operation ends after the choices that are due now.
            let end = self.end_of_work(stage, machine, drawn.duration.max(1e-6), scenario);
            observer.started(task, machine, 0.0);
            if let Some(machine) = machine {
                self.dispatcher.occupy(stage, machine, step.mean);
                self.schedule(
                    end,
                    Happening::Free {
                        machine: machine as u32,
                        was_working,
                    },
                );
                self.working += usize::from(was_working);
            }
            job_end = job_end.max(end);
            if task as usize + 1 == model.jobs[drawn.job as usize].pending {
                self.schedule(std::mem::take(&mut job_end), Happening::End { task });
            }
        }
    }

    #[inline(always)]
    fn schedule(&mut self, at: f32, happening: Happening) {
        let mut place = self.events.len();
        self.events.push((at, happening));
        while place > 0 && self.events[place - 1].0 <= at {
            self.events[place] = self.events[place - 1];
            place -= 1;
        }
        self.events[place] = (at, happening);
    }

    /// Frees the machine, if there is one. Returns the task that has ended, if there is one.
    #[inline(always)]
    fn end(&mut self, happening: Happening) -> Option<u32> {
        let (machine, was_working, task) = match happening {
            Happening::Finish { machine, task } => (machine as usize, true, Some(task)),
            Happening::Free {
                machine,
                was_working,
            } => (machine as usize, was_working, None),
            Happening::End { task } => return Some(task),
            Happening::Release { .. } => return None,
        };
        let stage = self.model.stage_of(machine);
        self.dispatcher.free(stage, machine);
        self.changed |= 1 << stage;
        self.working -= usize::from(was_working);
        task
    }

    /// The task's job has done all that comes before it.
    #[inline(always)]
    fn offer(
        &mut self,
        task: u32,
        scenario: &Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) {
        let (model, drawn) = (self.model, &scenario.tasks[task as usize]);
        let (stage, number) = (
            model.steps[drawn.step as usize].stage as usize,
            drawn.job as usize,
        );
        let job = &scenario.jobs[number];
        if job.not_before > self.now {
            return self.schedule(job.not_before, Happening::Release { task });
        }
        self.dispatcher.work += OPERATION_WORK;
        if model.stages[stage].machines.is_empty() {
            let delay = self.delay(stage, drawn, true);
            let end = self.end_of_work(stage, None, delay + drawn.duration, scenario);
            observer.started(task, None, self.now + delay);
            return self.schedule(end, Happening::End { task });
        }
        let since = match model.future.waited.get(number) {
            Some(&waited) if self.now == 0.0 => -model.time(waited),
            _ => self.now,
        };
        let waiting = Waiting {
            task,
            step: drawn.step,
            due: job.due,
            since,
        };
        let has_started = task != job.first_task || number < model.problem.started;
        self.dispatcher
            .join(stage, waiting, drawn.job, has_started, orders);
        self.changed |= 1 << stage;
    }

    #[inline(always)]
    fn must_dispatch(&self) -> bool {
        self.changed != 0 || (self.working == 0 && self.dispatcher.held_idle > 0)
    }

    #[inline(always)]
    fn dispatch(
        &mut self,
        scenario: &Scenario,
        orders: &Instructions,
        observer: &mut impl Observer,
    ) {
        // No machine works, so none may go on waiting.
        if self.changed == 0 {
            for stage in 0..self.model.problem.stages {
                self.dispatcher.end_waits(stage);
                self.changed |= 1 << stage;
            }
        }
        while self.changed != 0 {
            let stage = self.changed.ilog2() as usize;
            self.changed &= !(1 << stage);
            if self.can_stop && self.dispatcher.may_start(stage) {
                self.occupy_stopped_machines(stage, scenario);
            }
            while self.dispatcher.may_start(stage)
                && let Some((machine, job, changeover)) =
                    self.dispatcher.take(stage, self.now, orders)
            {
                let task = &scenario.tasks[job.task as usize];
                let delay = self.delay(stage, task, job.since >= self.now);
                let end = self.end_of_work(
                    stage,
                    Some(machine),
                    delay + changeover + task.duration,
                    scenario,
                );
                let expected = self.model.stages[stage].mean_delay
                    + changeover
                    + self.model.steps[job.step as usize].mean;
                observer.started(job.task, Some(machine), self.now + delay);
                self.dispatcher.occupy(stage, machine, self.now + expected);
                self.schedule(
                    end,
                    Happening::Finish {
                        machine: machine as u32,
                        task: job.task,
                    },
                );
                self.working += 1;
            }
        }
    }

    /// The stop of an idle machine matters only once a job waits for it.
    fn occupy_stopped_machines(&mut self, stage: usize, scenario: &Scenario) {
        let model = &self.model.stages[stage];
        for &machine in &model.machines {
            let downtime = self.downtime(stage, Some(machine), scenario);
            if self.dispatcher.is_idle(machine) && downtime.from <= self.now {
                let usual = model.stops.as_ref().map_or(1.0, |it| it.length.mean);
                self.dispatcher.occupy(stage, machine, self.now + usual);
                self.schedule(
                    downtime.until,
                    Happening::Free {
                        machine: machine as u32,
                        was_working: false,
                    },
                );
            }
        }
    }

    /// The stop that is going on, or else the next one.
    fn downtime(&mut self, stage: usize, machine: Option<usize>, scenario: &Scenario) -> Downtime {
        let known =
            &mut self.downtimes[machine.unwrap_or(self.model.problem.machines.len() + stage)];
        for _ in 0..MOST_INTERRUPTIONS {
            if known.until > self.now {
                return *known;
            }
            *known = scenario.next_downtime(stage, machine, *known);
        }
        // Stops come at random, so after a long idle time they may as well be drawn from now on.
        known.until = self.now;
        *known = scenario.next_downtime(stage, machine, *known);
        *known
    }

    /// A stage that a job skips, by a time of 0, has no delay either.
    #[inline(always)]
    fn delay(&self, stage: usize, task: &Task, job_came_last: bool) -> f32 {
        let delays = &self.model.stages[stage].delays[usize::from(!job_came_last)];
        match delays.is_empty() || task.duration == 0.0 {
            true => 0.0,
            false => *pick(delays, task.delay_bits),
        }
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
        let mut end = self.now + duration;
        if self.can_stop {
            let mut downtime = self.downtime(stage, machine, scenario);
            for _ in 0..MOST_INTERRUPTIONS {
                if downtime.from >= end {
                    break;
                }
                end += downtime.until - downtime.from.max(self.now);
                downtime = scenario.next_downtime(stage, machine, downtime);
            }
        }
        end
    }
}

#[inline(always)]
fn next_arrival(scenario: &mut Scenario, job: usize, observer: &impl Observer) -> f32 {
    let arrival = observer
        .admits(job)
        .then(|| scenario.arrival(job))
        .flatten();
    arrival.unwrap_or(f32::INFINITY)
}
