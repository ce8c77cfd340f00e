//! Compares whole plans on the same scenarios.

use super::criterion::Criterion;
use super::score::{NEGLIGIBLE_RISK, Scorer};
use crate::budget::WorkBudget;
use crate::sampling::stream::mix;

const LEAST_BLOCKS: usize = 2;
const MOST_BLOCKS: usize = 2048;
/// Enough to drop the clear losers before more is spent on the rest.
const FIRST_BLOCKS: usize = 16;
/// Standard errors by which a plan must trail to be dropped.
const CLEAR_LEAD: f64 = 3.5;

/// An engine's way of running plans on sampled scenarios.
pub trait Evaluator {
    type Plan: PartialEq + Clone;

    fn criterion(&self) -> Criterion;

    /// Whether all durations are fixed, so that one scenario is exact.
    fn is_certain(&self) -> bool;

    /// The work of drawing one block of scenarios and running `plans` plans on it.
    fn work_per_block(&self, plans: usize) -> u64;

    /// For each plan, its total in each of the scenarios that `key` selects.
    fn totals(
        &self,
        plans: &[&Self::Plan],
        key: u64,
        blocks: usize,
        threads: usize,
    ) -> Vec<Vec<f64>>;
}

/// The best of `plans` on as many scenarios as `share` of the budget allows. The first wins a tie.
pub fn best<E: Evaluator>(
    evaluator: &E,
    plans: Vec<E::Plan>,
    key: u64,
    threads: usize,
    budget: &WorkBudget,
    share: f64,
) -> E::Plan {
    let mut distinct: Vec<&E::Plan> = Vec::new();
    for plan in &plans {
        if !distinct.contains(&plan) {
            distinct.push(plan);
        }
    }
    let mut work = budget.left() * share;
    let mut round_blocks = FIRST_BLOCKS;
    while distinct.len() > 1 {
        let per_block = evaluator.work_per_block(distinct.len());
        let affordable = work as usize / per_block as usize;
        let most = 1 << affordable.clamp(LEAST_BLOCKS, MOST_BLOCKS).ilog2();
        let last = evaluator.is_certain() || most < 4 * round_blocks || budget.is_out_of_time();
        let blocks = if evaluator.is_certain() {
            1
        } else if last {
            most
        } else {
            round_blocks
        };
        let totals = evaluator.totals(&distinct, mix(key, round_blocks as u64), blocks, threads);
        let spent = per_block * blocks as u64;
        budget.spend(spent);
        (work, round_blocks) = (work - spent as f64, round_blocks * 8);
        let (leader, stays) = verdict(&evaluator.criterion(), &totals);
        if last {
            return distinct[leader].clone();
        }
        let mut stays = stays.into_iter();
        distinct.retain(|_| stays.next() == Some(true));
    }
    distinct[0].clone()
}

/// The best plan on these totals, and for each plan whether it could still win on more scenarios.
fn verdict(criterion: &Criterion, totals: &[Vec<f64>]) -> (usize, Vec<bool>) {
    let count = totals[0].len() as f64;
    let summaries: Vec<_> = totals
        .iter()
        .map(|totals| criterion.summary(totals))
        .collect();
    let risk = |plan: usize| summaries[plan].risk.unwrap_or(0.0);
    let safest = least(summaries.iter().map(|summary| (summary.risk, summary.mean)));
    let scorer = Scorer::around(criterion, &totals[safest]);
    let scores: Vec<Vec<f64>> = totals.iter().map(|totals| scorer.scores(totals)).collect();
    // The score stands in for the risk, and must not overrule a plain difference in it.
    let is_riskier = |plan: usize| {
        let error = ((risk(plan) + risk(safest)) / count).sqrt();
        risk(plan) - risk(safest) > NEGLIGIBLE_RISK.max(2.0 * error)
    };
    let rank = |plan: usize| (is_riskier(plan), scores[plan].iter().sum::<f64>());
    let leader = least((0..totals.len()).map(rank));
    let may_hide_risk = criterion.slack.is_some() && risk(safest) < NEGLIGIBLE_RISK;
    let stays = |plan: usize| {
        (may_hide_risk && (count * NEGLIGIBLE_RISK < 4.0 || risk(plan) < risk(leader)))
            || !clearly_trails(&scores[plan], &scores[leader])
    };
    (leader, (0..totals.len()).map(stays).collect())
}

fn clearly_trails(scores: &[f64], leader: &[f64]) -> bool {
    let gaps = scores.iter().zip(leader).map(|(own, leader)| own - leader);
    let (sum, squares) = gaps.fold((0.0, 0.0), |(sum, squares), gap| {
        (sum + gap, squares + gap * gap)
    });
    sum > CLEAR_LEAD * f64::sqrt(squares)
}

fn least<T: PartialOrd>(values: impl Iterator<Item = T>) -> usize {
    let least = values
        .enumerate()
        .reduce(|best, next| if next.1 < best.1 { next } else { best });
    least.map_or(0, |(index, _)| index)
}
