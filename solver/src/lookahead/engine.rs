//! Plans a line that has more to come, and forecasts the plan.

use super::choice::Chooser;
use super::forecast::{BatchOutlook, Forecaster, RunningForecast};
use super::instructions::Instructions;
use super::model::RunningModel;
use super::rule::DispatchRule;
use super::simulator::ScenarioSimulator;
use super::timetable::timetable;
use crate::budget::WorkBudget;
use crate::future::Future;
use crate::options::{Method, Options, Stop};
use crate::problem::{Dispatch, Problem};
use crate::solution::{Solution, StopReason};
use crate::solve::Planning;
use crate::{flow_shop, parallel};

/// The most work of a forecast, and that of a first answer's.
const FORECAST_WORK: f64 = 24e6;
const FIRST_FORECAST_WORK: f64 = 2e6;
/// The share of a search's budget that its choices get even if the forecast then has too little.
const SEARCH_SHARE: f64 = 0.7;
/// With less of the busiest stage's time going to arrivals, the jobs at hand are planned as a batch.
const LEAST_LOAD: f64 = 0.1;
/// Delays up to this share of the work are added to the durations, which needs no simulation.
const SMALL_DELAYS: f64 = 0.05;

#[derive(Debug, Clone, PartialEq)]
pub struct RunningSolution {
    pub solution: Solution,
    /// `None` unless jobs yet to arrive count towards the limit.
    pub outlook: Option<BatchOutlook>,
}

pub fn plan(
    problem: &Problem,
    future: &Future,
    options: &Options,
    planning: Planning,
) -> RunningSolution {
    let load = future.highest_load(&problem.machines);
    let is_papers_order = options.method == Method::Constraints && flow_shop::can_solve(problem);
    if load >= LEAST_LOAD && !is_papers_order && !problem.jobs.is_empty() {
        return plan_by_rollouts(&RunningModel::new(problem, future), options, planning);
    }
    let delayed = with_delays(problem, future);
    let has_only_small_delays = future.arrivals.is_none()
        && future.close.is_none()
        && future.losses.iter().all(|it| it.stops.is_none())
        && work(&delayed) <= (1.0 + SMALL_DELAYS) * work(problem);
    if has_only_small_delays || problem.jobs.is_empty() {
        return RunningSolution {
            solution: planning.apply(&delayed, options),
            outlook: None,
        };
    }
    let solution = match planning {
        Planning::Search(Stop::Effort { units, report }) => {
            let units = (units as f64 * SEARCH_SHARE).ceil() as u64;
            Planning::Search(Stop::Effort { units, report }).apply(&delayed, options)
        }
        Planning::Search(Stop::Budget(clock)) => {
            Planning::Search(Stop::Budget(&|| clock() / SEARCH_SHARE)).apply(&delayed, options)
        }
        Planning::Repair | Planning::Keep => planning.apply(&delayed, options),
    };
    forecast_anew(
        &RunningModel::new(problem, future),
        options,
        planning,
        solution,
        load >= LEAST_LOAD,
    )
}

fn plan_by_rollouts(
    model: &RunningModel,
    options: &Options,
    planning: Planning,
) -> RunningSolution {
    let (rule, threads) = (&DispatchRule::of(model), threads(options, planning));
    let mut orders = Instructions::of_problem(model);
    let chooser = Chooser {
        model,
        rule,
        options,
        threads,
    };
    let (mut stopped, mut spent) = (StopReason::NotSearched, 0.0);
    if let Planning::Search(stop) = planning {
        let budget = WorkBudget::new(stop, FORECAST_WORK as u64, SEARCH_SHARE);
        let has_choice = chooser.search(&mut orders, &budget);
        stopped = if has_choice {
            budget.stop_reason()
        } else {
            StopReason::NoChoice
        };
        spent = budget.spent();
    } else if let Planning::Keep = planning {
        chooser.keep(&mut orders);
    } else {
        chooser.repair(&mut orders);
    }
    let mut running = forecast(
        model,
        rule,
        options,
        planning,
        &orders,
        forecast_work(planning, spent),
    );

    let first_starts = ScenarioSimulator::new(model, rule).first_starts(&orders);
    let table = timetable(model, options, &orders, &first_starts, running.starts);
    for (job, timings) in running.forecast.jobs.iter_mut().zip(table.timings) {
        job.operations = timings;
    }
    let solution = Solution {
        analytic: flow_shop::analytic(model.problem, &table.order),
        order: table.order,
        sequences: table.sequences,
        queues: table.queues,
        forecast: running.forecast,
        given_order: running.first_come,
        proven: false,
        done: !matches!(planning, Planning::Repair),
        stopped,
        tails: None,
    };
    RunningSolution {
        solution,
        outlook: running.outlook,
    }
}

