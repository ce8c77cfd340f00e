//! Plays a factory forward, one transition at a time, and reports it as events.

use chrono::TimeDelta;

use super::blueprint::{Arrivals, Blueprint};
use super::chance::Chance;
use super::floor::{Departure, Disruption, SimulatedJob, SimulatedMachine, SimulatedStep};
use crate::schedule::Dispatch;
use crate::shop::{Event, Fact, Time};

#[derive(Debug, Clone)]
pub struct Factory {
    blueprint: Blueprint,
    began: Time,
    clock: f64,
    chance: Chance,
    machines: Vec<SimulatedMachine>,
    /// The jobs that are on no machine, in the order in which they reached their stages.
    queued: Vec<SimulatedJob>,
    next_arrival: f64,
    jobs_made: u64,
    events_sent: u64,
    departures: Vec<Departure>,
}

/// All but an arrival name a machine.
#[derive(Debug, Clone, Copy)]
enum Transition {
    Arrival,
    Start(usize),
    Disrupt(usize),
    Finish(usize),
    Switch(usize),
}

impl Factory {
    pub fn new(blueprint: Blueprint, seed: u64, began: Time) -> Self {
        let (mut chance, mut machines) = (Chance::new(seed), Vec::new());
        for (stage, names) in blueprint.machines.iter().enumerate() {
            for name in names {
                let uptime = chance.uptime(blueprint.breakdowns);
                machines.push(SimulatedMachine::new(Some(name.clone()), stage, uptime));
            }
        }
        Self {
            blueprint,
            began,
            clock: 0.0,
            chance,
            machines,
            queued: Vec::new(),
            next_arrival: 0.0,
            jobs_made: 0,
            events_sent: 0,
            departures: Vec::new(),
        }
    }

    pub fn now(&self) -> Time {
        self.time(self.clock)
    }

    /// The flow times of the jobs that have left, in the order in which they left.
    pub fn flow_times(&self) -> Vec<f64> {
        self.departures
            .iter()
            .map(|it| it.left - it.arrived)
            .collect()
    }

    pub fn departures(&self) -> &[Departure] {
        &self.departures
    }

    /// The seconds since it began.
    pub fn clock(&self) -> f64 {
        self.clock
    }

    pub fn machines(&self) -> &[SimulatedMachine] {
        &self.machines
    }

    /// The jobs that are on no machine, in the order in which they reached their stages.
    pub fn queued(&self) -> &[SimulatedJob] {
        &self.queued
    }

    /// The names and products of the jobs that have not started, oldest first.
    pub fn waiting(&self) -> impl Iterator<Item = (&str, usize)> {
        let unstarted = self.queued.iter().filter(|job| !job.has_started);
        unstarted.map(|job| (job.name.as_str(), job.product))
    }

    pub fn is_empty(&self) -> bool {
        self.jobs_made == self.departures.len() as u64
    }

    /// Whether no job is being worked on, although one waits at a machine that could take it.
    pub fn is_needlessly_idle(&self) -> bool {
        let is_working = |machine: &SimulatedMachine| machine.work.is_some() && !machine.is_down;
        !self.machines.iter().any(is_working)
            && self
                .queued
                .iter()
                .any(|job| self.free_machine(job).is_some())
    }

    /// Whether a machine is waiting to be told which job to [`Self::start`].
    pub fn wants_order(&self) -> bool {
        self.startable().next().is_some()
    }

    /// When [`Self::step`] would next have something to report, if ever.
    pub fn next_time(&self) -> Option<Time> {
        let (at, _) = self.next_transition();
        at.is_finite().then(|| self.time(at))
    }

    /// Lets time pass without a transition, as when a machine waits to be told its job.
    pub fn idle_until(&mut self, time: Time) {
        let wanted = (time - self.began).as_seconds_f64();
        self.clock = wanted.clamp(self.clock, self.next_transition().0.max(self.clock));
    }

    /// Of the jobs that have not started and could, starts the first that the order names, or else
    /// the oldest.
    pub fn start(&mut self, order: &[String]) -> Vec<Event> {
        let named = |name: &String| {
            self.startable()
                .find(|&(_, place)| self.queued[place].name == *name)
        };
        let chosen = self
            .startable()
            .next()
            .map(|oldest| order.iter().find_map(named).unwrap_or(oldest));
        Vec::from_iter(chosen.and_then(|(machine, place)| self.begin(machine, place)))
    }

    /// Does nothing unless the machine is free and the job waits at its stage. After handling, the
    /// start is a transition of its own.
    pub fn start_on(&mut self, machine: &str, job: &str) -> Option<Event> {
        let is_it = |it: &SimulatedMachine| it.name.as_deref() == Some(machine) && it.is_free();
        let machine = self.machines.iter().position(is_it)?;
        let stage = self.machines[machine].stage;
        let place = self
            .queued
            .iter()
            .position(|it| it.name == job && it.stage() == stage)?;
        self.begin(machine, place)
    }

