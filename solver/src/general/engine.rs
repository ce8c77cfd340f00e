//! The general engine's ways in.

use super::admissible::Admissibility;
use super::build;
use super::describe::{self, describe, entering_by_start};
use super::evaluator::PlanEvaluator;
use super::forecast::{ForecastSize, LEAST_FORECAST_WORK};
use super::kept::KeptPlan;
use super::model::{Assignment, ShopModel};
use super::search::phases::PlanSearch;
use super::search::rules::in_order;
use super::ties::JobClasses;
use crate::budget::WorkBudget;
use crate::options::{Options, Stop};
use crate::parallel;
use crate::problem::{Dispatch, Problem};
use crate::solution::{Solution, StopReason, Summary};

/// The most work of a forecast.
const FORECAST_WORK: u64 = 400_000_000;
/// The most work of confirming that a new plan gains enough on the kept one.
const CONFIRMING_WORK: u64 = 12_000_000;
/// The search gets at least this share, and the forecast takes fewer scenarios if the rest is too
/// short. It is less where each scenario must be simulated, since every one of those counts.
const LEAST_SEARCH_SHARE: f64 = 0.5;
const LEAST_SIMULATED_SEARCH_SHARE: f64 = 0.3;

pub fn solve(problem: &Problem, options: &Options, stop: Stop) -> Solution {
    let model = build::model(problem, problem.dispatch);
    let threads = parallel::threads(options.threads);
    let given_order = describe::first_come(&model, options, threads);
    let planner = StablePlanner::new(&model, options, threads);
    let size = ForecastSize::within(&model, options, FORECAST_WORK);
    let least_share = if model.has_fixed_sequences {
        LEAST_SEARCH_SHARE
    } else {
        LEAST_SIMULATED_SEARCH_SHARE
    };
    let budget = WorkBudget::new(
        stop,
        size.work(&model) + planner.confirming_work(),
        least_share,
    );
    let (plan, stopped) = if planner.has_no_choice() {
        (planner.only_plan(), StopReason::NoChoice)
    } else {
        (planner.search(&budget), budget.stop_reason())
    };
    let plan = entering_by_start(&model, plan);
    let used = || match stop {
        Stop::Budget(clock) => clock(),
        Stop::Effort { .. } => 0.0,
    };
    // Sampling stops in time to read the figures, but always gets a little time. The latest deadline
    // is over 1, so that a clock which jumps to 1 ends only the search.
    let deadline = (used() + 0.1).clamp(0.9, 1.02);
    let size = ForecastSize {
        is_out_of_time: &|| used() > deadline,
        ..size
    };
    Solution {
        stopped,
        ..describe(&model, &plan, given_order, size, options.seed, threads)
    }
}

pub fn repair(problem: &Problem, options: &Options) -> Solution {
    let model = build::model(problem, problem.dispatch);
    let planner = StablePlanner::new(&model, options, 1);
    let done = planner.has_no_choice();
    let (plan, stopped) = if done {
        (planner.only_plan(), StopReason::NoChoice)
    } else {
        (
            planner.repair(&WorkBudget::for_repair(model.nodes())),
            StopReason::NotSearched,
        )
    };
    let plan = entering_by_start(&model, plan);
    // No search follows a plan that is final, so it gets the whole forecast.
    let size = ForecastSize::within(
        &model,
        options,
        if done {
            FORECAST_WORK
        } else {
            LEAST_FORECAST_WORK
        },
    );
    let threads = parallel::threads(options.threads);
    let given_order = describe::first_come(&model, options, threads);
    Solution {
        done,
        stopped,
        ..describe(&model, &plan, given_order, size, options.seed, threads)
    }
}

pub fn evaluate(problem: &Problem, order: &[usize], options: &Options) -> Solution {
    let model = build::model(problem, problem.dispatch);
    let threads = parallel::threads(options.threads);
    let mut missing = vec![true; model.jobs.len()];
    let order: Vec<usize> = (0..problem.started.min(model.jobs.len()))
        .chain(order.iter().copied())
        .chain(0..model.jobs.len())
        .filter(|&job| missing.get_mut(job).is_some_and(std::mem::take))
        .collect();
    let mut plan = in_order(&model, &order);
    if model.dispatch == Dispatch::All {
        let kept = KeptPlan::new(&model, options, false);
        if kept.count() > 0 {
            plan = Admissibility::new(&model).enforce(kept.with_new_last(&plan));
        }
    }
    let size = ForecastSize::within(&model, options, FORECAST_WORK);
    describe(
        &model,
        &plan,
        describe::first_come(&model, options, threads),
        size,
        options.seed,
        threads,
    )
}

