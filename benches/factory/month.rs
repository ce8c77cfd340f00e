//! A month of continuous arrivals at 85% load, with drift and breakdowns, under each way of ordering.

use betaflow::internal::factory::{Arrivals, Blueprint, Breakdowns, Slowdown};
use betaflow::internal::schedule::Method;
use betaflow::internal::shop::{Rules, Scope};
use rayon::prelude::*;

use crate::shop::{MINUTE, Planner, new_factory, random_shop};

const HOUR: f64 = 60.0 * MINUTE;
const MONTH: f64 = 30.0 * 24.0 * HOUR;
const LOAD: f64 = 0.85;
const EFFORT: u64 = 1;

#[derive(Clone, Copy)]
enum Policy {
    FirstCome,
    /// By the catalog's total time.
    ShortestFirst,
    Planned(fn(&mut Rules)),
}

const POLICIES: [(&str, Policy); 6] = [
    ("first come, first served", Policy::FirstCome),
    ("shortest first", Policy::ShortestFirst),
    ("betaflow", Policy::Planned(|_| {})),
    (
        "betaflow, min_gain 0",
        Policy::Planned(|rules| rules.min_gain = 0.0),
    ),
    (
        "betaflow, max_wait 4h",
        Policy::Planned(|rules| rules.max_wait = Some(4.0 * HOUR)),
    ),
    (
        "the paper's method",
        Policy::Planned(|rules| rules.method = Method::Constraints),
    ),
];

struct Figures {
    mean: f64,
    worst: f64,
    reorders_an_hour: f64,
}

pub fn run(shops: u64) {
    println!(
        "\nFlow times in minutes over {shops} shops; each shop's month is the same under every policy"
    );
    println!(
        "{:<26}{:>7}{:>7}{:>15}  mean by shop",
        "", "mean", "worst", "reorders/hour"
    );
    for (name, policy) in POLICIES {
        let months: Vec<Figures> = (0..shops)
            .into_par_iter()
            .map(|seed| simulate(seed, policy))
            .collect();
        let average =
            |figure: fn(&Figures) -> f64| months.iter().map(figure).sum::<f64>() / shops as f64;
        let by_shop: Vec<String> = months
            .iter()
            .map(|month| format!("{:.1}", month.mean))
            .collect();
        println!(
            "{name:<26}{:>7.1}{:>7.0}{:>15.2}  {}",
            average(|month| month.mean),
            average(|month| month.worst),
            average(|month| month.reorders_an_hour),
            by_shop.join(" "),
        );
    }
}

/// Two types drift, each stage stops about once a day, and the busiest stage is occupied for 85%
/// of the month, stops included.
fn blueprint(seed: u64) -> Blueprint {
    let mut shop = random_shop(seed, 8, Arrivals::Steady { mean_gap: 1.0 });
    let stops = Breakdowns {
        mean_gap: 24.0 * HOUR,
        mean_length: 20.0 * MINUTE,
    };
    let slowdown = |product, stage, after, factor| Slowdown {
        product,
        stage,
        after,
        factor,
    };
    shop.slowdowns = vec![
        slowdown(0, 0, MONTH / 3.0, 1.4),
        slowdown(1, 2, MONTH / 2.0, 0.7),
    ];
    shop.breakdowns = Some(stops);
    let mean_time = |stage: usize| {
        let mean = |product: usize| shop.products[product].times[stage].mean;
        let drifts = shop.slowdowns.iter().filter(|drift| drift.stage == stage);
        let added: f64 = drifts
            .map(|it| mean(it.product) * (it.factor - 1.0) * (1.0 - it.after / MONTH))
            .sum();
        ((0..shop.products.len()).map(mean).sum::<f64>() + added) / shop.products.len() as f64
    };
    let busiest = (0..shop.stages.len()).map(mean_time).fold(0.0, f64::max);
    let down = stops.mean_length / (stops.mean_gap + stops.mean_length);
    shop.arrivals = Arrivals::Steady {
        mean_gap: busiest / (LOAD - down),
    };
    shop
}

fn simulate(seed: u64, policy: Policy) -> Figures {
    let shop = blueprint(seed);
    let mut factory = new_factory(&shop, seed);
    let mut planner = match policy {
        Policy::Planned(adjust) => {
            let mut rules = Rules::new("bench", &shop.stages);
            (rules.scope, rules.catalog) = (Scope::Open, shop.catalog());
            adjust(&mut rules);
            Some(Planner::new(rules))
        }
        _ => None,
    };
    let total_time = |product: usize| {
        shop.products[product]
            .times
            .iter()
            .map(|time| time.mean)
            .sum::<f64>()
    };
    let (began, mut order) = (factory.now(), Vec::new());
    // It runs on until the line is empty, so that no policy gains by leaving long jobs unfinished.
    while (factory.now() - began).as_seconds_f64() < MONTH || !factory.is_empty() {
        let events = if factory.wants_order() {
            factory.start(&order)
        } else {
            factory.step()
        };
        if let Some(planner) = &mut planner {
            planner.hear(events, factory.now());
            if factory.waiting().count() > 1 {
                order = planner.plan(factory.now(), EFFORT, Some(512)).order;
            }
        } else if let Policy::ShortestFirst = policy {
            let shortest = factory
                .waiting()
                .min_by(|a, b| total_time(a.1).total_cmp(&total_time(b.1)));
            order = shortest
                .map(|(name, _)| name.to_owned())
                .into_iter()
                .collect();
        }
    }
    let (flow_times, hours) = (
        factory.flow_times(),
        (factory.now() - began).as_seconds_f64() / HOUR,
    );
    Figures {
        mean: flow_times.iter().sum::<f64>() / flow_times.len() as f64 / MINUTE,
        worst: flow_times.iter().copied().fold(0.0, f64::max) / MINUTE,
        reorders_an_hour: planner.map_or(0, |planner| planner.reorders) as f64 / hours,
    }
}