/// Replaces the forecast of a plan that was made for the jobs at hand alone. On a line that
/// `is_loaded` with arrivals, these overtake the planned jobs as the rule would have it.
fn forecast_anew(
    model: &RunningModel,
    options: &Options,
    planning: Planning,
    mut solution: Solution,
    is_loaded: bool,
) -> RunningSolution {
    let mut orders = Instructions::of_problem(model);
    match model.problem.dispatch {
        Dispatch::Entry if is_loaded => {}
        Dispatch::Entry => {
            for (rank, &job) in solution.order.iter().enumerate() {
                orders.ranks[job] = Some(rank as u32);
            }
        }
        Dispatch::All => {
            let steps = |sequence: &Vec<_>| {
                sequence
                    .iter()
                    .filter_map(|&it| model.step_of(it))
                    .collect()
            };
            orders.sequences = solution.sequences.iter().map(steps).collect();
        }
    }
    let work = match planning {
        // No search follows a plan that is final, so it gets the whole forecast.
        Planning::Repair if solution.done => FORECAST_WORK,
        Planning::Search(Stop::Effort { units, .. }) => {
            forecast_work(planning, SEARCH_SHARE * WorkBudget::work_of(units))
        }
        _ => forecast_work(planning, 0.0),
    };
    let rule = DispatchRule::of(model);
    let mut running = forecast(model, &rule, options, planning, &orders, work);
    for (job, planned) in running
        .forecast
        .jobs
        .iter_mut()
        .zip(&mut solution.forecast.jobs)
    {
        job.operations = std::mem::take(&mut planned.operations);
    }
    let solution = Solution {
        analytic: flow_shop::analytic(model.problem, &solution.order),
        forecast: running.forecast,
        given_order: running.first_come,
        proven: false,
        tails: None,
        ..solution
    };
    RunningSolution {
        solution,
        outlook: running.outlook,
    }
}

/// `spent` is the work that the choices have taken.
fn forecast_work(planning: Planning, spent: f64) -> f64 {
    match planning {
        Planning::Search(Stop::Effort { units, .. }) => {
            FORECAST_WORK.min(WorkBudget::work_of(units) - spent)
        }
        Planning::Search(Stop::Budget(_)) | Planning::Keep => FORECAST_WORK,
        Planning::Repair => FIRST_FORECAST_WORK,
    }
}

/// Only a search tries enough choices to gain from more than one thread.
fn threads(options: &Options, planning: Planning) -> usize {
    match planning {
        Planning::Search(_) => parallel::threads(options.threads),
        Planning::Repair | Planning::Keep => 1,
    }
}

fn forecast(
    model: &RunningModel,
    rule: &DispatchRule,
    options: &Options,
    planning: Planning,
    orders: &Instructions,
    work: f64,
) -> RunningForecast {
    let forecaster = Forecaster {
        model,
        rule,
        options,
        threads: parallel::threads(options.threads),
    };
    // A clock that jumps to 1 ends only the search.
    let is_out_of_time =
        || matches!(planning, Planning::Search(Stop::Budget(clock)) if clock() > 1.02);
    forecaster.forecast(orders, work, &is_out_of_time)
}

/// The problem with each stage's usual delay added to the operations that have not begun.
fn with_delays(problem: &Problem, future: &Future) -> Problem {
    let delays: Vec<f64> = future.losses.iter().map(|it| it.mean_delay()).collect();
    let mut delayed = problem.clone();
    let operations = delayed.jobs.iter_mut().flat_map(|job| &mut job.operations);
    for operation in operations.filter(|it| it.elapsed.is_none() && it.fixed + it.mean > 0.0) {
        operation.fixed += delays[operation.stage.index()];
    }
    delayed
}

fn work(problem: &Problem) -> f64 {
    let operations = problem.jobs.iter().flat_map(|job| &job.operations);
    operations.map(|it| it.fixed + it.mean).sum()
}
