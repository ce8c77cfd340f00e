//! Plays a factory forward, one transition at a time, and reports it as events.

use std::collections::VecDeque;

use chrono::TimeDelta;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use super::blueprint::{Arrivals, Blueprint};
use crate::estimate::Moments;
use crate::shop::{Event, Fact, Time};

/// Jobs and stops are drawn independently of the order of work, so that two ways of ordering can be
/// compared on the very same month.
#[derive(Debug, Clone)]
pub struct Factory {
    blueprint: Blueprint,
    began: Time,
    clock: f64,
    job_luck: Xoshiro256PlusPlus,
    stop_luck: Xoshiro256PlusPlus,
    machines: Vec<SimulatedMachine>,
    next_arrival: f64,
    jobs_made: u64,
    events_sent: u64,
    flow_times: Vec<f64>,
}

#[derive(Debug, Clone)]
struct SimulatedJob {
    name: String,
    product: usize,
    arrived: f64,
    durations: Vec<f64>,
}

#[derive(Debug, Clone)]
struct SimulatedMachine {
    queue: VecDeque<SimulatedJob>,
    /// The job, and when it will be done.
    working: Option<(SimulatedJob, f64)>,
    is_down: bool,
    /// When it next stops, or runs again.
    switch_at: f64,
}

#[derive(Debug, Clone, Copy)]
enum Transition {
    Arrival,
    Finish(usize),
    Switch(usize),
}

impl Factory {
    pub fn new(blueprint: Blueprint, seed: u64, began: Time) -> Self {
        let mut stop_luck = Xoshiro256PlusPlus::seed_from_u64(!seed);
        let machine = |_| SimulatedMachine {
            queue: VecDeque::new(),
            working: None,
            is_down: false,
            switch_at: blueprint
                .breakdowns
                .map_or(f64::INFINITY, |stops| gap(&mut stop_luck, stops.mean_gap)),
        };
        Self {
            machines: blueprint.stages.iter().map(machine).collect(),
            blueprint,
            began,
            clock: 0.0,
            job_luck: Xoshiro256PlusPlus::seed_from_u64(seed),
            stop_luck,
            next_arrival: 0.0,
            jobs_made: 0,
            events_sent: 0,
            flow_times: Vec::new(),
        }
    }

    pub fn now(&self) -> Time {
        self.time(self.clock)
    }

    /// The flow times of the jobs that have left, in the order in which they left.
    pub fn flow_times(&self) -> &[f64] {
        &self.flow_times
    }

    /// The names and types of the jobs before the first stage, oldest first.
    pub fn waiting(&self) -> impl Iterator<Item = (&str, usize)> {
        self.machines[0]
            .queue
            .iter()
            .map(|job| (job.name.as_str(), job.product))
    }

    pub fn is_empty(&self) -> bool {
        self.jobs_made == self.flow_times.len() as u64
    }

    /// Whether the first stage is waiting to be told which job to [`Self::start`].
    pub fn wants_order(&self) -> bool {
        self.can_start(0)
    }

    /// When [`Self::step`] would next have something to report, if ever.
    pub fn next_time(&self) -> Option<Time> {
        let (at, _) = self.next_transition();
        at.is_finite().then(|| self.time(at))
    }

    /// Lets time pass without a transition, as when the first stage waits for its order.
    pub fn idle_until(&mut self, time: Time) {
        let wanted = (time - self.began).as_seconds_f64();
        self.clock = wanted.clamp(self.clock, self.next_transition().0.max(self.clock));
    }

    /// Starts the first waiting job that the order names, or else the oldest.
    pub fn start(&mut self, order: &[String]) -> Vec<Event> {
        if !self.wants_order() {
            return Vec::new();
        }
        let queue = &self.machines[0].queue;
        let named = order
            .iter()
            .find_map(|name| queue.iter().position(|job| job.name == *name));
        self.begin(0, named.unwrap_or(0)).into_iter().collect()
    }

    /// Moves to the next transition. Later stages take their jobs first come, first served.
    pub fn step(&mut self) -> Vec<Event> {
        let (at, transition) = self.next_transition();
        if !at.is_finite() {
            return Vec::new();
        }
        self.clock = at;
        let mut events = match transition {
            Transition::Arrival => self.arrive(),
            Transition::Finish(stage) => self.finish(stage).into_iter().collect(),
            Transition::Switch(stage) => vec![self.switch(stage)],
        };
        for stage in 1..self.machines.len() {
            if self.can_start(stage) {
                events.extend(self.begin(stage, 0));
            }
        }
        events
    }

    fn next_transition(&self) -> (f64, Transition) {
        let mut next = (self.next_arrival, Transition::Arrival);
        for (stage, machine) in self.machines.iter().enumerate() {
            let finish = machine
                .working
                .as_ref()
                .map(|(_, end)| (*end, Transition::Finish(stage)));
            for candidate in [(machine.switch_at, Transition::Switch(stage))]
                .into_iter()
                .chain(finish)
            {
                if candidate.0 < next.0 {
                    next = candidate;
                }
            }
        }
        next
    }

