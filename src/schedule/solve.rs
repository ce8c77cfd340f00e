//! The three ways in: search, repair at once, or only forecast.

use super::analytic::Walk;
use super::calm::Calm;
use super::model::Model;
use super::pace::{self, Pace};
use super::search::{MOST_EXACT_JOBS, Search};
use super::{Method, Options, Problem, Solution, Stop, constraints, forecast};

/// What a repair spends on its order, at most; the forecast comes on top.
const REPAIR_WORK: u64 = 1_500_000;
const REPAIR_WORK_PER_CELL: u64 = 500;

/// The best order that can be found before `stop`. Returns early when nothing is left to gain.
pub fn solve(problem: &Problem, options: &Options, stop: Stop) -> Solution {
    let model = Model::new(problem);
    let calm = Calm::new(&model, options);
    let threads = pace::threads(options.threads);

    let pace = Pace::new(stop, calm.work() + forecast::work(&model, options));
    let search = Search::new(&model, options.seed, threads);
    let (order, proven) = if calm.leaves_no_choice() {
        (calm.start(), is_provable(&model, options))
    } else {
        let (steady, best, proven) = match options.method {
            Method::Search => {
                let steady = calm.steady_order(&search, &pace, calm.share_of_search());
                let (best, proven) = search.best_order(&steady, &pace);
                (steady, best, proven)
            }
            Method::Constraints => {
                let best = constraints::order(&model, &pace);
                (calm.restore(&best), best, false)
            }
        };
        let best = calm.break_ties(&best);
        if calm.allows(&steady, &best, threads) {
            (best, proven)
        } else {
            (steady, false)
        }
    };
    let solution = Solution {
        proven,
        ..describe(&model, order, options, threads)
    };
    if let Stop::Effort { report, .. } = stop {
        report(1.0);
    }
    solution
}

/// The kept order with the new jobs put in well: at once, on one thread, and the same every time.
pub fn repair(problem: &Problem, options: &Options) -> Solution {
    let model = Model::new(problem);
    let calm = Calm::new(&model, options);
    let done = calm.leaves_no_choice();
    let pace = Pace::of_work(REPAIR_WORK + REPAIR_WORK_PER_CELL * model.cells.len() as u64);
    let search = Search::new(&model, options.seed, 1);
    let order = match options.method {
        _ if done => calm.start(),
        Method::Search if calm.keeps_order() => calm.steady_order(&search, &pace, 1.0),
        Method::Search => calm.break_ties(&search.first_order(&calm.start(), &pace)),
        Method::Constraints => calm.restore(&constraints::order(&model, &pace)),
    };
    Solution {
        proven: done && is_provable(&model, options),
        done,
        ..describe(&model, order, options, 1)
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
pub fn evaluate_with(problem: &Problem, order: &[usize], options: &Options) -> Solution {
    let model = Model::new(problem);
    let mut missing = vec![true; model.jobs];
    let order = (0..model.pinned)
        .chain(order.iter().copied())
        .chain(0..model.jobs)
        .filter(|&job| missing.get_mut(job).is_some_and(std::mem::take))
        .collect();
    describe(&model, order, options, pace::threads(options.threads))
}

fn is_provable(model: &Model, options: &Options) -> bool {
    options.method == Method::Search && model.free() <= MOST_EXACT_JOBS
}

fn describe(model: &Model, order: Vec<usize>, options: &Options, threads: usize) -> Solution {
    let (forecast, given_order) = forecast::forecast(model, &order, options, threads);
    Solution {
        analytic: Walk::through(model, &order).figures(model),
        order,
        forecast,
        given_order,
        proven: false,
        done: true,
    }
}
