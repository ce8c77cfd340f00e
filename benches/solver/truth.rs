//! Risks by a plain simulation that shares no code with the solver.

use betaflow::internal::schedule::Problem;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::LogNormal;

const SCENARIOS: u32 = 200_000;

/// Every order meets the same lognormal scenarios.
pub fn risks(problem: &Problem, orders: &[Vec<usize>]) -> Vec<f64> {
    let operations = problem.jobs.iter().flat_map(|job| &job.operations);
    let laws: Vec<Option<LogNormal<f64>>> = operations
        .map(|op| LogNormal::from_mean_cv(op.mean, op.variance.sqrt() / op.mean).ok())
        .collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut misses = vec![0_u32; orders.len()];
    for _ in 0..SCENARIOS {
        let draw = |law: &Option<_>| law.map_or(0.0, |law| random.sample(law));
        let durations: Vec<f64> = laws.iter().map(draw).collect();
        for (order, misses) in orders.iter().zip(&mut misses) {
            let (mut ready, mut total) = (vec![0.0; problem.stages], 0.0);
            for &job in order {
                let mut end: f64 = 0.0;
                for (ready, duration) in ready.iter_mut().zip(&durations[job * problem.stages..]) {
                    end = end.max(*ready) + duration;
                    *ready = end;
                }
                total += end;
            }
            *misses += u32::from(problem.limit.is_some_and(|limit| total > limit));
        }
    }
    misses
        .into_iter()
        .map(|misses| f64::from(misses) / f64::from(SCENARIOS))
        .collect()
}
