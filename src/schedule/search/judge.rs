//! Compares whole orders on the same scenarios.

use super::goal::Goal;
use crate::schedule::analytic::Walk;
use crate::schedule::forecast::summary;
use crate::schedule::model::Model;
use crate::schedule::pace::{Pace, in_parallel};
use crate::schedule::sampling::draw::{DRAW_WORK, Sampler, Scene};
use crate::schedule::sampling::kernel::Run;

const LEAST_BLOCKS: usize = 4;
const MOST_BLOCKS: usize = 2048;
const TASKS: usize = 4;

fn work_per_block(model: &Model, orders: usize) -> u64 {
    let cells = model.cells.len() as u64;
    cells * DRAW_WORK + orders as u64 * (cells * 3 + 120)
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
    let tasks = blocks.div_ceil(8).min(TASKS);
    let parts = in_parallel(threads, work, tasks, |task| {
        let (mut scene, mut run) = (Scene::new(model), Run::new(model));
        let mut totals = vec![Vec::new(); orders.len()];
        for block in (task..blocks).step_by(tasks) {
            sampler.draw(block, &mut scene);
            for (order, totals) in orders.iter().zip(&mut totals) {
                run.forward(model, order, &scene);
                totals.extend(run.totals);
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
    if let [only] = distinct[..] {
        return only.to_vec();
    }
    let per_block = work_per_block(model, distinct.len());
    let affordable = (pace.left() * share) as usize / per_block as usize;
    let blocks = 1 << affordable.clamp(LEAST_BLOCKS, MOST_BLOCKS).ilog2();
    let totals = totals(model, &distinct, key, blocks, threads);
    pace.spend(per_block * if model.is_certain() { 1 } else { blocks as u64 });
    let by_count = least(totals.iter().map(|totals| {
        let summary = summary(model, totals);
        (summary.risk, summary.mean)
    }));
    let goal = Goal::around(model, &totals[by_count]);
    distinct[least(totals.iter().map(|totals| goal.mean_score(totals)))].to_vec()
}

fn least<T: PartialOrd>(values: impl Iterator<Item = T>) -> usize {
    let least = values
        .enumerate()
        .reduce(|best, next| if next.1 < best.1 { next } else { best });
    least.map_or(0, |(index, _)| index)
}
