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
use super::changeovers::Changeovers;
use super::options::{Method, Options, Stop};
use super::parallel;
use super::problem::{Dispatch, Objective, OperationRef, Problem};
use super::queues::queues;
use super::solution::{Analytic, Solution, StopReason, Summary};

/// The search gets at least this share, even if the forecast alone would need everything.
const LEAST_SEARCH_SHARE: f64 = 0.2;

/// Whether this engine can forecast the problem when all stages keep the order of entry.
pub fn can_forecast(problem: &Problem) -> bool {
    let mut stopped: Vec<_> = problem.outages.iter().map(|outage| outage.stage).collect();
    stopped.sort_unstable();
    problem.has_one_order()
        && problem.changeovers.iter().all(Changeovers::is_empty)
        && stopped.windows(2).all(|pair| pair[0] != pair[1])
}

pub fn can_solve(problem: &Problem) -> bool {
    problem.dispatch == Dispatch::Entry
        && problem.objective == Objective::Risk
        && can_forecast(problem)
}

pub fn solve(problem: &Problem, options: &Options, stop: Stop) -> Solution {
    let model = FlowModel::new(problem);
    let kept = KeptOrder::new(&model, options);
    let threads = parallel::threads(options.threads);

    let budget = WorkBudget::new(
        stop,
        kept.work() + forecast::work(&model, options),
        LEAST_SEARCH_SHARE,
    );
    let search = OrderSearch::new(&model, options.seed, threads);
    let has_no_choice = kept.leaves_no_choice();
    let (order, proven) = if has_no_choice {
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
    let stopped = match (has_no_choice, proven) {
        (true, _) => StopReason::NoChoice,
        (false, true) => StopReason::Proven,
        (false, false) => budget.stop_reason(),
    };
    Solution {
        proven,
        stopped,
        ..describe(&model, order, options, threads, true)
    }
}

pub fn repair(problem: &Problem, options: &Options) -> Solution {
    let model = FlowModel::new(problem);
    let kept = KeptOrder::new(&model, options);
    let done = kept.leaves_no_choice();
    let budget = WorkBudget::for_repair(model.cells());
    let search = OrderSearch::new(&model, options.seed, 1);
    let order = match options.method {
        _ if done => kept.start(),
        Method::Search if kept.keeps_order() => {
            let budget = WorkBudget::for_placing(kept.new_jobs(), model.cells());
            kept.stable_order(&search, &budget, 1.0)
        }
        Method::Search => kept.break_ties(&search.first_order(&kept.start(), &budget)),
        Method::Constraints => kept.restore(&constraints::order(&model, &budget)),
    };
    Solution {
        proven: done && is_provable(&model, options),
        done,
        stopped: if done {
            StopReason::NoChoice
        } else {
            StopReason::NotSearched
        },
        ..describe(
            &model,
            order,
            options,
            parallel::threads(options.threads),
            done,
        )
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
    describe(
        &model,
        order,
        options,
        parallel::threads(options.threads),
        true,
    )
}

pub fn first_come(problem: &Problem, options: &Options) -> Summary {
    forecast::given_order(
        &FlowModel::new(problem),
        options,
        parallel::threads(options.threads),
    )
}

/// The paper's figures for an order, whichever engine chose it.
pub fn analytic(problem: &Problem, order: &[usize]) -> Option<Analytic> {
    let model = can_solve(problem).then(|| FlowModel::new(problem))?;
    Some(AnalyticRun::through(&model, order).figures(&model))
}

fn is_provable(model: &FlowModel, options: &Options) -> bool {
    options.method == Method::Search && model.free() <= MOST_EXACT_JOBS
}

fn describe(
    model: &FlowModel,
    order: Vec<usize>,
    options: &Options,
    threads: usize,
    is_final: bool,
) -> Solution {
    let forecast = forecast::forecast(model, &order, options, threads, is_final);
    let mut sequences = vec![Vec::new(); model.problem.machines.len()];
    for &job in &order {
        for (operation, step) in model.problem.jobs[job].operations.iter().enumerate() {
            if !step.is_running() {
                sequences[model.machines[step.stage.index()].index()]
                    .push(OperationRef { job, operation });
            }
        }
    }
    Solution {
        analytic: Some(AnalyticRun::through(model, &order).figures(model)),
        // On a flow line, the jobs that wait at a stage are always the first of its sequence.
        queues: queues(model.problem, &sequences, |_| false),
        sequences,
        stopped: StopReason::NotSearched,
        order,
        forecast: forecast.planned,
        given_order: forecast.given,
        tails: forecast.tails,
        proven: false,
        done: true,
    }
}
