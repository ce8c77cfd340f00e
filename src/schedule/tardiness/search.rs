//! Narrow beams tune the guide, a wide one builds an order, and annealing improves that.

use super::anneal::anneal;
use super::beam::{Beam, Guide};
use super::knob;
use super::line::{DueDateLine, TimedOrder};
use crate::schedule::budget::WorkBudget;
use crate::schedule::parallel::in_parallel;
use crate::schedule::sampling::draw::mix;
use crate::schedule::sampling::stream::RandomStream;

const GUIDES_TRIED: usize = 40;
/// This bounds the memory of a beam: its width times the jobs.
const MOST_EXTENSIONS: usize = 2_000_000;

/// The line must have sixteen jobs or more.
pub fn least_tardy_order(line: &DueDateLine, key: u64, threads: usize, budget: &WorkBudget) -> Vec<usize> {
    let chains = budget.workers(threads);
    let in_chains = |share: f64, round: u64, task: &(dyn Fn(&mut RandomStream, &WorkBudget) -> TimedOrder + Sync)| {
        let parts: Vec<WorkBudget> = (0..chains).map(|_| budget.part(share, f64::INFINITY, chains)).collect();
        let orders = in_parallel(threads, (parts[0].left() * chains as f64) as u64, chains, |chain| {
            task(&mut RandomStream::new(mix(mix(key, round), chain as u64)), &parts[chain])
        });
        orders.into_iter().reduce(better).expect("there is a chain")
    };
    let built = in_chains(knob(4, 0.3) as f64, 0, &|random, budget| by_beams(line, random, budget));
    let t = [knob(5, 0.05), knob(6, 0.01)];
    let best = in_chains(0.8, 1, &|random, budget| anneal(line, built.clone(), t, random, budget));
    let last = in_chains(1.0, 2, &|random, budget| anneal(line, best.clone(), [t[1] * 1.5, t[1] / 3.0], random, budget));
    if knob(15, 0.0) > 0.0 { print!("[{} {}] ", built.total(), best.total()); }
    last.jobs
}

fn better(first: TimedOrder, second: TimedOrder) -> TimedOrder {
    if second.total() < first.total() { second } else { first }
}

fn by_beams(line: &DueDateLine, random: &mut RandomStream, budget: &WorkBudget) -> TimedOrder {
    let beam = Beam::new(line);
    let run = |guide: Guide, share: f64| {
        let width = ((budget.left() * share / beam.work_per_width()) as usize).clamp(1, 1 + MOST_EXTENSIONS / line.jobs());
        let order = beam.search(guide, width, &|| budget.is_out_of_time());
        budget.spend((width as f64 * beam.work_per_width()) as u64);
        TimedOrder::new(line, order)
    };
    let mut guide = Guide { earliness: knob(7, 0.4), idle: knob(8, 0.5), ends: knob(9, 0.2), front: knob(10, 0.5) };
    let share = 0.5 / GUIDES_TRIED as f64;
    let mut best = run(guide, share);
    for _ in 1..GUIDES_TRIED {
        if best.total() == 0.0 || budget.is_over() {
            return best;
        }
        let mut vary = |weight: f32| weight * (1.6 * (random.unit() - 0.5)).exp();
        let trial = Guide { earliness: vary(guide.earliness), idle: vary(guide.idle), ends: vary(guide.ends), front: vary(guide.front) };
        let order = run(trial, share);
        if order.total() < best.total() {
            (guide, best) = (trial, order);
        }
    }
    if knob(15, 0.0) > 1.0 { print!("{:.2?} {} ", [guide.earliness, guide.idle, guide.ends, guide.front], best.total()); }
    better(best, run(guide, 0.95))
}
