//! A simulated line with a planner, who gives each batch a limit that is just within reach.

use crate::factory::{Blueprint, Factory};
use crate::shop::{Event, Fact, Limit, Time};

/// These are added to the allowances of successive batches, so that their risks differ.
const ALLOWANCE_OFFSETS: [f64; 5] = [0.0, -0.03, 0.02, -0.06, -0.02];

pub struct BatchSimulation {
    pub factory: Factory,
    blueprint: Blueprint,
    began: Time,
    allowance: f64,
    batches: usize,
}

impl BatchSimulation {
    pub fn new(blueprint: Blueprint, allowance: f64, seed: u64, began: Time) -> Self {
        Self {
            factory: Factory::new(blueprint.clone(), seed, began),
            blueprint,
            began,
            allowance,
            batches: 0,
        }
    }

    /// As [`Factory::step`], with a `limit_set` before the arrivals of a batch. Under one limit for
    /// all, the mix of products alone would make most batches safe or hopeless.
    pub fn step(&mut self) -> Vec<Event> {
        let was_empty = self.factory.is_empty();
        let mut events = self.factory.step();
        if was_empty {
            let allowance =
                self.allowance + ALLOWANCE_OFFSETS[self.batches % ALLOWANCE_OFFSETS.len()];
            self.batches += 1;
            let limit = (allowance * self.standard_flow_time()).round();
            events.insert(
                0,
                Event {
                    ignored: Vec::new(),
                    fact: Fact::LimitSet(Limit::Total(limit)),
                    id: None,
                    source: None,
                    seq: None,
                    at: Some(self.factory.now()),
                },
            );
        }
        events
    }

    /// The total flow time of the waiting jobs, shortest first, if each operation took its mean time.
    fn standard_flow_time(&self) -> f64 {
        let waiting = self.factory.waiting();
        let mut jobs: Vec<_> = waiting.map(|(_, product)| self.means(product)).collect();
        jobs.sort_by(|a, b| a.iter().sum::<f64>().total_cmp(&b.iter().sum()));
        let mut free_at = vec![0.0; self.blueprint.stages.len()];
        let end_of = |means: &Vec<f64>| {
            let stages = free_at.iter_mut().zip(means);
            stages.fold(0.0, |ready: f64, (free, mean)| {
                *free = ready.max(*free) + mean;
                *free
            })
        };
        jobs.iter().map(end_of).sum()
    }

    fn means(&self, product: usize) -> Vec<f64> {
        let elapsed = (self.factory.now() - self.began).as_seconds_f64();
        let times = &self.blueprint.products[product].times;
        let mut means: Vec<f64> = times.iter().map(|time| time.mean).collect();
        for change in &self.blueprint.slowdowns {
            if change.product == product && change.after <= elapsed {
                means[change.stage] *= change.factor;
            }
        }
        means
    }
}
