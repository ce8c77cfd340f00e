use statrs::distribution::{ContinuousCDF, LogNormal, Normal};

use super::*;

fn forecast(problem: &Problem) -> Forecast {
    evaluate(problem, &given(problem), 0).forecast
}

fn alone(operation: Operation) -> Problem {
    let jobs = vec![Job {
        operations: vec![operation],
        ..Job::default()
    }];
    Problem {
        jobs,
        started: 1,
        ..Problem::flow_line(1)
    }
}

fn running(mean: f64, variance: f64, elapsed: f64) -> Operation {
    Operation {
        elapsed: Some(elapsed),
        ..operation(mean, variance)
    }
}

#[test]
fn one_operation_has_the_quantiles_of_its_distribution() {
    let mut problem = alone(operation(100.0, 2500.0));
    problem.jobs[0].due = Some(130.0);
    let exact = LogNormal::new(100_f64.ln() - 1.25_f64.ln() / 2.0, 1.25_f64.ln().sqrt()).unwrap();
    let forecast = forecast(&problem);
    for (percent, &total) in (1..).zip(&forecast.percentiles) {
        assert_near(exact.cdf(total), f64::from(percent) / 100.0, 0.001);
    }
    assert_near(forecast.mean, 100.0, 0.1);
    assert_near(forecast.sd, 50.0, 0.5);
    assert_near(exact.cdf(forecast.jobs[0].p50), 0.5, 0.002);
    assert_near(exact.cdf(forecast.jobs[0].p90), 0.9, 0.002);
    assert_near(forecast.jobs[0].on_time.unwrap(), exact.cdf(130.0), 0.001);
}

#[test]
fn a_negative_normal_draw_counts_as_zero() {
    let problem = Problem {
        distribution: Distribution::Normal,
        ..alone(operation(0.0, 1.0))
    };
    assert_near(
        forecast(&problem).mean,
        1.0 / std::f64::consts::TAU.sqrt(),
        0.001,
    );
}

#[test]
fn the_interval_holds_the_true_risk_and_is_a_hundredth_each_way() {
    // On one stage the total is normal: the job at place k counts 20 - k times.
    let mut problem = line(&[[(100.0, 100.0)]; 20]);
    (problem.distribution, problem.limit) = (Distribution::Normal, Some(21_100.0));
    let truth = Normal::new(21_000.0, 287_000_f64.sqrt())
        .unwrap()
        .sf(21_100.0);
    let interval = |seed| {
        evaluate(&problem, &given(&problem), seed)
            .forecast
            .risk_interval
            .unwrap()
    };
    let intervals: Vec<_> = (0..40).map(interval).collect();
    assert!(intervals.iter().all(|[low, high]| high - low <= 0.02));
    assert!(
        intervals
            .iter()
            .filter(|&&[low, high]| low <= truth && truth <= high)
            .count()
            >= 38
    );
}

#[test]
fn sharing_normal_numbers_keeps_the_risk_unbiased_and_better_than_plain_sampling() {
    // At the median of a sum, a Latin hypercube has 0.6 of the error of independent scenarios.
    let (seeds, scenarios) = (150, 2_048);
    let plain_error = 0.5 / f64::sqrt(scenarios as f64);
    for jobs in [2, 20, 150] {
        let mut problem = line(&vec![[(100.0, 100.0)]; jobs]);
        let median = 50.0 * (jobs * (jobs + 1)) as f64;
        (problem.distribution, problem.limit) = (Distribution::Normal, Some(median));
        let error = |seed| {
            let options = Options {
                seed,
                scenarios: Some(scenarios),
                threads: 1,
                ..Options::default()
            };
            let risk = evaluate_with(&problem, &[], &options).forecast.risk;
            (risk.unwrap() - 0.5) / plain_error
        };
        let errors: Vec<f64> = (0..seeds).map(error).collect();
        let squares: Vec<f64> = errors.iter().map(|error| error * error).collect();
        let (bias, size) = (mean(&errors), mean(&squares).sqrt());
        println!("{jobs} jobs: bias {bias}, size {size}");
        assert!(
            bias.abs() < 0.15 && size < 0.72,
            "{jobs} jobs: {bias}, {size}"
        );
    }
}

#[test]
fn sharing_normal_numbers_keeps_the_spread_of_a_lognormal_total() {
    // On one stage, the job at place k from the end counts k times.
    let problem = line(&[[(100.0, 900.0)]; 150]);
    let variance: f64 = (1..=150).map(|k| 900.0 * f64::from(k * k)).sum();
    let sd = |seed| evaluate(&problem, &[], seed).forecast.sd / variance.sqrt();
    assert_near(mean(&Vec::from_iter((0..40).map(sd))), 1.0, 0.004);
}

