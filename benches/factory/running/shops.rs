//! Generated shops whose jobs keep arriving.

use betaflow::internal::factory::{Arrivals, Blueprint, Product};
use betaflow::internal::schedule::{Dispatch, StageId};
use betaflow::internal::shop::{NamedMachine, Rules};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::shop::MINUTE;

const TYPES: usize = 8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ShopKind {
    Flow,
    Skips,
    MixedRoutes,
    Changeovers,
}

pub const KINDS: [ShopKind; 4] = [
    ShopKind::Flow,
    ShopKind::Skips,
    ShopKind::MixedRoutes,
    ShopKind::Changeovers,
];

#[derive(Clone)]
pub struct RunningShop {
    pub rules: Rules,
    pub blueprint: Blueprint,
    pub seed: u64,
    /// The share of the time for which the busiest stage is occupied, first come, first served.
    load: f64,
}

impl RunningShop {
    /// An operation takes 2 to 20 minutes for each machine of its stage.
    pub fn new(kind: ShopKind, seed: u64) -> Self {
        let seed = seed * 4 + kind as u64;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed ^ 0x5eed);
        let (stages, most_machines) = match kind {
            ShopKind::Flow => (random.random_range(3..=5), 1),
            ShopKind::Skips => (random.random_range(4..=6), 3),
            ShopKind::MixedRoutes => (random.random_range(4..=6), 1),
            ShopKind::Changeovers => (random.random_range(3..=4), 2),
        };
        let names: Vec<String> = (1..=stages).map(|stage| format!("s{stage}")).collect();
        let counts: Vec<usize> = names
            .iter()
            .map(|_| random.random_range(1..=most_machines))
            .collect();
        let mut rules = Rules::new("bench", &names);
        rules.dispatch = Dispatch::All;
        rules.machines.clear();
        for (index, (stage, &count)) in rules.stages.iter_mut().zip(&counts).enumerate() {
            rules
                .machines
                .extend((1..=count).map(|number| NamedMachine {
                    name: format!("{}-{number}", stage.name),
                    stage: StageId::new(index),
                }));
            if kind == ShopKind::Changeovers {
                let seconds = random.random_range(2.0..6.0) * MINUTE * count as f64;
                stage.changeovers.insert(None, None, seconds);
            }
        }
        let mut products = Vec::new();
        for number in 1..=TYPES {
            let mean = |&count: &usize| random.random_range(2.0..20.0) * MINUTE * count as f64;
            let (means, name): (Vec<f64>, _) =
                (counts.iter().map(mean).collect(), format!("t{number}"));
            products.push(Product::new(&name, &means, random.random_range(0.1..0.4)));
            rules.routes.insert(name, route(kind, stages, &mut random));
        }
        let mut blueprint = Blueprint::new(&rules, products, Arrivals::Steady { mean_gap: 1.0 });
        blueprint.due_after = Some((1.5, 4.0));
        rules.catalog = blueprint.catalog();
        let mut shop = Self {
            rules,
            blueprint,
            seed,
            load: random.random_range(0.85..0.9),
        };
        shop.set_arrival_rate(1.0);
        shop
    }

    /// Makes the load this share of the shop's own, its handling and stops included.
    pub fn set_arrival_rate(&mut self, share: f64) {
        self.blueprint.arrivals = Arrivals::Steady {
            mean_gap: self.mean_gap() / share,
        };
    }

    pub fn mean_gap(&self) -> f64 {
        let shop = &self.blueprint;
        let up = shop
            .breakdowns
            .map_or(1.0, |it| it.mean_gap / (it.mean_gap + it.mean_length));
        let per_machine = |stage: usize| {
            let lost = shop.handling + shop.changeovers[stage] * (TYPES - 1) as f64 / TYPES as f64;
            let of_product = |product: &Product| {
                let visits = product.route.iter().filter(|&&it| it == stage).count();
                visits as f64 * (product.times[stage].mean + lost)
            };
            shop.products.iter().map(of_product).sum::<f64>()
                / (TYPES * shop.machines[stage].len()) as f64
        };
        (0..shop.stages.len()).map(per_machine).fold(0.0, f64::max) / up / self.load
    }
}

fn route(kind: ShopKind, stages: usize, random: &mut Xoshiro256PlusPlus) -> Vec<StageId> {
    let mut route: Vec<usize> = Vec::new();
    while route.len() < 2 {
        route = match kind {
            ShopKind::Flow | ShopKind::Changeovers => (0..stages).collect(),
            ShopKind::Skips => (0..stages).filter(|_| random.random_bool(0.75)).collect(),
            ShopKind::MixedRoutes => (0..random.random_range(3..=6))
                .map(|_| random.random_range(0..stages))
                .collect(),
        };
        route.dedup();
    }
    route.into_iter().map(StageId::new).collect()
}
