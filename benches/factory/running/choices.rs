//! betaflow against the best dispatching rule for each shop and objective, chosen with hindsight.

use std::time::Duration;

use betaflow::internal::schedule::Objective;
use betaflow::internal::shop::Scope;
use rayon::prelude::*;

use super::closed_loop::{by_plans, by_rule};
use super::rules::all_rules;
use super::shops::{KINDS, RunningShop, ShopKind};
use super::{OBJECTIVES, RunSize, WARM_UP};
use crate::shop::Planner;

pub fn run(size: &RunSize) {
    println!(
        "\nbetaflow over the best rule, ± the standard error; {} shops of {} jobs a kind",
        size.shops.end - size.shops.start,
        size.jobs
    );
    for (index, objective) in OBJECTIVES
        .into_iter()
        .enumerate()
        .filter(|(index, _)| size.objective.is_none_or(|it| it == *index))
    {
        let shops: Vec<(ShopKind, u64)> = KINDS
            .iter()
            .flat_map(|&kind| size.shops.clone().map(move |seed| (kind, seed)))
            .collect();
        let compare = |&(kind, seed): &(ShopKind, u64)| {
            compared(RunningShop::new(kind, seed), objective, index, size)
        };
        let results: Vec<Comparison> = shops.par_iter().with_max_len(1).map(compare).collect();
        println!("{objective:?}: {}", summary(&results));
        for (kind, results) in KINDS
            .iter()
            .zip(results.chunks(results.len() / KINDS.len()))
        {
            let each: Vec<String> = results
                .iter()
                .map(|it| format!("{:.3} {}", it.ratio, it.rule))
                .collect();
            println!("  {kind:?}: {}  ({})", summary(results), each.join(", "));
        }
    }
}

struct Comparison {
    ratio: f64,
    rule: String,
    reorders_per_job: f64,
}

fn compared(
    mut shop: RunningShop,
    objective: Objective,
    figure: usize,
    size: &RunSize,
) -> Comparison {
    let measured = WARM_UP..WARM_UP + size.jobs;
    let of_rule = |rule| (by_rule(&shop, &measured, rule).figures()[figure], rule);
    let by_rules = all_rules(&shop.blueprint).into_iter().map(of_rule);
    let (least, (priority, variant)) = by_rules
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .expect("there are rules");
    (shop.rules.objective, shop.rules.scope) = (objective, Scope::Open);
    shop.rules.budget = Duration::from_millis(size.budget);
    let mut planner = Planner::new(shop.rules.clone());
    let planned = by_plans(&shop, &measured, &mut planner, false, |_, _, _| {});
    Comparison {
        ratio: planned.figures()[figure] / least,
        rule: format!("{priority:?}/{variant:?}").replace("/Ignored", ""),
        reorders_per_job: planner.reorders as f64 / measured.end as f64,
    }
}

fn summary(results: &[Comparison]) -> String {
    let count = results.len() as f64;
    let mean = results.iter().map(|it| it.ratio).sum::<f64>() / count;
    let variance = results
        .iter()
        .map(|it| (it.ratio - mean).powi(2))
        .sum::<f64>()
        / (count - 1.0);
    let reorders = results.iter().map(|it| it.reorders_per_job).sum::<f64>() / count;
    format!(
        "{mean:.3} ± {:.3}, {reorders:.2} reorders a job",
        (variance / count).sqrt()
    )
}
