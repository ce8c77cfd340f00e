//! The engine for plain flow lines: one machine a stage, and one order for all stages.

mod analytic;
mod constraints;
mod evaluator;
mod forecast;
mod kernel;
mod model;
pub mod reference;
mod search;
mod simulation;
mod stability;

use self::analytic::AnalyticRun;
use self::model::FlowModel;
use self::search::{MOST_EXACT_JOBS, OrderSearch};
use self::stability::KeptOrder;
use super::budget::WorkBudget;
use super::options::{Method, Options, Stop};
use super::parallel;
use super::problem::Problem;
use super::solution::Solution;

/// What a repair spends on its order, at most; the forecast comes on top.
const REPAIR_WORK: u64 = 1_500_000;
const REPAIR_WORK_PER_CELL: u64 = 500;

pub fn solve(problem: &Problem, options: &Options, stop: Stop) -> Solution {
    let model = FlowModel::new(problem);
    let kept = KeptOrder::new(&model, options);
    let threads = parallel::threads(options.threads);

    let budget = WorkBudget::new(stop, kept.work() + forecast::work(&model, options));
    let search = OrderSearch::new(&model, options.seed, threads);
    let (order, proven) = if kept.leaves_no_choice() {
        (kept.start(), is_provable(&model, options))
    } else {
        let (stable, best, proven) = match options.method {
            Method::Search => {
                let stable = kept.stable_order(&search, &budget, kept.share_of_search());
                let (best, proven) = search.best_order(&stable, &budget);
                (stable, best, proven)
            }
            Method::Constraints => {
                let best = constraints::order(&model, &budget);
                (kept.restore(&best), best, false)
            }
        };
        let best = kept.break_ties(&best);
        if kept.allows(&stable, &best, threads) {
            (best, proven)
        } else {
            (stable, false)
        }
    };
    Solution {
        proven,
        ..describe(&model, order, options, threads)
    }
}

pub fn repair(problem: &Problem, options: &Options) -> Solution {
    let model = FlowModel::new(problem);
    let kept = KeptOrder::new(&model, options);
    let done = kept.leaves_no_choice();
    let budget = WorkBudget::of_work(REPAIR_WORK + REPAIR_WORK_PER_CELL * model.cells() as u64);
    let search = OrderSearch::new(&model, options.seed, 1);
    let order = match options.method {
        _ if done => kept.start(),
        Method::Search if kept.keeps_order() => kept.stable_order(&search, &budget, 1.0),
        Method::Search => kept.break_ties(&search.first_order(&kept.start(), &budget)),
        Method::Constraints => kept.restore(&constraints::order(&model, &budget)),
    };
    Solution {
        proven: done && is_provable(&model, options),
        done,
        ..describe(&model, order, options, 1)
    }
}

pub fn evaluate(problem: &Problem, order: &[usize], options: &Options) -> Solution {
    let model = FlowModel::new(problem);
    let mut missing = vec![true; model.jobs];
    let order = (0..model.pinned)
        .chain(order.iter().copied())
        .chain(0..model.jobs)
        .filter(|&job| missing.get_mut(job).is_some_and(std::mem::take))
        .collect();
    describe(&model, order, options, parallel::threads(options.threads))
}

fn is_provable(model: &FlowModel, options: &Options) -> bool {
    options.method == Method::Search && model.free() <= MOST_EXACT_JOBS
}

fn describe(model: &FlowModel, order: Vec<usize>, options: &Options, threads: usize) -> Solution {
    let (forecast, given_order) = forecast::forecast(model, &order, options, threads);
    Solution {
        analytic: AnalyticRun::through(model, &order).figures(model),
        order,
        forecast,
        given_order,
        proven: false,
        done: true,
    }
}
