//! The phases of a search, and how they share the budget.
//!
//! Dispatching rules give a start. Annealing on mean times then finds the plan's structure, and
//! annealing on sampled scenarios allows for the variances. After each phase, fresh scenarios
//! choose among its results and its start.

use std::cell::Cell;

use super::chain::{SearchChain, least_costly, move_work};
use super::rules;
use crate::budget::WorkBudget;
use crate::general::cost::CostFunction;
use crate::general::evaluator::PlanEvaluator;
use crate::general::model::{Assignment, ShopModel};
use crate::general::runner::run_work;
use crate::judging::compare::{self, Evaluator};
use crate::parallel::in_parallel;
use crate::problem::Dispatch;
use crate::sampling::stream::RandomStream;
use crate::sampling::stream::mix;

type Steps = Vec<Assignment>;

const MOST_CHAINS: usize = 16;
/// Annealing on scenarios needs this many moves for each thing that can be moved.
const LEAST_SAMPLED_MOVES: f64 = 8.0;
const MOST_SAMPLED_SHARE: f64 = 0.65;

pub struct PlanSearch<'a> {
    model: &'a ShopModel<'a>,
    threads: usize,
    /// Every use of randomness gets a key of its own, and none is the forecast's.
    last_key: Cell<u64>,
}

impl<'a> PlanSearch<'a> {
    pub fn new(model: &'a ShopModel<'a>, seed: u64, threads: usize) -> Self {
        Self {
            model,
            threads,
            last_key: Cell::new(mix(seed, 2)),
        }
    }

    fn key(&self) -> u64 {
        self.last_key.set(mix(self.last_key.get(), u64::MAX - 1));
        self.last_key.get()
    }

    pub fn by_rules(&self, budget: &WorkBudget) -> Steps {
        rules::tuned(
            self.model,
            &CostFunction::exploring(self.model),
            self.key(),
            budget,
        )
    }

    /// The best plan to be found, and no worse than `incumbent`.
    pub fn best_plan(&self, incumbent: Option<&Steps>, budget: &WorkBudget) -> Steps {
        let model = self.model;
        let is_free = |operation: usize| model.job_of(operation as u32).free.contains(&operation);
        let movable: Vec<bool> = (0..model.operations.len()).map(is_free).collect();
        self.improve(incumbent, &movable, budget, |chain, budget| {
            chain.fresh_plan(incumbent, budget)
        })
    }

    /// The best plan to be found from one of `starts` by moving only the movable operations.
    pub fn place_new(&self, starts: Vec<Steps>, movable: &[bool], budget: &WorkBudget) -> Steps {
        let start = self.best_of(starts, budget, 0.05);
        self.improve(Some(&start), movable, budget, |chain, budget| {
            chain.anneal_on_means(start.clone(), budget).1
        })
    }

    fn improve(
        &self,
        incumbent: Option<&Steps>,
        movable: &[bool],
        budget: &WorkBudget,
        on_means: impl Fn(&mut SearchChain, &WorkBudget) -> Steps + Sync,
    ) -> Steps {
        let model = self.model;
        let useful = useful_work(model, movable);
        let sampled_share = sampled_share(model, budget.left());
        let found = self.in_chains(
            movable,
            budget,
            0.97 * (1.0 - sampled_share),
            useful,
            on_means,
        );
        let finalists = incumbent.cloned().into_iter().chain(found).collect();
        if sampled_share == 0.0 {
            return self.best_of(finalists, budget, 1.0);
        }
        let start = self.best_of(finalists, budget, 0.03);
        let found = self.in_chains(movable, budget, 0.92, 2.0 * useful, |chain, budget| {
            chain.anneal_on_scenarios(start.clone(), budget)
        });
        let finalists = std::iter::once(start)
            .chain(found.into_iter().flatten())
            .collect();
        self.best_of(finalists, &budget.part(1.0, useful, 1), 1.0)
    }

    /// Runs independent chains side by side, in `share` of the budget and `most` work each.
    fn in_chains<T: Send>(
        &self,
        movable: &[bool],
        budget: &WorkBudget,
        share: f64,
        most: f64,
        task: impl Fn(&mut SearchChain, &WorkBudget) -> T + Sync,
    ) -> Vec<T> {
        let (model, key) = (self.model, self.key());
        let chains = budget
            .workers(self.threads)
            .min(MOST_CHAINS)
            .min(model.table.most_tasks());
        let parts: Vec<WorkBudget> = (0..chains)
            .map(|_| budget.part(share, most * chains as f64, chains))
            .collect();
        in_parallel(
            self.threads,
            parts[0].left() as u64 * chains as u64,
            chains,
            |index| {
                let random = RandomStream::new(mix(key, index as u64));
                task(
                    &mut SearchChain {
                        model,
                        movable,
                        random,
                    },
                    &parts[index],
                )
            },
        )
    }

    /// Judges on as many fresh scenarios as `share` of the budget pays for. The first wins a tie.
    fn best_of(&self, plans: Vec<Steps>, budget: &WorkBudget, share: f64) -> Steps {
        let (model, evaluator) = (self.model, PlanEvaluator::new(self.model));
        if !model.has_fixed_sequences
            && budget.left() < 2.0 * evaluator.work_per_block(plans.len()) as f64
        {
            // Not even the fewest simulated scenarios fit.
            return least_costly(model, &CostFunction::exact(model), plans);
        }
        compare::best(&evaluator, plans, self.key(), self.threads, budget, share)
    }
}

/// The work after which annealing on mean times has little more to find.
fn useful_work(model: &ShopModel, movable: &[bool]) -> f64 {
    let is_moving = |&job: &usize| movable[model.jobs[job].free.clone()].contains(&true);
    let (moving, jobs) = (
        model.free_jobs().filter(is_moving).count() as f64,
        model.free_jobs().count() as f64,
    );
    let operations = movable.iter().filter(|&&movable| movable).count() as f64;
    let moves = match model.dispatch {
        Dispatch::Entry => 30.0 * moving * moving * jobs,
        Dispatch::All => operations * (300.0 + moving * jobs * (jobs * jobs / 5.0).max(12.0)),
    };
    moves * move_work(model)
}

/// The share of `work` that goes to annealing on scenarios.
fn sampled_share(model: &ShopModel, work: f64) -> f64 {
    let moves = work / run_work(model) as f64;
    let choices = if model.dispatch == Dispatch::All {
        model.free_operations()
    } else {
        model.free_jobs().count()
    };
    // With so few moves, mean times make better use of them.
    if model.table.is_certain() || moves < LEAST_SAMPLED_MOVES * choices as f64 {
        return 0.0;
    }
    let variation = model.variation().max(0.01);
    MOST_SAMPLED_SHARE * variation / (variation + 0.03)
}
