//! Draws a factory's jobs and stops.

use std::collections::VecDeque;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};

use super::blueprint::{Blueprint, Breakdowns, Disruptions};
use super::floor::{Disruption, SimulatedStep};
use crate::estimate::Moments;

/// Each kind of draw has its own generator, and none depends on the order of work. So two ways of
/// ordering can be compared on the very same month, and adding disruptions leaves the jobs as they are.
#[derive(Debug, Clone)]
pub(super) struct Chance {
    jobs: Xoshiro256PlusPlus,
    stops: Xoshiro256PlusPlus,
    disruptions: Xoshiro256PlusPlus,
    dues: Xoshiro256PlusPlus,
}

impl Chance {
    pub fn new(seed: u64) -> Self {
        Self {
            jobs: Xoshiro256PlusPlus::seed_from_u64(seed),
            stops: Xoshiro256PlusPlus::seed_from_u64(!seed),
            disruptions: Xoshiro256PlusPlus::seed_from_u64(seed ^ (1 << 63)),
            dues: Xoshiro256PlusPlus::seed_from_u64(seed ^ (1 << 62)),
        }
    }

    pub fn arrival_gap(&mut self, mean: f64) -> f64 {
        mean * self.jobs.sample::<f64, _>(Exp1)
    }

    pub fn due_factor(&mut self, (least, most): (f64, f64)) -> f64 {
        self.dues.random_range(least..=most)
    }

    /// How long a machine works until its next stop.
    pub fn uptime(&mut self, breakdowns: Option<Breakdowns>) -> f64 {
        breakdowns.map_or(f64::INFINITY, |stops| {
            stops.mean_gap * self.stops.sample::<f64, _>(Exp1)
        })
    }

    pub fn downtime(&mut self, breakdowns: Option<Breakdowns>) -> f64 {
        let mean = breakdowns.map_or(0.0, |stops| stops.mean_length);
        let variance = (mean / 2.0).powi(2);
        lognormal(&mut self.stops, Moments { mean, variance })
    }

    /// A job's product, and all that it will go through.
    pub fn job(&mut self, blueprint: &Blueprint) -> (usize, VecDeque<SimulatedStep>) {
        let index = self.jobs.random_range(0..blueprint.products.len());
        let product = &blueprint.products[index];
        let step = |&stage: &usize| SimulatedStep {
            stage,
            per_unit: lognormal(&mut self.jobs, product.times[stage]),
            disruption: self.disruption(blueprint.disruptions, product.times[stage]),
        };
        (index, product.route.iter().map(step).collect())
    }

    fn disruption(&mut self, chances: Disruptions, time: Moments) -> Option<Disruption> {
        match self.disruptions.random::<f64>() {
            draw if draw < chances.pause => Some(Disruption::Pause),
            draw if draw < chances.pause + chances.scrap => Some(Disruption::Scrap),
            draw if draw < chances.pause + chances.scrap + chances.rework => {
                let per_unit = lognormal(&mut self.disruptions, time);
                Some(Disruption::Rework { per_unit })
            }
            _ => None,
        }
    }
}

fn lognormal(random: &mut Xoshiro256PlusPlus, Moments { mean, variance }: Moments) -> f64 {
    let log_variance = (variance / (mean * mean)).ln_1p();
    mean * (log_variance.sqrt() * random.sample::<f64, _>(StandardNormal) - log_variance / 2.0)
        .exp()
}
