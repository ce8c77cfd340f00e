//! A simulated factory's jobs and machines.

use std::collections::VecDeque;

#[derive(Debug, Clone)]
pub(super) struct SimulatedJob {
    pub name: String,
    pub product: usize,
    pub arrived: f64,
    pub quantity: u32,
    pub has_started: bool,
    /// The steps that are not finished. There is always one.
    pub steps: VecDeque<SimulatedStep>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct SimulatedStep {
    pub stage: usize,
    /// The time per unit that is still to be worked, before any slowdown.
    pub per_unit: f64,
    pub disruption: Option<Disruption>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Disruption {
    Pause,
    Scrap,
    /// With the time per unit of the second go.
    Rework {
        per_unit: f64,
    },
}

/// An unlimited stage gets one more, with no name, whenever all that it has are busy.
#[derive(Debug, Clone)]
pub(super) struct SimulatedMachine {
    pub name: Option<String>,
    pub stage: usize,
    pub work: Option<MachineWork>,
    pub last_product: Option<usize>,
    pub is_down: bool,
    /// When it next stops, or runs again.
    pub switch_at: f64,
}

#[derive(Debug, Clone)]
pub(super) struct MachineWork {
    pub job: SimulatedJob,
    /// When a pause or rework is to come.
    pub disrupted_at: Option<f64>,
    pub ends_at: f64,
}

impl SimulatedJob {
    pub fn stage(&self) -> usize {
        self.steps[0].stage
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

    pub fn stop_for(&mut self, seconds: f64) {
        self.is_down = true;
        self.switch_at += seconds;
        if let Some(work) = &mut self.work {
            work.ends_at += seconds;
            work.disrupted_at = work.disrupted_at.map(|at| at + seconds);
        }
    }
}
