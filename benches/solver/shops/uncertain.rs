//! Shops with uncertain times: the truth of the published risk, and speed at large sizes.

use std::time::{Duration, Instant};

use betaflow::internal::schedule::{
    Dispatch, OperationRef, Options, Problem, evaluate_with, repair,
};

use super::floor;
use super::generate::Routes::{Flow, Mixed, Skips};
use super::generate::ShopKind;
use crate::{largest, mean, peak_megabytes, seeded, solve_within};

const SCENARIOS: u32 = 20_000;

/// The limit is the median of a plan, where an error in the risk is largest.
pub fn risks() {
    println!(
        "| Jobs × stages | Dispatch | Published | Simulated | Difference |\n|---|---|--:|--:|--:|"
    );
    let kinds = [
        (ShopKind::new(20, 3, (1, 3), Flow, false), Dispatch::All),
        (ShopKind::new(20, 5, (1, 5), Mixed, true), Dispatch::All),
        (ShopKind::new(50, 8, (1, 5), Skips, false), Dispatch::All),
        (ShopKind::new(100, 5, (2, 5), Flow, true), Dispatch::All),
        (ShopKind::new(200, 10, (3, 3), Skips, true), Dispatch::All),
        (ShopKind::new(20, 5, (1, 5), Mixed, true), Dispatch::Entry),
        (ShopKind::new(50, 5, (1, 5), Skips, false), Dispatch::Entry),
    ];
    let (budget, mut differences) = (Duration::from_millis(100), Vec::new());
    for ((kind, dispatch), seed) in kinds.into_iter().zip(1..) {
        let mut problem = Problem {
            dispatch,
            ..kind.generate(true, seed)
        };
        problem.limit = Some(solve_within(&problem, &seeded(seed), budget).0.forecast.p50);
        let solution = solve_within(&problem, &seeded(0), budget).0;
        let (published, simulated) = (
            solution.forecast.risk.unwrap_or(f64::NAN),
            floor::risk(&problem, &solution, SCENARIOS),
        );
        println!(
            "| {kind} | {dispatch:?} | {published:.3} | {simulated:.3} | {:+.3} |",
            published - simulated
        );
        differences.push((published - simulated).abs());
    }
    println!("\nLargest difference: {:.3}", largest(&differences));
}

/// 200 jobs on 10 stages and 30 machines, just after one job has arrived.
pub fn budgets() {
    println!(
        "| Jobs × stages | Dispatch | First answer, no plan kept | With a plan kept | Budget 20 ms | 100 ms | 1 s |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|");
    let kinds = [
        (Flow, false, Dispatch::All),
        (Flow, true, Dispatch::All),
        (Mixed, true, Dispatch::All),
        (Flow, true, Dispatch::Entry),
    ];
    for (routes, changeovers, dispatch) in kinds {
        let kind = ShopKind::new(200, 10, (3, 3), routes, changeovers);
        let mut problem = Problem {
            dispatch,
            ..kind.generate(true, 1)
        };
        let arrival = problem.jobs.pop();
        let plan = solve_within(&problem, &seeded(0), Duration::from_millis(100)).0;
        problem.jobs.extend(arrival);
        problem.limit = Some(plan.forecast.p90);
        let options = Options {
            kept: plan.order,
            kept_sequences: plan.sequences,
            ..Options::default()
        };
        let first_answer = |options: &Options| {
            let options = Options {
                threads: 1,
                ..options.clone()
            };
            let start = Instant::now();
            std::hint::black_box(repair(&problem, &options));
            start.elapsed().as_secs_f64() * 1e3
        };
        let show = |runs: u64, time: &dyn Fn(Options) -> f64| {
            let times: Vec<f64> = (0..runs)
                .map(|seed| {
                    time(Options {
                        seed,
                        ..options.clone()
                    })
                })
                .collect();
            print!(" {:.0}, {:.0} |", mean(&times), largest(&times));
        };
        print!("| {kind} | {dispatch:?} |");
        show(10, &|options| first_answer(&seeded(options.seed)));
        show(10, &|options| first_answer(&options));
        for (runs, milliseconds) in [(10, 20), (10, 100), (2, 1000)] {
            show(runs, &|options| {
                solve_within(&problem, &options, Duration::from_millis(milliseconds)).1
            });
        }
        println!();
    }
    println!("\nIn ms: the mean, and the longest run.");
}

/// 5,000 jobs in 2 s. Shortest first is planned on mean times, and forecast like the search's plan.
pub fn scale() {
    println!(
        "| Jobs × stages | ms | Peak so far, MB | Expected flow time against shortest first | On mean times |"
    );
    println!("|---|--:|--:|--:|--:|");
    for (stages, routes, changeovers) in [
        (3, Flow, false),
        (5, Mixed, false),
        (10, Flow, false),
        (10, Skips, true),
    ] {
        let kind = ShopKind::new(5000, stages, (1, 5), routes, changeovers);
        let problem = kind.generate(true, 1);
        let (solution, time) = solve_within(&problem, &seeded(0), Duration::from_secs(2));
        let (peak, baseline) = (
            peak_megabytes().unwrap_or(f64::NAN),
            floor::shortest_first(&problem),
        );
        let mut kept_sequences = vec![Vec::new(); problem.machines.len()];
        for &(job, operation, machine) in &baseline {
            kept_sequences[machine].push(OperationRef { job, operation });
        }
        let expected = evaluate_with(
            &problem,
            &[],
            &Options {
                kept_sequences,
                ..Options::default()
            },
        )
        .forecast
        .mean;
        let on_means =
            |steps: &[_]| floor::follow(&problem, &floor::mean_durations(&problem), steps);
        println!(
            "| {kind} | {time:.0} | {peak:.0} | {:+.1}% | {:+.1}% |",
            100.0 * (solution.forecast.mean / expected - 1.0),
            100.0 * (on_means(&floor::read_plan(&solution)) / on_means(&baseline) - 1.0),
        );
    }
}