#[test]
fn a_forecast_is_reused_while_jobs_only_wait_and_then_equals_a_new_one() {
    let mut before = random_line(30, 3, 0.3, 1);
    let order: Vec<usize> = (0..30).rev().collect();
    let total = evaluate(&before, &order, 0).forecast;
    before.limit = Some(total.mean + 4.0 * total.sd);
    let solution = evaluate(&before, &order, 0);
    for deviations in 0..10 {
        let now = Problem {
            accrued: f64::from(deviations) * total.sd,
            ..before.clone()
        };
        let reused = crate::reuse(&solution, &before, &now).unwrap();
        let anew = evaluate(&now, &order, 0);
        let risks = |it: &Solution| [it.forecast.risk, it.given_order.risk].map(Option::unwrap);
        for (reused, anew) in risks(&reused).into_iter().zip(risks(&anew)) {
            assert_near(reused, anew, 0.001);
        }
        assert_near(reused.forecast.p90, anew.forecast.p90, 1e-6);
        assert_near(reused.given_order.mean, anew.given_order.mean, 1e-6);
        assert_eq!(reused.analytic, anew.analytic);
        assert_eq!(reused.forecast.jobs, anew.forecast.jobs);
    }
    let changes: [fn(&mut Problem); 3] = [
        |it| it.jobs[0].due = Some(1.0),
        |it| it.limit = None,
        |it| it.estimate_errors = vec![0.1],
    ];
    for change in changes {
        let mut now = before.clone();
        change(&mut now);
        assert_eq!(crate::reuse(&solution, &before, &now), None);
    }
}

#[test]
fn a_line_in_motion_agrees_with_a_plain_simulation() {
    let mut problem = random_line(9, 4, 0.6, 1);
    for (job, stages_done) in [(0, 3), (1, 2), (2, 2)] {
        problem.jobs[job].operations.drain(..stages_done);
    }
    for job in [0, 1, 3] {
        let first = &mut problem.jobs[job].operations[0];
        (first.fixed, first.elapsed) = (6.0 * job as f64, Some(first.mean));
    }
    for (stage, operation) in problem.jobs[4..]
        .iter_mut()
        .flat_map(|job| job.operations.iter_mut().enumerate())
    {
        operation.estimate = stage;
    }
    problem.jobs[0].operations[0].estimate = 99;
    problem.estimate_errors = vec![0.2, 0.0, 0.3, 0.1];
    problem.outages = vec![Outage {
        machine: None,
        stage: StageId::new(2),
        mean: 40.0,
        variance: 400.0,
        elapsed: 30.0,
    }];
    (problem.pinned, problem.accrued) = (4, 500.0);
    let orders = [vec![0, 1, 2, 3, 8, 6, 7, 4, 5], given(&problem)];
    let truth = simulate(&problem, &orders, 60_000);
    let limit = mean(&truth[0]);
    problem.limit = Some(limit);
    let solution = evaluate(&problem, &orders[0], 0);
    assert_near(solution.forecast.mean, limit, limit * 0.003);
    assert_near(
        solution.forecast.risk.unwrap(),
        share_over(&truth[0], limit),
        0.012,
    );
    assert_near(share_over(&truth[0], solution.forecast.p95), 0.05, 0.006);
    assert_near(
        solution.given_order.risk.unwrap(),
        share_over(&truth[1], limit),
        0.012,
    );
    let finishes = solution
        .forecast
        .jobs
        .iter()
        .map(|job| job.operations.last().unwrap().end);
    assert_near(500.0 + finishes.sum::<f64>(), limit, limit * 0.005);
}

#[test]
fn an_operation_far_into_its_tail_has_a_small_rest_to_run() {
    // A normal number past a large a exceeds it by about 1/a - 2/a³.
    for sds in [10.0, 24.0, 26.0, 1e4] {
        let problem = Problem {
            distribution: Distribution::Normal,
            ..alone(running(60.0, 4.0, 60.0 + 2.0 * sds))
        };
        let expected = 2.0 * (1.0 / sds - 2.0 / sds.powi(3));
        assert_near(forecast(&problem).mean, expected, expected * 0.005);
        assert_near(
            evaluate(&problem, &[0], 0).analytic.unwrap().mean,
            expected,
            expected * 0.005,
        );
    }
    let rest = forecast(&alone(running(60.0, 36.0, 3e7))).mean;
    let log_variance = 1.01_f64.ln();
    assert_near(
        rest,
        3e7 * log_variance / (3e7_f64 / 60.0).ln(),
        rest * 0.01,
    );
}

#[test]
fn an_overdue_fixed_time_ends_now() {
    assert_eq!(forecast(&alone(running(60.0, 0.0, 45.0))).mean, 15.0);
    assert_eq!(forecast(&alone(running(60.0, 0.0, 75.0))).mean, 0.0);
}

