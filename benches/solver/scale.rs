//! Time and memory as the batch grows, and how closely a budget is kept.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use betaflow::internal::schedule::{Options, Problem, evaluate, evaluate_with, repair};

use crate::{cases, largest, mean, peak_megabytes, seeded, solve_within};

/// A batch with a tight limit, and a plan for all its jobs but one.
fn after_an_arrival(jobs: usize, stages: usize) -> (Problem, Options) {
    let mut problem = cases::random(jobs, jobs, &vec![1.0; stages], 1);
    let plan = repair(&problem, &Options::default());
    problem.limit = Some(plan.forecast.p90);
    let kept = plan
        .order
        .into_iter()
        .filter(|&job| job != jobs - 1)
        .collect();
    (
        problem,
        Options {
            kept,
            ..Options::default()
        },
    )
}

pub fn budgets() {
    println!("| Jobs × stages | Mean, ms | Longest of 20, ms |\n|---|--:|--:|");
    for (jobs, stages) in [
        (5, 3),
        (10, 3),
        (20, 3),
        (50, 3),
        (200, 3),
        (200, 10),
        (200, 32),
    ] {
        let (problem, options) = after_an_arrival(jobs, stages);
        let run = |seed| {
            let options = Options {
                seed,
                ..options.clone()
            };
            solve_within(&problem, &options, Duration::from_millis(100)).1
        };
        let times: Vec<f64> = (0..20).map(run).collect();
        println!(
            "| {jobs} × {stages} | {:.0} | {:.0} |",
            mean(&times),
            largest(&times)
        );
    }
}

pub fn run() -> Result<()> {
    println!(
        "| Jobs × stages | Forecast of 256 scenarios | Whole forecast | Repair | Search for 1 s | Against shortest first |"
    );
    println!("|---|--:|--:|--:|--:|--:|");
    for (jobs, stages) in [(50, 3), (500, 3), (5000, 3), (500, 32), (5000, 32)] {
        print!("| {jobs} × {stages} |");
        for task in ["coarse", "forecast", "repair", "search"] {
            // A process of its own, so that the peak of its memory is this task's.
            let output = Command::new(std::env::current_exe()?)
                .args(["scale", task, &jobs.to_string(), &stages.to_string()])
                .output()?;
            ensure!(
                output.status.success(),
                "{}",
                String::from_utf8_lossy(&output.stderr)
            );
            print!(" {} |", String::from_utf8_lossy(&output.stdout));
        }
        println!();
    }
    Ok(())
}

pub fn measure(task: &str, jobs: usize, stages: usize) -> Result<()> {
    let mut problem = cases::random(jobs, jobs, &vec![1.0; stages], 1);
    let order = cases::shortest_first(&problem);
    match task {
        "coarse" => {
            let options = Options {
                threads: 1,
                scenarios: Some(256),
                ..Options::default()
            };
            report(fastest(|| evaluate_with(&problem, &order, &options)));
        }
        "forecast" => report(fastest(|| evaluate(&problem, &order, 0))),
        "repair" => {
            let (problem, options) = after_an_arrival(jobs, stages);
            let options = Options {
                threads: 1,
                ..options
            };
            report(fastest(|| repair(&problem, &options)));
        }
        "search" => {
            let baseline = evaluate(&problem, &order, 0).forecast.mean;
            problem.limit = Some(repair(&problem, &seeded(0)).forecast.p50);
            let (solution, time) = solve_within(&problem, &seeded(0), Duration::from_secs(1));
            report(time);
            print!(
                " | {:+.1}%",
                100.0 * (solution.forecast.mean / baseline - 1.0)
            );
        }
        _ => bail!("no task is called {task}"),
    }
    Ok(())
}

/// Of five runs, in milliseconds.
pub fn fastest<T>(mut run: impl FnMut() -> T) -> f64 {
    let time = |_| {
        let start = Instant::now();
        std::hint::black_box(run());
        start.elapsed().as_secs_f64() * 1e3
    };
    (0..5).map(time).fold(f64::MAX, f64::min)
}

/// Prints the time, and the process's peak memory if it is known.
fn report(milliseconds: f64) {
    print!("{milliseconds:.*} ms", usize::from(milliseconds < 10.0));
    if let Some(peak) = peak_megabytes() {
        print!(", {peak:.0} MB");
    }
}