    /// Moves to the next transition, and starts the jobs that need no telling.
    pub fn step(&mut self) -> Vec<Event> {
        let (at, transition) = self.next_transition();
        if !at.is_finite() {
            return Vec::new();
        }
        self.clock = at;
        let mut events = match transition {
            Transition::Arrival => self.arrive(),
            Transition::Start(machine) => Vec::from_iter(self.report_start(machine)),
            Transition::Disrupt(machine) => Vec::from_iter(self.disrupt(machine)),
            Transition::Finish(machine) => Vec::from_iter(self.finish(machine)),
            Transition::Switch(machine) => vec![self.switch(machine)],
        };
        while let Some((machine, place)) = self.next_own_start() {
            events.extend(self.begin(machine, place));
        }
        events
    }

    /// The total flow time that the jobs of a new batch would have if each operation took its
    /// present mean, they entered shortest first, and nothing went wrong.
    pub fn standard_flow_time(&self) -> f64 {
        let mut ideal = self.clone();
        ideal.blueprint.slowdowns.clear();
        ideal.blueprint.dispatch = Dispatch::Entry;
        ideal.departures.clear();
        ideal.next_arrival = f64::INFINITY;
        for machine in &mut ideal.machines {
            (machine.is_down, machine.switch_at) = (false, f64::INFINITY);
        }
        for job in &mut ideal.queued {
            job.take_mean_times(&self.blueprint, self.clock);
        }
        (ideal.queued).sort_by(|a, b| a.time_per_unit().total_cmp(&b.time_per_unit()));
        let unfinished = self.jobs_made as usize - self.departures.len();
        while ideal.departures.len() < unfinished {
            if ideal.start(&[]).is_empty() {
                ideal.step();
            }
        }
        ideal.flow_times().iter().sum()
    }

    fn next_transition(&self) -> (f64, Transition) {
        let mut next = (self.next_arrival, Transition::Arrival);
        for (index, machine) in self.machines.iter().enumerate() {
            let of_work = machine.work.as_ref().map(|work| match work.disrupted_at {
                _ if !work.is_reported => (work.starts_at, Transition::Start(index)),
                Some(at) => (at, Transition::Disrupt(index)),
                None => (work.ends_at, Transition::Finish(index)),
            });
            for candidate in [(machine.switch_at, Transition::Switch(index))]
                .into_iter()
                .chain(of_work)
            {
                if candidate.0 < next.0 {
                    next = candidate;
                }
            }
        }
        next
    }

    fn free_machine(&self, job: &SimulatedJob) -> Option<usize> {
        self.machines
            .iter()
            .position(|it| it.stage == job.stage() && it.is_free())
    }

    /// The jobs that have not started and could now, each as a machine and a place in `queued`.
    fn startable(&self) -> impl Iterator<Item = (usize, usize)> {
        let unstarted = self
            .queued
            .iter()
            .enumerate()
            .filter(|(_, job)| !job.has_started);
        unstarted.filter_map(|(place, job)| Some((self.free_machine(job)?, place)))
    }

    /// Jobs never wait at an unlimited stage. Where only the entry is ordered, started jobs go
    /// first come, first served.
    fn next_own_start(&mut self) -> Option<(usize, usize)> {
        let is_unlimited = |job: &SimulatedJob| self.blueprint.machines[job.stage()].is_empty();
        if let Some(place) = self.queued.iter().position(is_unlimited) {
            let job = &self.queued[place];
            let machine = self.free_machine(job).unwrap_or(self.machines.len());
            if machine == self.machines.len() {
                self.machines
                    .push(SimulatedMachine::new(None, job.stage(), f64::INFINITY));
            }
            return Some((machine, place));
        }
        let goes_on =
            |job: &SimulatedJob| job.has_started && self.blueprint.dispatch == Dispatch::Entry;
        let started = self
            .queued
            .iter()
            .enumerate()
            .filter(|(_, job)| goes_on(job));
        started
            .filter_map(|(place, job)| Some((self.free_machine(job)?, place)))
            .min()
    }

    fn arrive(&mut self) -> Vec<Event> {
        let (jobs, next) = match self.blueprint.arrivals {
            Arrivals::Batches { jobs, .. } => (jobs, f64::INFINITY),
            Arrivals::Steady { mean_gap } => {
                let gap = self.chance.arrival_gap(mean_gap) / self.blueprint.surge(self.clock);
                (1, self.clock + gap)
            }
        };
        self.next_arrival = next;
        (0..jobs).map(|_| self.make_job()).collect()
    }

