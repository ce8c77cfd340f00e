//! One sampled future: the durations, the arrivals and the stops.

use super::draws::{exponential, normal, pick};
use super::model::RunningModel;
use crate::future::ArrivalProcess;
use crate::sampling::stream::mix;

const DRAW_WORK: u64 = 15;
/// The independent streams of random numbers in a scenario.
const DURATIONS: usize = 0;
const ESTIMATES: usize = 1;
const ARRIVALS: usize = 2;
const STOPS: usize = 3;
const OUTAGES: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct ScenarioJob {
    /// 0 for the problem's own jobs.
    pub arrival: f32,
    pub not_before: f32,
    pub due: f32,
    pub first_task: u32,
}

/// One operation of one job. The problem's own come first, numbered like the model's steps.
#[derive(Debug, Clone, Copy)]
pub struct Task {
    pub step: u32,
    pub job: u32,
    pub duration: f32,
    /// Random bits that choose its delay.
    pub delay_bits: u32,
}

/// Arrivals are drawn only as far as a simulation asks for them.
pub struct Scenario<'a> {
    model: &'a RunningModel<'a>,
    pub jobs: Vec<ScenarioJob>,
    pub tasks: Vec<Task>,
    keys: [u64; 5],
    /// The gaps that are longer than the time since the last arrival, less that time.
    first_gaps: Vec<f32>,
    mean_gap: f32,
    groups: u64,
    last_arrival: f32,
    /// The tasks of the scenarios that it was before.
    drawn_before: u64,
}

/// A time in which a machine does no work.
#[derive(Debug, Clone, Copy)]
pub struct Downtime {
    pub from: f32,
    pub until: f32,
    number: u32,
}

impl<'a> Scenario<'a> {
    pub fn new(model: &'a RunningModel<'a>) -> Self {
        let first_gaps = |arrivals: &ArrivalProcess| {
            let passed = arrivals.since_last / arrivals.mean_gap;
            let longer = arrivals.relative_gaps.iter().filter(|&&gap| gap > passed);
            longer.map(|gap| (gap - passed) as f32).collect()
        };
        Self {
            model,
            jobs: Vec::new(),
            tasks: Vec::new(),
            keys: [0; 5],
            first_gaps: model
                .future
                .arrivals
                .as_ref()
                .map(first_gaps)
                .unwrap_or_default(),
            mean_gap: 0.0,
            groups: 0,
            last_arrival: 0.0,
            drawn_before: 0,
        }
    }

    /// For questions whose answer does not depend on chance.
    pub fn any(model: &'a RunningModel<'a>) -> Self {
        let mut scenario = Self::new(model);
        scenario.draw(0);
        scenario
    }

    /// Makes this the scenario of `key`.
    pub fn draw(&mut self, key: u64) {
        self.keys = std::array::from_fn(|stream| mix(key, stream as u64));
        self.jobs.clear();
        self.drawn_before += self.tasks.len() as u64;
        self.tasks.clear();
        (self.groups, self.last_arrival) = (0, 0.0);
        for job in 0..self.model.present() {
            self.add_job(job, 0.0);
        }
        if !self.model.mean_gaps.is_empty() {
            self.mean_gap = *pick(&self.model.mean_gaps, key as u32);
        }
    }

    /// The work of all its draws.
    pub fn work(&self) -> u64 {
        DRAW_WORK * (self.drawn_before + self.tasks.len() as u64)
    }

    /// When the job of this number arrives. Ask for the numbers in order.
    #[inline]
    pub fn arrival(&mut self, job: usize) -> Option<f32> {
        if job == self.jobs.len() {
            self.add_group(self.model.future.arrivals.as_ref()?);
        }
        Some(self.jobs[job].arrival)
    }

    fn add_group(&mut self, arrivals: &ArrivalProcess) {
        let bits = mix(self.keys[ARRIVALS], self.groups);
        let gap = match (self.groups, self.first_gaps.is_empty()) {
            (0, false) => *pick(&self.first_gaps, bits as u32),
            // The line has never waited so long, so it is taken to wait about as long again.
            (0, true) => exponential(bits) * (arrivals.since_last / arrivals.mean_gap) as f32,
            _ => *pick(&arrivals.relative_gaps, bits as u32) as f32,
        };
        self.groups += 1;
        self.last_arrival += gap * self.mean_gap;
        let bits = mix(bits, 0);
        let (size, known) = (
            *pick(&arrivals.group_sizes, bits as u32),
            arrivals.jobs.len(),
        );
        // A group is a run of past jobs, since jobs that arrive together are often alike.
        let first = (((bits >> 32) * known as u64) >> 32) as usize;
        for past in (0..known).cycle().skip(first).take(size.max(1)) {
            self.add_job(self.model.present() + past, self.last_arrival);
        }
    }

    fn add_job(&mut self, index: usize, arrival: f32) {
        let (model, job) = (self.model, self.jobs.len() as u32);
        let known = &model.jobs[index];
        self.jobs.push(ScenarioJob {
            arrival,
            not_before: arrival + known.not_before,
            due: arrival + known.due,
            first_task: self.tasks.len() as u32,
        });
        for step in known.steps.clone() {
            let bits = mix(self.keys[DURATIONS], self.tasks.len() as u64);
            let shared = mix(self.keys[ESTIMATES], model.steps[step].estimate.into());
            self.tasks.push(Task {
                step: step as u32,
                job,
                duration: model.durations[step].draw(normal(bits), normal(shared)),
                delay_bits: (bits >> 32) as u32,
            });
        }
    }

    /// The stop that is going on now, which is empty if there is none. `None` is an unlimited stage.
    pub fn first_downtime(&self, stage: usize, machine: Option<usize>) -> Downtime {
        let mut until = 0.0_f32;
        for (index, (outage, length)) in self.model.outages.iter().enumerate() {
            if outage.stops(stage, machine) {
                let bits = mix(self.keys[OUTAGES], index as u64);
                until = until
                    .max(length.draw(normal(bits), 0.0))
                    .max(f32::MIN_POSITIVE);
            }
        }
        Downtime {
            from: 0.0,
            until,
            number: 0,
        }
    }

    pub fn next_downtime(&self, stage: usize, machine: Option<usize>, last: Downtime) -> Downtime {
        let Some(stops) = &self.model.stages[stage].stops else {
            return Downtime::NEVER;
        };
        let own = machine.filter(|_| !stops.is_whole_stage);
        let stream = own.map_or(stage, |machine| self.model.stages.len() + machine);
        let bits = mix(mix(self.keys[STOPS], stream as u64), last.number.into());
        let from = last.until + exponential(bits) * stops.mean_uptime;
        Downtime {
            from,
            // Far into the future a short stop may round to nothing, and time must still advance.
            until: (from + stops.length.draw(normal(bits), 0.0)).max(from.next_up()),
            number: last.number + 1,
        }
    }
}

impl Downtime {
    pub const NEVER: Self = Self {
        from: f32::INFINITY,
        until: f32::INFINITY,
        number: 0,
    };
}
