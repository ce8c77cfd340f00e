//! The three ways in: search, repair at once, or only forecast. An engine does the work.

use super::options::{Options, Stop};
use super::problem::Problem;
use super::solution::{Solution, Summary};
use super::{flow_shop, general};

/// How much is done to the plan before it is forecast.
#[derive(Clone, Copy)]
pub enum Planning<'a> {
    Search(Stop<'a>),
    Repair,
    /// The kept plan stays as it is, with any new jobs last.
    Keep,
}

impl Planning<'_> {
    pub fn apply(self, problem: &Problem, options: &Options) -> Solution {
        match self {
            Self::Search(stop) => solve(problem, options, stop),
            Self::Repair => repair(problem, options),
            Self::Keep => {
                let order: Vec<usize> = (0..problem.pinned)
                    .chain(options.kept.iter().copied())
                    .collect();
                evaluate_with(problem, &order, options)
            }
        }
    }
}

/// The best plan that can be found before `stop`. Returns early when nothing is left to gain.
pub fn solve(problem: &Problem, options: &Options, stop: Stop) -> Solution {
    let solution = if flow_shop::can_solve(problem) {
        flow_shop::solve(problem, options, stop)
    } else {
        general::solve(problem, options, stop)
    };
    if let Stop::Effort { report, .. } = stop {
        report(1.0);
    }
    solution
}

/// The kept plan with the new jobs put in well: at once, and the same every time. Only its forecast
/// uses more than one thread.
pub fn repair(problem: &Problem, options: &Options) -> Solution {
    if flow_shop::can_solve(problem) {
        flow_shop::repair(problem, options)
    } else {
        general::repair(problem, options)
    }
}

/// The forecast of `order`, on one thread. It equals that of [`solve`] for the same order and seed.
pub fn evaluate(problem: &Problem, order: &[usize], seed: u64) -> Solution {
    let options = Options {
        seed,
        threads: 1,
        ..Options::default()
    };
    evaluate_with(problem, order, &options)
}

/// [`evaluate`] with the seed, threads and scenarios of `options`. Jobs that `order` leaves out
/// go last, and what it names twice or wrongly is skipped.
///
/// If the plan orders every queue, this forecasts `options.kept_sequences`. The operations missing
/// from them go last, and `order` is their priority.
pub fn evaluate_with(problem: &Problem, order: &[usize], options: &Options) -> Solution {
    if flow_shop::can_solve(problem) {
        flow_shop::evaluate(problem, order, options)
    } else {
        general::evaluate(problem, order, options)
    }
}

/// What to expect if every queue is served first come, first served, and the jobs that have not
/// started enter in the order given. No job counts as pinned, frozen or urgent.
pub fn first_come(problem: &Problem, options: &Options) -> Summary {
    if flow_shop::can_forecast(problem) {
        flow_shop::first_come(problem, options)
    } else {
        general::first_come(problem, options)
    }
}
