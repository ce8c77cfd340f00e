//! What a caller learns of a simulation.

use super::scenario::ScenarioJob;

/// Is told what happens in a simulation, and says how long it goes on.
pub trait Observer {
    /// Whether the job of this number arrives. After the first that does not, none does.
    fn admits(&self, job: usize) -> bool;

    fn arrived(&mut self, _at: f32) {}

    /// Returns whether the simulation goes on.
    fn finished(&mut self, number: usize, job: &ScenarioJob, at: f32) -> bool;

    fn started(&mut self, _task: u32, _machine: Option<usize>, _at: f32) {}
}

/// Notes each machine that starts, with its task. No job arrives.
#[derive(Default)]
pub struct FirstStarts(pub Vec<(usize, u32)>);

impl Observer for FirstStarts {
    fn started(&mut self, task: u32, machine: Option<usize>, _: f32) {
        self.0.extend(machine.map(|machine| (machine, task)));
    }

    fn admits(&self, _: usize) -> bool {
        false
    }

    fn finished(&mut self, _: usize, _: &ScenarioJob, _: f32) -> bool {
        true
    }
}