#[test]
fn an_outage_delays_its_stage_but_not_the_jobs_past_it() {
    // The second run has a trace of variance, and so takes the sampling path.
    for variance in [0.0, 1e-9] {
        let mut problem = line(&[[(10.0, variance), (5.0, variance)]; 3]);
        problem.jobs[0].operations.remove(0);
        problem.jobs[1].operations[0].elapsed = Some(4.0);
        problem.outages = vec![Outage {
            machine: None,
            stage: StageId::new(0),
            mean: 100.0,
            variance: 0.0,
            elapsed: 20.0,
        }];
        let jobs = forecast(&problem).jobs;
        let spans = jobs.iter().flat_map(|job| &job.operations);
        let expected = [(0, 5), (0, 86), (86, 91), (86, 96), (96, 101)];
        assert_eq!(spans.clone().count(), expected.len());
        for (span, (start, end)) in spans.zip(expected) {
            assert_near(span.start, f64::from(start), 0.001);
            assert_near(span.end, f64::from(end), 0.001);
        }
    }
}

#[test]
fn an_estimates_error_is_shared_by_its_jobs() {
    let mut problem = alone(operation(10.0, 0.0));
    problem.jobs = vec![problem.jobs[0].clone(); 10];
    problem.estimate_errors = vec![0.1];
    let forecast = forecast(&problem);
    assert_near(forecast.mean, 550.0, 0.1);
    assert_near(forecast.sd, 55.0, 0.3);
}

#[test]
fn drivers_are_the_five_largest_shares_of_the_variance() {
    let variances = [1.0, 0.0, 9.0, 1.0, 25.0, 1.0, 16.0];
    let problem = line(&variances.map(|variance| [(100.0, variance)]));
    // The job at place k counts 7 - k times: 49, 0, 225, 16, 225, 4 and 16 of 535.
    let drivers = forecast(&problem).drivers;
    let expected = [49.0, 0.0, 225.0, 16.0, 225.0, 4.0, 16.0];
    assert_eq!(drivers.len(), 5);
    assert!(drivers.is_sorted_by(|a, b| a.share >= b.share));
    for driver in drivers {
        assert!(expected[driver.estimate] >= 16.0);
        assert_near(driver.share, expected[driver.estimate] / 535.0, 0.005);
    }
}

#[test]
fn a_stage_that_never_holds_anything_up_drives_little() {
    let mut problem = line(&[[(100.0, 25.0), (20.0, 25.0)]; 10]);
    for job in &mut problem.jobs {
        (job.operations[0].estimate, job.operations[1].estimate) = (0, 1);
    }
    assert_near(forecast(&problem).drivers[1].share, 10.0 / 395.0, 0.004);
}

#[test]
fn rounding_does_not_drown_the_spread_of_a_long_steady_line() {
    let mut problem = line(&[[(60.1, 0.0), (5.0, 1.0)]; 5000]);
    let expected = 60.1 * 5000.0 * 5001.0 / 2.0 + 5.0 * 5000.0;
    problem.limit = Some(expected);
    let forecast = forecast(&problem);
    assert_near(forecast.mean, expected, 2.0);
    assert_near(forecast.sd, 5000_f64.sqrt(), 7.0);
    assert_near(forecast.risk.unwrap(), 0.5, 0.05);
}

#[test]
fn fixed_times_that_add_up_to_the_limit_are_within_it() {
    let problem = Problem {
        limit: Some(0.4),
        ..line(&[[(0.1, 0.0)], [(0.2, 0.0)]])
    };
    assert_eq!(forecast(&problem).risk_interval, Some([0.0, 0.0]));
    assert_eq!(
        forecast(&Problem {
            limit: Some(0.399),
            ..problem
        })
        .risk,
        Some(1.0)
    );
}

#[test]
fn fewer_scenarios_widen_the_interval() {
    let problem = Problem {
        limit: Some(100.0),
        ..alone(operation(100.0, 1.0))
    };
    let options = Options {
        scenarios: Some(512),
        ..Options::default()
    };
    let [low, high] = evaluate_with(&problem, &[0], &options)
        .forecast
        .risk_interval
        .unwrap();
    assert_near(high - low, 2.0 * 1.96 * 0.5 / 512_f64.sqrt(), 0.001);
}

#[test]
fn the_kernel_equals_its_scalar_reference_on_every_instruction_set() {
    fn check<const STAGES: usize>() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
        let rows = (0..32 * 7).map(|_| [(); STAGES].map(|()| random.random_range(0.0..9.0)));
        let (kernels, order) = (KernelPair::new(7, rows.collect()), [3, 0, 6, 2, 5, 1, 4]);
        assert_eq!(kernels.vector(&order), kernels.scalar(&order));
        assert_eq!(
            kernels.on(pulp::Scalar::new(), &order),
            kernels.scalar(&order)
        );
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new() {
            assert_eq!(kernels.on(avx2, &order), kernels.scalar(&order));
        }
    }
    let checks = [
        check::<1>,
        check::<2>,
        check::<3>,
        check::<4>,
        check::<5>,
        check::<6>,
        check::<7>,
        check::<8>,
        check::<9>,
        check::<32>,
    ];
    for check in checks {
        check();
    }
}
