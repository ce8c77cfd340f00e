//! Random shops, and a line that hears their events.

use std::sync::Arc;

use betaflow::internal::factory::{Arrivals, Blueprint, Factory, Product};
use betaflow::internal::schedule::{Options, Stop};
use betaflow::internal::shop::{
    BatchRecord, Calendar, Delivery, Event, Fingerprinted, Line, Plan, Receipt, Rules, Time,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

pub const MINUTE: f64 = 60.0;

/// Two machines of 2 to 20 minutes with a transport of 1 to 4 between them, spreads of 10 to 40%.
pub fn random_shop(seed: u64, types: usize, arrivals: Arrivals) -> Blueprint {
    let mut luck = Xoshiro256PlusPlus::seed_from_u64(seed ^ 0x5eed);
    let product = |index: usize| {
        let means = [2.0..20.0, 1.0..4.0, 2.0..20.0].map(|range| luck.random_range(range) * MINUTE);
        Product::new(
            &format!("type {index}"),
            &means,
            luck.random_range(0.1..0.4),
        )
    };
    let rules = Rules::new("bench", &Rules::DEFAULT_STAGES);
    Blueprint::new(&rules, (0..types).map(product).collect(), arrivals)
}

pub fn new_factory(blueprint: &Blueprint, seed: u64) -> Factory {
    Factory::new(blueprint.clone(), seed, start_of_run())
}

pub fn start_of_run() -> Time {
    "2026-03-02T00:00:00Z".parse().expect("a valid time")
}

/// Three shifts on every day, so the line never pauses.
pub fn eight_hour_shifts() -> Calendar {
    let shifts = r#"shifts = [
        { days = "mon-sun", start = "00:00", end = "08:00" },
        { days = "mon-sun", start = "08:00", end = "16:00" },
        { days = "mon-sun", start = "16:00", end = "24:00" },
    ]"#;
    let settings = toml::from_str(shifts).expect("valid settings");
    Calendar::new(&settings, chrono_tz::UTC).expect("a valid calendar")
}

pub struct Planner {
    pub line: Line,
    pub reorders: u64,
}

impl Planner {
    pub fn new(rules: Rules) -> Self {
        Self {
            line: Line::new(Arc::new(rules)),
            reorders: 0,
        }
    }

    /// Returns the batches that these events closed.
    pub fn hear(&mut self, events: Vec<Event>, at: Time) -> Vec<BatchRecord> {
        for event in events {
            let delivery = Delivery::Live;
            let applied = self
                .line
                .apply(&Fingerprinted::new(event), Receipt { at, delivery });
            applied.expect("the factory sends good events");
        }
        let batches = self.line.take_changes().history.batches;
        self.line.evict_idle();
        batches
    }

    /// With few `scenarios` the figures are coarse, which does for a plan that only gives an order.
    pub fn plan(&mut self, at: Time, effort: u64, scenarios: Option<usize>) -> Arc<Plan> {
        let snapshot = self.line.snapshot(at, "benchmark");
        let options = Options {
            scenarios,
            threads: 1,
            ..snapshot.options()
        };
        let draft = snapshot.search(&options, Stop::effort(effort));
        self.reorders += u64::from(self.line.adopt(&draft));
        self.line.publish(draft, true).plan
    }
}
