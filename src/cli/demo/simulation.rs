//! A simulated line with a planner, who gives each batch a limit that is just within reach.

use crate::factory::{Blueprint, Factory};
use crate::shop::{Event, Fact, Limit, Time};

/// These are added to the allowances of successive batches, so that their risks differ.
const ALLOWANCE_OFFSETS: [f64; 5] = [0.0, -0.03, 0.02, -0.06, -0.02];

pub struct BatchSimulation {
    pub factory: Factory,
    allowance: f64,
    batches: usize,
}

impl BatchSimulation {
    pub fn new(blueprint: Blueprint, allowance: f64, seed: u64, began: Time) -> Self {
        Self {
            factory: Factory::new(blueprint, seed, began),
            allowance,
            batches: 0,
        }
    }

    /// As [`Factory::step`], with a `limit_set` before the arrivals of a batch. Under one limit for
    /// all, the mix of products alone would make most batches safe or hopeless.
    pub fn step(&mut self) -> Vec<Event> {
        let was_empty = self.factory.is_empty();
        let mut events = self.factory.step();
        if was_empty && !self.factory.is_empty() {
            let allowance =
                self.allowance + ALLOWANCE_OFFSETS[self.batches % ALLOWANCE_OFFSETS.len()];
            self.batches += 1;
            let limit = (allowance * self.factory.standard_flow_time()).round();
            let limit_set = Event {
                at: Some(self.factory.now()),
                ..Event::bare(Fact::LimitSet(Limit::Total(limit)))
            };
            events.insert(0, limit_set);
        }
        events
    }
}
