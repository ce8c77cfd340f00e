//! Runs a shop whose floor follows betaflow's plans, or a dispatching rule.

use std::collections::HashMap;
use std::ops::Range;

use betaflow::internal::factory::{Departure, Factory};
use betaflow::internal::schedule::Dispatch;
use betaflow::internal::shop::{Event, Fact, Plan};

use super::rules::{self, Rule};
use super::shops::RunningShop;
use crate::shop::{Planner, new_factory};

/// A plan that only tells a machine its job needs no accurate forecast.
const FEW_SCENARIOS: usize = 16;
/// Those that are scored get no more than this, which keeps the benchmark's time down.
const SCORED_SCENARIOS: usize = 512;

/// The jobs that are measured, by their numbers, which count from 1.
pub type Measured = Range<usize>;

/// The measured jobs that have left, by name.
pub struct Departures(pub HashMap<String, Departure>);

impl Departures {
    /// Mean flow time, mean tardiness and the share of late jobs.
    pub fn figures(&self) -> [f64; 3] {
        let mut sums = [0.0; 3];
        for job in self.0.values() {
            let past_due = job.due.map_or(0.0, |due| (job.left - due).max(0.0));
            for (sum, value) in
                sums.iter_mut()
                    .zip([job.left - job.arrived, past_due, f64::from(past_due > 0.0)])
            {
                *sum += value / self.0.len() as f64;
            }
        }
        sums
    }
}

pub fn job_number(name: &str) -> usize {
    name.trim_start_matches("WO-")
        .parse()
        .expect("the factory numbers its jobs")
}

pub fn arriving_job(event: &Event) -> Option<&str> {
    match &event.fact {
        Fact::JobArrived { job, .. } => Some(job),
        _ => None,
    }
}

/// Jobs keep arriving until the measured ones have left, so no policy gains by putting some off.
fn run(
    shop: &RunningShop,
    measured: &Measured,
    mut act: impl FnMut(&mut Factory, Vec<Event>),
) -> Departures {
    let mut factory = new_factory(&shop.blueprint, shop.seed);
    let (mut left, mut seen) = (HashMap::new(), 0);
    while left.len() < measured.len() {
        let events = factory.step();
        act(&mut factory, events);
        let new = factory.departures()[seen..].iter();
        left.extend(
            new.filter(|it| measured.contains(&job_number(&it.name)))
                .map(|it| (it.name.clone(), it.clone())),
        );
        seen = factory.departures().len();
    }
    Departures(left)
}

pub fn by_rule(shop: &RunningShop, measured: &Measured, rule: Rule) -> Departures {
    run(shop, measured, |factory, _| {
        while let Some((machine, job)) = rules::choose(rule, &shop.blueprint, factory) {
            factory.start_on(&machine, &job);
        }
    })
}

/// A plan is made on each arrival, and whenever a free machine has a job waiting. `watch` sees all
/// events, and with an arrival its plan. Only those plans get an accurate forecast, if `forecasts`.
pub fn by_plans(
    shop: &RunningShop,
    measured: &Measured,
    planner: &mut Planner,
    forecasts: bool,
    mut watch: impl FnMut(&Factory, &[Event], Option<&Plan>),
) -> Departures {
    let effort = shop.rules.budget.as_millis() as u64;
    run(shop, measured, |factory, events| {
        let has_arrival = events.iter().any(|event| arriving_job(event).is_some());
        planner.hear(events.clone(), factory.now());
        let free = || factory.machines().iter().filter(|it| it.is_free());
        let can_start = free().any(|machine| {
            factory
                .queued()
                .iter()
                .any(|job| job.stage() == machine.stage)
        });
        if !can_start && !has_arrival {
            return watch(factory, &events, None);
        }
        let scenarios = Some(if forecasts && has_arrival {
            SCORED_SCENARIOS
        } else {
            FEW_SCENARIOS
        });
        let plan = planner.plan(factory.now(), effort, scenarios);
        watch(factory, &events, Some(&*plan).filter(|_| has_arrival));
        let starts: Vec<Event> = match shop.rules.dispatch {
            Dispatch::Entry => factory.start(&plan.order),
            Dispatch::All => (plan.machines.iter())
                .filter_map(|it| factory.start_on(&it.machine, it.queue.first()?))
                .collect(),
        };
        planner.hear(starts.clone(), factory.now());
        watch(factory, &starts, None);
    })
}
