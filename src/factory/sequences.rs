//! Has a factory's machines follow one plan to its end, whatever happens.

use std::collections::{BTreeMap, VecDeque};

use super::simulation::Factory;
use crate::shop::{Event, Plan, PlannedMachine};

/// The jobs that each machine has yet to start, in order.
#[derive(Debug, Clone, Default)]
pub struct MachineSequences(BTreeMap<String, VecDeque<String>>);

impl MachineSequences {
    /// For a plan in which no job is running. One with no forecast gives only the present queues.
    pub fn of(plan: &Plan) -> Self {
        let mut planned = plan.machine_sequences();
        let sequence = |machine: &PlannedMachine| {
            let jobs = match planned.remove(machine.machine.as_str()) {
                Some(jobs) => jobs.into_iter().map(str::to_owned).collect(),
                None => machine.queue.iter().cloned().collect(),
            };
            (machine.machine.clone(), jobs)
        };
        Self(plan.machines.iter().map(sequence).collect())
    }

    /// Starts each free machine whose next job has reached it.
    pub fn start_due(&mut self, factory: &mut Factory) -> Vec<Event> {
        let start = |(machine, jobs): (&String, &mut VecDeque<String>)| {
            let event = factory.start_on(machine, jobs.front()?)?;
            jobs.pop_front();
            Some(event)
        };
        self.0.iter_mut().filter_map(start).collect()
    }
}
