//! Compares whole orders on the same scenarios.

use super::goal::{BLIND_RISK, Goal};
use crate::schedule::analytic::Walk;
use crate::schedule::forecast::summary;
use crate::schedule::model::Model;
use crate::schedule::pace::{Pace, in_parallel};
use crate::schedule::sampling::draw::{DRAW_WORK, Sampler, Scene, mix};
use crate::schedule::sampling::run::{Route, Run};

const LEAST_BLOCKS: usize = 2;
const MOST_BLOCKS: usize = 2048;
/// Enough to drop the clear losers before more is spent on the rest.
const FIRST_BLOCKS: usize = 16;
/// Standard errors by which an order must trail to be dropped.
const CLEAR_LEAD: f64 = 3.5;

pub fn work_per_block(model: &Model, orders: usize) -> u64 {
    let cells = model.cells.len() as u64;
    cells * DRAW_WORK + orders as u64 * (cells * 3 + 150)
}

/// For each order, its total flow time in each scenario, in the model's unit.
pub fn totals(
    model: &Model,
    orders: &[&[usize]],
    key: u64,
    blocks: usize,
    threads: usize,
) -> Vec<Vec<f64>> {
    if model.is_certain() {
        let total = |order: &&[usize]| vec![Walk::through(model, order).total.mean / model.unit];
        return orders.iter().map(total).collect();
    }
    let sampler = Sampler::new(model, key, blocks);
    let work = blocks as u64 * work_per_block(model, orders.len());
    let routes: Vec<Route> = orders
        .iter()
        .map(|order| Route::new(model, order))
        .collect();
    let tasks = threads.min(blocks).min(model.most_tasks());
    let parts = in_parallel(threads, work, tasks, |task| {
        let (mut scene, mut run) = (Scene::new(model), Run::for_totals(model));
        let mut totals = vec![Vec::new(); orders.len()];
        for block in task * blocks / tasks..(task + 1) * blocks / tasks {
            sampler.draw(block, &mut scene);
            for (route, totals) in routes.iter().zip(&mut totals) {
                totals.extend(run.totals(route, &scene));
            }
        }
        totals
    });
    let join = |order: usize| {
        parts
            .iter()
            .flat_map(|part| &part[order])
            .copied()
            .collect()
    };
    (0..orders.len()).map(join).collect()
}

/// The best of `orders` on as many scenarios as `share` of the pace pays for. The first wins a tie.
pub fn best(
    model: &Model,
    orders: Vec<Vec<usize>>,
    key: u64,
    threads: usize,
    pace: &Pace,
    share: f64,
) -> Vec<usize> {
    let mut distinct: Vec<&[usize]> = Vec::new();
    for order in &orders {
        if !distinct.contains(&order.as_slice()) {
            distinct.push(order);
        }
    }
    let mut work = pace.left() * share;
    let mut heat = FIRST_BLOCKS;
    while distinct.len() > 1 {
        let per_block = work_per_block(model, distinct.len());
        let affordable = work as usize / per_block as usize;
        let most = 1 << affordable.clamp(LEAST_BLOCKS, MOST_BLOCKS).ilog2();
        let last = model.is_certain() || most < 4 * heat || pace.is_out_of_time();
        let blocks = if model.is_certain() {
            1
        } else if last {
            most
        } else {
            heat
        };
        let totals = totals(model, &distinct, mix(key, heat as u64), blocks, threads);
        let spent = per_block * blocks as u64;
        pace.spend(spent);
        (work, heat) = (work - spent as f64, heat * 8);
        let (leader, stays) = verdict(model, &totals);
        if last {
            return distinct[leader].to_vec();
        }
        let mut stays = stays.into_iter();
        distinct.retain(|_| stays.next() == Some(true));
    }
    distinct[0].to_vec()
}

/// The best order on these totals, and for each order whether more scenarios could make it so.
fn verdict(model: &Model, totals: &[Vec<f64>]) -> (usize, Vec<bool>) {
    let count = totals[0].len() as f64;
    let summaries: Vec<_> = totals.iter().map(|totals| summary(model, totals)).collect();
    let risk = |order: usize| summaries[order].risk.unwrap_or(0.0);
    let safest = least(summaries.iter().map(|summary| (summary.risk, summary.mean)));
    let goal = Goal::around(model, &totals[safest]);
    let scores: Vec<Vec<f64>> = totals.iter().map(|totals| goal.scores(totals)).collect();
    // The score stands in for the risk, and must not overrule a plain difference in it.
    let is_riskier = |order: usize| {
        let error = ((risk(order) + risk(safest)) / count).sqrt();
        risk(order) - risk(safest) > BLIND_RISK.max(2.0 * error)
    };
    let rank = |order: usize| (is_riskier(order), scores[order].iter().sum::<f64>());
    let leader = least((0..totals.len()).map(rank));
    let may_hide_risk = model.slack().is_some() && risk(safest) < BLIND_RISK;
    let stays = |order: usize| {
        (may_hide_risk && (count * BLIND_RISK < 4.0 || risk(order) < risk(leader)))
            || !clearly_trails(&scores[order], &scores[leader])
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
