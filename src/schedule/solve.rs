//! The three ways in: search, repair at once, or only forecast. An engine does the work.

use super::flow_shop;
use super::options::{Options, Stop};
use super::problem::Problem;
use super::solution::Solution;

/// The best plan that can be found before `stop`. Returns early when nothing is left to gain.
pub fn solve(problem: &Problem, options: &Options, stop: Stop) -> Solution {
    let solution = flow_shop::solve(problem, options, stop);
    if let Stop::Effort { report, .. } = stop {
        report(1.0);
    }
    solution
}

/// The kept plan with the new jobs put in well: at once, on one thread, and the same every time.
pub fn repair(problem: &Problem, options: &Options) -> Solution {
    flow_shop::repair(problem, options)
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
pub fn evaluate_with(problem: &Problem, order: &[usize], options: &Options) -> Solution {
    flow_shop::evaluate(problem, order, options)
}
