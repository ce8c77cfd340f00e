//! Looks for the order with the least risk.
//!
//! Beam search on the mean times gives a start. Annealing on sampled scenarios then allows for
//! the variances. With few jobs, branch and bound covers every order. After each step, its result
//! is compared with its start on fresh scenarios.

mod anneal;
mod beam;
mod exact;
mod rounds;
mod window;

use std::cell::Cell;

use self::rounds::AnnealingRounds;
use super::model::FlowModel;
use crate::budget::WorkBudget;
use crate::judging::compare;
use crate::parallel::in_parallel;
use crate::sampling::stream::mix;

pub const MOST_EXACT_JOBS: usize = 10;
const MOST_BEAMS: usize = 4;
const MOST_CHAINS: usize = 16;

/// 1 for fixed durations, falling to near 0 for durations that vary by a typical amount.
fn predictability(model: &FlowModel) -> f64 {
    1.0 / (1.0 + (model.variation() / 0.05).powi(2))
}

pub struct OrderSearch<'a> {
    model: &'a FlowModel<'a>,
    threads: usize,
    /// Every use of randomness gets a key of its own, and none is the forecast's.
    last_key: Cell<u64>,
}

impl<'a> OrderSearch<'a> {
    pub fn new(model: &'a FlowModel, seed: u64, threads: usize) -> Self {
        let last_key = Cell::new(mix(seed, 2));
        Self {
            model,
            threads,
            last_key,
        }
    }

    fn key(&self) -> u64 {
        self.last_key.set(mix(self.last_key.get(), u64::MAX - 1));
        self.last_key.get()
    }

    /// The best order to be found, no worse than `start`, and whether it is proven the best.
    pub fn best_order(&self, start: &[usize], budget: &WorkBudget) -> (Vec<usize>, bool) {
        let free = self.model.free();
        let small = free <= MOST_EXACT_JOBS;
        let beam_share = if small {
            0.05
        } else {
            0.04 + 0.84 * predictability(self.model)
        };
        let first = self.first_order(start, &budget.share(beam_share));
        let share = if small { 0.25 } else { 0.95 };
        let mut finalists =
            self.anneal(&first, None, &budget.part(share, self.useful_work(free), 1));
        finalists.splice(0..0, [start.to_vec(), first]);
        if !small {
            return (self.best_of(finalists, budget, 1.0), false);
        }
        let best = self.best_of(finalists, budget, 0.05);
        let part = budget.share(0.92);
        match exact::shortlist(self.model, &best, self.key(), self.threads, &part) {
            Some(shortlist) => (self.best_of(shortlist, budget, 1.0), true),
            None => (best, false),
        }
    }

    /// The best of `start`, the given order, shortest first, and beam search on the mean times.
    pub fn first_order(&self, start: &[usize], budget: &WorkBudget) -> Vec<usize> {
        let model = self.model;
        let given: Vec<usize> = (0..model.jobs).collect();
        let shortest_first = model.shortest_first(given.clone());
        let beams = budget.workers(self.threads).min(MOST_BEAMS);
        let part = |_| budget.part(0.95, beam::useful_work(model) * beams as f64, beams);
        let parts: Vec<WorkBudget> = (0..beams).map(part).collect();
        let work = parts[0].left() as u64 * beams as u64;
        let mut orders = in_parallel(self.threads, work, beams, |index| {
            beam::search(model, &shortest_first, index, &parts[index])
        });
        orders.splice(0..0, [start.to_vec(), given, shortest_first]);
        self.best_of(orders, budget, 1.0)
    }

    /// The best order to be found from one of `starts` by moving only the new jobs.
    pub fn place_new_jobs(
        &self,
        starts: Vec<Vec<usize>>,
        is_new: &[bool],
        budget: &WorkBudget,
    ) -> Vec<usize> {
        let start = self.best_of(starts, budget, 0.05);
        let new = is_new.iter().filter(|&&new| new).count();
        let part = budget.part(0.85, self.useful_work(new), 1);
        let mut finalists = self.anneal(&start, Some(is_new), &part);
        finalists.insert(0, start);
        self.best_of(finalists, budget, 1.0)
    }

    /// The work after which annealing `moving` jobs has nothing more to find.
    fn useful_work(&self, moving: usize) -> f64 {
        let (model, moving) = (self.model, moving as f64);
        let thoroughness = if model.free() <= MOST_EXACT_JOBS {
            500.0
        } else {
            (moving * moving * 100.0).clamp(2_000.0, 30_000.0)
        };
        let scenarios = if model.is_certain() { 1.0 / 8.0 } else { 1.0 };
        thoroughness * scenarios * moving * (model.free().pow(2) * model.stages) as f64
    }

    fn anneal(
        &self,
        start: &[usize],
        is_new: Option<&[bool]>,
        budget: &WorkBudget,
    ) -> Vec<Vec<usize>> {
        let model = self.model;
        let workers = budget.workers(self.threads);
        let chains = (workers / rounds::windows(model)).clamp(1, MOST_CHAINS);
        let (key, threads) = (self.key(), (self.threads / chains).max(1));
        let parts: Vec<WorkBudget> = (0..chains)
            .map(|_| budget.part(1.0, f64::INFINITY, chains))
            .collect();
        let found = in_parallel(self.threads, budget.left() as u64, chains, |chain| {
            let key = mix(key, chain as u64);
            AnnealingRounds {
                model,
                is_new,
                key,
                threads,
                chains,
            }
            .run(start, &parts[chain])
        });
        found.into_iter().flatten().collect()
    }

    /// Judges on as many fresh scenarios as `share` of the budget pays for. The first wins a tie.
    fn best_of(&self, orders: Vec<Vec<usize>>, budget: &WorkBudget, share: f64) -> Vec<usize> {
        compare::best(self.model, orders, self.key(), self.threads, budget, share)
    }
}
