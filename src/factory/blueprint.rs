//! What a simulated factory is like. Times are seconds.

use std::collections::BTreeMap;

use crate::estimate::Moments;
use crate::schedule::Dispatch;
use crate::shop::Rules;

#[derive(Debug, Clone)]
pub struct Blueprint {
    pub stages: Vec<String>,
    /// The names of each stage's machines. A stage with none is unlimited.
    pub machines: Vec<Vec<String>>,
    /// For each stage, the time that a machine takes when its job is another product than its last.
    pub changeovers: Vec<f64>,
    /// With `Entry`, started jobs go on by themselves. With `All`, each machine waits to be told.
    pub dispatch: Dispatch,
    /// Each is as likely to arrive as any other.
    pub products: Vec<Product>,
    pub arrivals: Arrivals,
    /// The units in each job.
    pub quantity: u32,
    /// A job is due at a multiple of its mean work, drawn evenly from this range.
    pub due_after: Option<(f64, f64)>,
    /// The time between a machine's taking a job and its start, which no event reports.
    pub handling: f64,
    pub surges: Vec<Surge>,
    pub slowdowns: Vec<Slowdown>,
    pub breakdowns: Option<Breakdowns>,
    pub disruptions: Disruptions,
}

#[derive(Debug, Clone)]
pub struct Product {
    pub name: String,
    /// The true, lognormal time per unit on each stage, whether or not it is on the route.
    pub times: Vec<Moments>,
    pub route: Vec<usize>,
}

#[derive(Debug, Clone, Copy)]
pub enum Arrivals {
    /// A batch of jobs arrives at once, a fixed time after the line has drained.
    Batches { jobs: usize, pause: f64 },
    /// Jobs arrive one by one, at random times.
    Steady { mean_gap: f64 },
}

/// For a while, steady arrivals come `factor` times as fast.
#[derive(Debug, Clone, Copy)]
pub struct Surge {
    pub from: f64,
    pub until: f64,
    pub factor: f64,
}

/// From some time on, one product gets slower or faster on one stage.
#[derive(Debug, Clone, Copy)]
pub struct Slowdown {
    pub product: usize,
    pub stage: usize,
    pub after: f64,
    pub factor: f64,
}

/// Every machine stops now and then, for a lognormal time whose spread is half its mean.
#[derive(Debug, Clone, Copy)]
pub struct Breakdowns {
    pub mean_gap: f64,
    pub mean_length: f64,
}

/// The chances that an operation does not go straight through. At most one of these befalls it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Disruptions {
    /// It is taken off its machine halfway, and queues again.
    pub pause: f64,
    /// One unit is spoilt, unless that is the job's last.
    pub scrap: f64,
    /// It must be done a second time, which is reported halfway as a change of route.
    pub rework: f64,
}

impl Product {
    /// The mean time per unit over its route.
    pub fn work(&self) -> f64 {
        self.route.iter().map(|&stage| self.times[stage].mean).sum()
    }

    /// It passes every stage in order. `spread` is each time's standard deviation as a share of
    /// its mean.
    pub fn new(name: &str, means: &[f64], spread: f64) -> Self {
        let time = |&mean: &f64| Moments {
            mean,
            variance: (spread * mean).powi(2),
        };
        Self {
            name: name.to_owned(),
            times: means.iter().map(time).collect(),
            route: (0..means.len()).collect(),
        }
    }
}

impl Blueprint {
    /// A factory with the machines, routes, changeovers and dispatch of a line, in which nothing
    /// goes wrong. Each stage has one changeover time: that from the first product to the last.
    pub fn new(rules: &Rules, mut products: Vec<Product>, arrivals: Arrivals) -> Self {
        for product in &mut products {
            let route = rules.route_of(&product.name);
            product.route = route.iter().map(|stage| stage.index()).collect();
        }
        let machines = |stage| {
            let machines = rules.machines_of(stage);
            machines.map(|it| rules.machine(it).name.clone()).collect()
        };
        let ends = products.first().zip(products.last());
        let changeover = |stage| {
            ends.map_or(0.0, |(from, to)| {
                rules.stage(stage).changeover(&from.name, &to.name)
            })
        };
        Self {
            stages: rules.stage_names(),
            machines: rules.stage_ids().map(machines).collect(),
            changeovers: rules.stage_ids().map(changeover).collect(),
            dispatch: rules.dispatch,
            products,
            arrivals,
            quantity: 1,
            due_after: None,
            handling: 0.0,
            surges: Vec::new(),
            slowdowns: Vec::new(),
            breakdowns: None,
            disruptions: Disruptions::default(),
        }
    }

    /// The true times before any slowdown, as a line's catalog.
    pub fn catalog(&self) -> BTreeMap<String, Vec<Option<Moments>>> {
        let entry = |product: &Product| {
            let times = product.times.iter().enumerate();
            let on_route =
                times.map(|(stage, &time)| product.route.contains(&stage).then_some(time));
            (product.name.clone(), on_route.collect())
        };
        self.products.iter().map(entry).collect()
    }

    pub(super) fn surge(&self, clock: f64) -> f64 {
        let felt = self
            .surges
            .iter()
            .filter(|it| (it.from..it.until).contains(&clock));
        felt.map(|surge| surge.factor).product()
    }

    /// The factor by which slowdowns have changed a product's time on a stage.
    pub(super) fn slowdown(&self, product: usize, stage: usize, clock: f64) -> f64 {
        let felt = self
            .slowdowns
            .iter()
            .filter(|slow| (slow.product, slow.stage) == (product, stage) && slow.after <= clock);
        felt.map(|slow| slow.factor).product()
    }
}
