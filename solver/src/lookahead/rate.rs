//! What the arrival rate may really be, given its estimate.

use crate::future::Future;
use crate::problem::Problem;

/// The estimate's error is followed to this many standard deviations, in so many steps each.
const REACH: i32 = 6;
const STEPS_PER_SD: i32 = 16;
const VALUES: usize = 128;
/// Few lines get more work than they can do for long. A short history often suggests so by chance,
/// so a load over 1 is taken to be this much less likely than one under it.
const OVERLOAD_WEIGHT: f64 = 0.1;
/// The range of loads over which that weight sets in.
const TRANSITION: f64 = 0.025;

/// Equally likely values of the mean gap between arrivals, in seconds. Empty if none is expected.
pub fn likely_gaps(problem: &Problem, future: &Future) -> Vec<f64> {
    let Some(arrivals) = &future.arrivals else {
        return Vec::new();
    };
    let load = future.highest_load(&problem.machines);
    let sd = arrivals.rate_error.powi(2).ln_1p().sqrt();
    let mut total = 0.0;
    let cumulative = |step: i32| {
        let z = f64::from(step) / f64::from(STEPS_PER_SD);
        let factor = (sd * z - sd * sd / 2.0).exp();
        let is_stable = 1.0 / (1.0 + ((load * factor - 1.0) / TRANSITION).exp());
        total += (-z * z / 2.0).exp() * (OVERLOAD_WEIGHT + (1.0 - OVERLOAD_WEIGHT) * is_stable);
        (total, factor)
    };
    let steps = -REACH * STEPS_PER_SD..=REACH * STEPS_PER_SD;
    let factors: Vec<(f64, f64)> = steps.map(cumulative).collect();
    let quantile = |index: usize| {
        let weight = total * (index as f64 + 0.5) / VALUES as f64;
        arrivals.mean_gap / factors[factors.partition_point(|it| it.0 < weight)].1
    };
    (0..VALUES).map(quantile).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::future::{ArrivalProcess, StageLosses};
    use crate::problem::{Job, Operation};

    /// The mean load that is expected if this one was measured to ±10%.
    fn expected_load(measured: f64) -> f64 {
        let operation = Operation {
            mean: 1.0,
            ..Operation::default()
        };
        let arrivals = ArrivalProcess {
            mean_gap: 1.0 / measured,
            rate_error: 0.1,
            relative_gaps: vec![1.0],
            group_sizes: vec![1],
            jobs: vec![Job {
                operations: vec![operation],
                ..Job::default()
            }],
            since_last: 0.0,
        };
        let future = Future {
            arrivals: Some(arrivals),
            losses: vec![StageLosses::default()],
            ..Future::default()
        };
        let gaps = likely_gaps(&Problem::flow_line(1), &future);
        gaps.iter().map(|gap| 1.0 / gap).sum::<f64>() / gaps.len() as f64
    }

    #[test]
    fn only_a_load_that_may_be_over_one_by_chance_is_doubted() {
        assert!((expected_load(0.6) - 0.6).abs() < 0.002);
        assert!((0.92..0.96).contains(&expected_load(1.0)));
        assert!((expected_load(1.6) - 1.6).abs() < 0.01);
    }
}
