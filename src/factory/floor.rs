//! A simulated factory's jobs and machines.

use std::collections::VecDeque;

use super::blueprint::Blueprint;

#[derive(Debug, Clone)]
pub struct SimulatedJob {
    pub name: String,
    pub product: usize,
    pub arrived: f64,
    pub due: Option<f64>,
    pub quantity: u32,
    pub has_started: bool,
    /// The steps that are not finished. There is always one.
    pub steps: VecDeque<SimulatedStep>,
}

/// A job that has left the factory.
#[derive(Debug, Clone, PartialEq)]
pub struct Departure {
    pub name: String,
    pub arrived: f64,
    pub due: Option<f64>,
    pub left: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct SimulatedStep {
    pub stage: usize,
    /// The time per unit that is still to be worked, before any slowdown.
    pub per_unit: f64,
    pub disruption: Option<Disruption>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Disruption {
    Pause,
    Scrap,
    /// With the time per unit of the second go.
    Rework {
        per_unit: f64,
    },
}

/// An unlimited stage gets one more, with no name, whenever all that it has are busy.
#[derive(Debug, Clone)]
pub struct SimulatedMachine {
    pub name: Option<String>,
    pub stage: usize,
    pub work: Option<MachineWork>,
    pub last_product: Option<usize>,
    pub is_down: bool,
    /// When it next stops, or runs again.
    pub switch_at: f64,
}

#[derive(Debug, Clone)]
pub struct MachineWork {
    pub job: SimulatedJob,
    pub starts_at: f64,
    /// False during handling.
    pub is_reported: bool,
    /// When a pause or rework is to come.
    pub disrupted_at: Option<f64>,
    pub ends_at: f64,
}

impl SimulatedJob {
    pub fn stage(&self) -> usize {
        self.steps[0].stage
    }

    /// Over all the steps that are not finished.
    pub fn time_per_unit(&self) -> f64 {
        self.steps.iter().map(|step| step.per_unit).sum()
    }

    /// Replaces what was drawn for it by the means at this time, with nothing going wrong.
    pub fn take_mean_times(&mut self, blueprint: &Blueprint, clock: f64) {
        for step in &mut self.steps {
            let mean = blueprint.products[self.product].times[step.stage].mean;
            step.per_unit = mean * blueprint.slowdown(self.product, step.stage, clock);
            step.disruption = None;
        }
    }
}

impl SimulatedMachine {
    pub fn new(name: Option<String>, stage: usize, switch_at: f64) -> Self {
        Self {
            name,
            stage,
            work: None,
            last_product: None,
            is_down: false,
            switch_at,
        }
    }

    pub fn is_free(&self) -> bool {
        self.work.is_none() && !self.is_down
    }

    pub fn begin(&mut self, mut job: SimulatedJob, blueprint: &Blueprint, clock: f64) {
        job.has_started = true;
        let clock = clock + blueprint.handling;
        let from = match self.last_product.replace(job.product) {
            Some(last) if last != job.product && self.name.is_some() => {
                clock + blueprint.changeovers[self.stage]
            }
            _ => clock,
        };
        let (step, slowdown) = (
            job.steps[0],
            blueprint.slowdown(job.product, self.stage, clock),
        );
        let length = step.per_unit * f64::from(job.quantity) * slowdown;
        let comes_halfway = step.disruption.is_some_and(|it| it != Disruption::Scrap);
        self.work = Some(MachineWork {
            job,
            starts_at: clock,
            is_reported: false,
            disrupted_at: comes_halfway.then_some(from + length / 2.0),
            ends_at: from + length,
        });
    }

    pub fn stop_for(&mut self, seconds: f64) {
        self.is_down = true;
        self.switch_at += seconds;
        if let Some(work) = &mut self.work {
            work.starts_at += seconds;
            work.ends_at += seconds;
            work.disrupted_at = work.disrupted_at.map(|at| at + seconds);
        }
    }
}
