//! The solver as its callers meet it, checked against closed forms and a plain simulation.

mod batch;
mod forecast;
mod paper;
mod search;
mod shop;
mod stability;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::*;

fn operation(mean: f64, variance: f64) -> Operation {
    Operation {
        mean,
        variance,
        ..Operation::default()
    }
}

/// Every operation gets an estimate of its own.
fn line<Row: AsRef<[(f64, f64)]>>(rows: &[Row]) -> Problem {
    let stages = rows.first().map_or(1, |row| row.as_ref().len());
    let job = |(job, row): (usize, &Row)| Job {
        operations: (row.as_ref().iter().zip(job * stages..))
            .map(|(&(mean, variance), estimate)| Operation {
                stage: StageId::new(estimate % stages),
                estimate,
                ..operation(mean, variance)
            })
            .collect(),
        ..Job::default()
    };
    Problem {
        jobs: rows.iter().enumerate().map(job).collect(),
        ..Problem::flow_line(stages)
    }
}

/// Standard deviations are up to `variation` of their means.
fn random_line(jobs: usize, stages: usize, variation: f64, seed: u64) -> Problem {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut cell = || {
        let mean = f64::from(random.random_range(5..50));
        (
            mean,
            (mean * variation * random.random_range(0.1..1.0)).powi(2),
        )
    };
    let rows: Vec<Vec<_>> = (0..jobs)
        .map(|_| (0..stages).map(|_| cell()).collect())
        .collect();
    line(&rows)
}

fn given(problem: &Problem) -> Vec<usize> {
    (0..problem.jobs.len()).collect()
}

fn solved(problem: &Problem, effort: u64) -> Solution {
    solve(problem, &Options::default(), Stop::effort(effort))
}

fn permutations(jobs: usize) -> Vec<Vec<usize>> {
    (0..jobs).fold(vec![Vec::new()], |orders, job| {
        let insertions = |order: Vec<usize>| {
            (0..=job).map(move |place| [&order[..place], &[job], &order[place..]].concat())
        };
        orders.into_iter().flat_map(insertions).collect()
    })
}

/// Total flow times by the textbook: one scenario at a time, running operations by rejection.
/// It knows lognormal durations only. Every order meets the same scenarios.
fn simulate(problem: &Problem, orders: &[Vec<usize>], scenarios: usize) -> Vec<Vec<f64>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut rest = |fixed: f64, mean: f64, variance: f64, elapsed: f64| loop {
        let log_variance = (variance / (mean * mean)).ln_1p();
        let z: f64 = random.sample(StandardNormal);
        let whole = fixed + mean * (log_variance.sqrt() * z - log_variance / 2.0).exp();
        if whole > elapsed {
            return whole - elapsed;
        }
    };
    let mut totals = vec![Vec::new(); orders.len()];
    for _ in 0..scenarios {
        let errors: Vec<f64> = (problem.estimate_errors.iter())
            .map(|error| rest(0.0, 1.0, error * error, 0.0))
            .collect();
        let mut start = vec![0.0; problem.stages];
        for outage in &problem.outages {
            start[outage.stage.index()] = rest(0.0, outage.mean, outage.variance, outage.elapsed);
        }
        let mut draw = |op: &Operation| {
            let error = errors.get(op.estimate).copied().unwrap_or(1.0);
            rest(
                op.fixed,
                op.mean * error,
                op.variance * error * error,
                op.elapsed.unwrap_or(0.0),
            )
        };
        let durations: Vec<Vec<f64>> = (problem.jobs.iter())
            .map(|job| job.operations.iter().map(&mut draw).collect())
            .collect();
        for (order, totals) in orders.iter().zip(&mut totals) {
            let (mut ready, mut total) = (start.clone(), problem.accrued);
            for &job in order {
                let mut end: f64 = 0.0;
                let stages = &mut ready[problem.stages - durations[job].len()..];
                for (ready, duration) in stages.iter_mut().zip(&durations[job]) {
                    end = end.max(*ready) + duration;
                    *ready = end;
                }
                total += end;
            }
            totals.push(total);
        }
    }
    totals
}

fn mean(totals: &[f64]) -> f64 {
    totals.iter().sum::<f64>() / totals.len() as f64
}

fn share_over(totals: &[f64], limit: f64) -> f64 {
    totals.iter().filter(|&&total| total > limit).count() as f64 / totals.len() as f64
}

#[track_caller]
fn assert_near(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance,
        "{actual} is not {expected} ± {tolerance}"
    );
}

#[track_caller]
fn assert_is_an_order(problem: &Problem, order: &[usize]) {
    assert_eq!(order[..problem.pinned], given(problem)[..problem.pinned]);
    let mut sorted = order.to_vec();
    sorted.sort_unstable();
    assert_eq!(sorted, given(problem));
}