pub fn first_come(problem: &Problem, options: &Options) -> Summary {
    let model = build::model(problem, Dispatch::Entry);
    describe::first_come(&model, options, parallel::threads(options.threads))
}

/// Searches with regard to the last plan, which is changed only for a gain that is worth it.
struct StablePlanner<'a> {
    model: &'a ShopModel<'a>,
    options: &'a Options,
    threads: usize,
    kept: KeptPlan<'a>,
    classes: JobClasses<'a>,
    search: PlanSearch<'a>,
}

impl<'a> StablePlanner<'a> {
    fn new(model: &'a ShopModel<'a>, options: &'a Options, threads: usize) -> Self {
        Self {
            model,
            options,
            threads,
            kept: KeptPlan::new(model, options, true),
            classes: JobClasses::new(model),
            search: PlanSearch::new(model, options.seed, threads),
        }
    }

    fn has_no_choice(&self) -> bool {
        let model = self.model;
        if model.dispatch == Dispatch::Entry {
            return self.classes.are_all_alike();
        }
        // Each stage's free operations must be one job's, with one machine to take them.
        let mut users = vec![None; model.stages()];
        let free = model
            .jobs
            .iter()
            .flat_map(|job| &model.operations[job.free.clone()]);
        free.filter(|operation| !operation.is_unlimited)
            .all(|operation| {
                operation.machines.len() == 1
                    && *users[operation.stage as usize].get_or_insert(operation.job)
                        == operation.job
            })
    }

    fn only_plan(&self) -> Vec<Assignment> {
        in_order(self.model, &self.kept.seniority())
    }

    fn is_binding(&self) -> bool {
        self.kept.count() > 0 && self.options.min_gain > 0.0
    }

    fn confirming_work(&self) -> u64 {
        if self.is_binding() {
            PlanEvaluator::new(self.model).confirming_work(self.options, CONFIRMING_WORK)
        } else {
            0
        }
    }

    fn repair(&self, budget: &WorkBudget) -> Vec<Assignment> {
        if self.kept.count() > 0 {
            return self.stable_plan(budget, 1.0);
        }
        self.classes
            .sort(&self.search.best_plan(None, budget), &self.kept.seniority())
    }

    fn search(&self, budget: &WorkBudget) -> Vec<Assignment> {
        let most = if self.is_binding() { 0.4 } else { 0.1 };
        let stable = (self.kept.count() > 0).then(|| self.stable_plan(budget, most));
        let found = self.search.best_plan(stable.as_ref(), budget);
        let Some(stable) = stable else {
            return self.classes.sort(&found, &self.kept.seniority());
        };
        if found == stable {
            return stable;
        }
        let best = self.classes.sort(&found, &self.kept.seniority());
        // After a search that was cut short, confirming must be short too.
        let most_work = match budget.stop_reason() {
            StopReason::Budget => CONFIRMING_WORK.min(budget.spent() as u64 / 4),
            _ => CONFIRMING_WORK,
        };
        let is_allowed = !self.is_binding()
            || self.kept.holds_in(&best)
            || PlanEvaluator::new(self.model).confirms_gain(
                [&stable, &best],
                self.options,
                most_work,
                self.threads,
            );
        if is_allowed { best } else { stable }
    }

    /// The best plan that changes nothing kept, found in at most `most` of the budget.
    fn stable_plan(&self, budget: &WorkBudget, most: f64) -> Vec<Assignment> {
        let (model, kept) = (self.model, &self.kept);
        let (seniority, movable) = (kept.seniority(), kept.movable());
        let admissibility = Admissibility::new(model);
        let queues =
            |operation: &usize| movable[*operation] && !model.operations[*operation].is_unlimited;
        let new = (0..movable.len()).filter(queues).count();
        let appended =
            admissibility.enforce(kept.with_new_last(&model.job_by_job(seniority.iter().copied())));
        if new == 0 {
            return appended;
        }
        let share = if most < 1.0 {
            (0.1 + new as f64 / model.free_operations() as f64).min(most)
        } else {
            most
        };
        let budget = budget.share(share);
        let fresh = self.search.by_rules(&budget.share(0.15));
        let starts = vec![appended, admissibility.enforce(kept.with_new_as_in(&fresh))];
        let plan = self.search.place_new(starts, &movable, &budget);

        let sorted = self.classes.sort(&plan, &seniority);
        if kept.holds_in(&sorted) {
            return sorted;
        }
        let is_new = |&job: &usize| {
            model.jobs[job]
                .free
                .clone()
                .all(|operation| movable[operation])
        };
        self.classes.sort(
            &plan,
            &seniority.into_iter().filter(is_new).collect::<Vec<_>>(),
        )
    }
}
