//! Does 20% mean 20%? Batches run through a line that starts knowing nothing and follows its plans.

use betaflow::internal::factory::Arrivals;
use betaflow::internal::shop::{Limit, Rules};

use crate::shop::{MINUTE, Planner, new_factory, random_shop};

const BATCHES: usize = 2_000;
const JOBS: usize = 8;
const EFFORT: u64 = 2;

struct Scored {
    risk: f64,
    by_formula: f64,
    breached: bool,
}

pub fn run(shops: u64) {
    for seed in 0..shops {
        // The limit is the mean total of a short run with none, so that risks spread over every tenth.
        let totals = simulate(seed, None, 100).1;
        let limit = totals.iter().sum::<f64>() / totals.len() as f64;
        let scored = simulate(seed, Some(Limit::Total(limit)), BATCHES).0;
        println!(
            "\nShop {seed}: {} scored batches of {JOBS} jobs, limit {:.0} min",
            scored.len(),
            limit / MINUTE
        );
        println!(
            "{:<10}{:>8}{:>10}{:>10}{:>20}",
            "risk", "batches", "forecast", "breached", "standard errors off"
        );
        for tenth in 0..10 {
            report_tenth(tenth, &scored);
        }
        let brier = |risk: fn(&Scored) -> f64| {
            scored
                .iter()
                .map(|it| (risk(it) - f64::from(it.breached)).powi(2))
                .sum::<f64>()
                / scored.len() as f64
        };
        println!(
            "Brier score {:.4}; by the paper's formula {:.4}",
            brier(|it| it.risk),
            brier(|it| it.by_formula)
        );
    }
}

fn report_tenth(tenth: usize, scored: &[Scored]) {
    let members: Vec<_> = scored
        .iter()
        .filter(|it| ((it.risk * 10.0) as usize).min(9) == tenth)
        .collect();
    if members.is_empty() {
        return;
    }
    let count = members.len() as f64;
    let expected: f64 = members.iter().map(|it| it.risk).sum();
    let variance: f64 = members.iter().map(|it| it.risk * (1.0 - it.risk)).sum();
    let breached = members.iter().filter(|it| it.breached).count() as f64;
    println!(
        "{:<10}{count:>8}{:>9.1}%{:>9.1}%{:>+20.1}",
        format!("{}-{}%", 10 * tenth, 10 * tenth + 10),
        100.0 * expected / count,
        100.0 * breached / count,
        (breached - expected) / variance.sqrt(),
    );
}

/// Returns the scored batches, and every batch's total.
fn simulate(seed: u64, limit: Option<Limit>, batches: usize) -> (Vec<Scored>, Vec<f64>) {
    let blueprint = random_shop(
        seed,
        6,
        Arrivals::Batches {
            jobs: JOBS,
            pause: MINUTE,
        },
    );
    let mut factory = new_factory(&blueprint, seed);
    let mut planner = Planner::new(Rules {
        limit,
        ..Rules::new("bench", &blueprint.stages)
    });
    let (mut scored, mut totals, mut by_formula) = (Vec::new(), Vec::new(), 0.0);
    while totals.len() < batches {
        for batch in planner.hear(factory.step(), factory.now()) {
            totals.push(batch.total);
            let risk = batch.forecast.and_then(|forecast| forecast.risk);
            if let (Some(risk), Some(breached), None) = (risk, batch.breached(), batch.unscored) {
                scored.push(Scored {
                    risk,
                    by_formula,
                    breached,
                });
            }
        }
        if factory.wants_order() {
            let is_first = factory.waiting().count() == JOBS;
            let plan = planner.plan(factory.now(), EFFORT, (!is_first).then_some(512));
            if let (true, Some(within)) = (is_first, plan.analytic.and_then(|it| it.probability)) {
                by_formula = 1.0 - within;
            }
            planner.hear(factory.start(&plan.order), factory.now());
        }
    }
    (scored, totals)
}