    fn make_job(&mut self) -> Event {
        self.jobs_made += 1;
        let (product, steps) = self.chance.job(&self.blueprint);
        let (name, quantity) = (format!("WO-{}", self.jobs_made), self.blueprint.quantity);
        let work = self.blueprint.products[product].work() * f64::from(quantity);
        let due = (self.blueprint.due_after)
            .map(|range| self.clock + work * self.chance.due_factor(range));
        self.queued.push(SimulatedJob {
            due,
            name: name.clone(),
            product,
            arrived: self.clock,
            quantity,
            has_started: false,
            steps,
        });
        self.report(Fact::JobArrived {
            job: name,
            job_type: self.blueprint.products[product].name.clone(),
            quantity: (quantity != 1).then_some(quantity.into()),
            due: due.map(|due| self.time(due)),
            estimates: Default::default(),
            route: None,
            not_before: None,
        })
    }

    fn begin(&mut self, index: usize, place: usize) -> Option<Event> {
        let job = self.queued.remove(place);
        self.machines[index].begin(job, &self.blueprint, self.clock);
        (self.blueprint.handling == 0.0).then(|| self.report_start(index))?
    }

    fn report_start(&mut self, index: usize) -> Option<Event> {
        let (stage, machine) = self.place_of(index);
        let work = self.machines[index].work.as_mut()?;
        work.is_reported = true;
        let job = work.job.name.clone();
        Some(self.report(Fact::StageStarted {
            job,
            stage,
            machine,
        }))
    }

    fn disrupt(&mut self, index: usize) -> Option<Event> {
        let (stage, _) = self.place_of(index);
        let work = self.machines[index].work.as_mut()?;
        work.disrupted_at = None;
        let (job, steps) = (work.job.name.clone(), &mut work.job.steps);
        let Some(Disruption::Rework { per_unit }) = steps[0].disruption.take() else {
            steps[0].per_unit /= 2.0;
            self.queued.push(self.machines[index].work.take()?.job);
            return Some(self.report(Fact::StagePaused {
                job,
                stage,
                quantity: None,
            }));
        };
        steps.insert(
            1,
            SimulatedStep {
                per_unit,
                ..steps[0]
            },
        );
        let route = steps
            .iter()
            .skip(1)
            .map(|step| self.blueprint.stages[step.stage].clone());
        let route = Some(route.collect());
        Some(self.report(Fact::JobChanged {
            job,
            job_type: None,
            quantity: None,
            due: None,
            route,
            not_before: None,
        }))
    }

    fn finish(&mut self, index: usize) -> Option<Event> {
        let mut job = self.machines[index].work.take()?.job;
        let has_scrap =
            job.steps.pop_front()?.disruption == Some(Disruption::Scrap) && job.quantity > 1;
        job.quantity -= u32::from(has_scrap);
        let (stage, machine) = self.place_of(index);
        let fact = Fact::StageFinished {
            job: job.name.clone(),
            stage,
            duration: None,
            machine,
            quantity: has_scrap.then_some(job.quantity.into()),
            scrap: has_scrap.then_some(1.0),
        };
        match job.steps.is_empty() {
            true => self.departures.push(Departure {
                name: job.name,
                arrived: job.arrived,
                due: job.due,
                left: self.clock,
            }),
            false => self.queued.push(job),
        }
        if let (Arrivals::Batches { pause, .. }, true) = (self.blueprint.arrivals, self.is_empty())
        {
            self.next_arrival = self.clock + pause;
        }
        Some(self.report(fact))
    }

    fn switch(&mut self, index: usize) -> Event {
        let (stage, machine) = self.place_of(index);
        let (state, breakdowns) = (&mut self.machines[index], self.blueprint.breakdowns);
        if state.is_down {
            state.is_down = false;
            state.switch_at += self.chance.uptime(breakdowns);
            return self.report(Fact::StageUp { stage, machine });
        }
        state.stop_for(self.chance.downtime(breakdowns));
        self.report(Fact::StageDown {
            stage,
            expected: None,
            machine,
        })
    }

    /// The names of a machine's stage and of itself. A machine named as its stage goes unnamed.
    fn place_of(&self, machine: usize) -> (String, Option<String>) {
        let SimulatedMachine { name, stage, .. } = &self.machines[machine];
        let stage = &self.blueprint.stages[*stage];
        (stage.clone(), name.clone().filter(|name| name != stage))
    }

    fn report(&mut self, fact: Fact) -> Event {
        self.events_sent += 1;
        Event {
            id: Some(self.events_sent.to_string()),
            source: Some("factory".to_owned()),
            seq: Some(self.events_sent),
            at: Some(self.now()),
            ..Event::bare(fact)
        }
    }

    pub fn time(&self, seconds: f64) -> Time {
        self.began + TimeDelta::milliseconds((seconds * 1e3).round() as i64)
    }
}