    fn can_start(&self, stage: usize) -> bool {
        let machine = &self.machines[stage];
        machine.working.is_none() && !machine.is_down && !machine.queue.is_empty()
    }

    fn arrive(&mut self) -> Vec<Event> {
        let (jobs, next) = match self.blueprint.arrivals {
            Arrivals::Batches { jobs, .. } => (jobs, f64::INFINITY),
            Arrivals::Steady { mean_gap } => (1, self.clock + gap(&mut self.job_luck, mean_gap)),
        };
        self.next_arrival = next;
        (0..jobs).map(|_| self.make_job()).collect()
    }

    fn make_job(&mut self) -> Event {
        self.jobs_made += 1;
        let product = self.job_luck.random_range(0..self.blueprint.products.len());
        let made = &self.blueprint.products[product];
        let job = SimulatedJob {
            name: format!("WO-{}", self.jobs_made),
            product,
            arrived: self.clock,
            durations: made
                .times
                .iter()
                .map(|&time| lognormal(&mut self.job_luck, time))
                .collect(),
        };
        let fact = Fact::JobArrived {
            route: None,
            not_before: None,
            job: job.name.clone(),
            job_type: made.name.clone(),
            quantity: None,
            due: None,
            estimates: Default::default(),
        };
        self.machines[0].queue.push_back(job);
        self.report(fact)
    }

    fn begin(&mut self, stage: usize, place: usize) -> Option<Event> {
        let job = self.machines[stage].queue.remove(place)?;
        let slowdowns = self.blueprint.slowdowns.iter();
        let felt = slowdowns.filter(|slow| {
            (slow.product, slow.stage) == (job.product, stage) && slow.after <= self.clock
        });
        let end = self.clock + job.durations[stage] * felt.map(|slow| slow.factor).product::<f64>();
        let fact = Fact::StageStarted {
            machine: None,
            job: job.name.clone(),
            stage: self.blueprint.stages[stage].clone(),
        };
        self.machines[stage].working = Some((job, end));
        Some(self.report(fact))
    }

    fn finish(&mut self, stage: usize) -> Option<Event> {
        let (job, _) = self.machines[stage].working.take()?;
        let fact = Fact::StageFinished {
            machine: None,
            quantity: None,
            scrap: None,
            job: job.name.clone(),
            stage: self.blueprint.stages[stage].clone(),
            duration: None,
        };
        match self.machines.get_mut(stage + 1) {
            Some(next) => next.queue.push_back(job),
            None => self.flow_times.push(self.clock - job.arrived),
        }
        if let (Arrivals::Batches { pause, .. }, true) = (self.blueprint.arrivals, self.is_empty())
        {
            self.next_arrival = self.clock + pause;
        }
        Some(self.report(fact))
    }

    fn switch(&mut self, index: usize) -> Event {
        let stage = self.blueprint.stages[index].clone();
        let machine = &mut self.machines[index];
        let (mean_gap, mean) = self
            .blueprint
            .breakdowns
            .map_or((0.0, 0.0), |stops| (stops.mean_gap, stops.mean_length));
        machine.is_down = !machine.is_down;
        if !machine.is_down {
            machine.switch_at += gap(&mut self.stop_luck, mean_gap);
            return self.report(Fact::StageUp {
                machine: None,
                stage,
            });
        }
        let variance = (mean / 2.0).powi(2);
        let length = lognormal(&mut self.stop_luck, Moments { mean, variance });
        machine.switch_at += length;
        if let Some((_, end)) = &mut machine.working {
            *end += length;
        }
        self.report(Fact::StageDown {
            machine: None,
            stage,
            expected: None,
        })
    }

    fn report(&mut self, fact: Fact) -> Event {
        self.events_sent += 1;
        Event {
            ignored: Vec::new(),
            fact,
            id: Some(self.events_sent.to_string()),
            source: Some("factory".to_owned()),
            seq: Some(self.events_sent),
            at: Some(self.now()),
        }
    }

    fn time(&self, seconds: f64) -> Time {
        self.began + TimeDelta::milliseconds((seconds * 1e3).round() as i64)
    }
}

fn gap(luck: &mut Xoshiro256PlusPlus, mean: f64) -> f64 {
    mean * luck.sample::<f64, _>(Exp1)
}

fn lognormal(luck: &mut Xoshiro256PlusPlus, Moments { mean, variance }: Moments) -> f64 {
    let log_variance = (variance / (mean * mean)).ln_1p();
    mean * (log_variance.sqrt() * luck.sample::<f64, _>(StandardNormal) - log_variance / 2.0).exp()
}
