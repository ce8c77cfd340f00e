use super::generate::{busy_shop, idle_shop};
use super::plain::{self, Policy};
use super::*;

#[test]
fn on_a_plain_line_both_engines_give_the_same_forecast() {
    let mut line = random_line(12, 4, 0.5, 1);
    line.jobs[0].operations.drain(..2);
    line.jobs[0].operations[0].elapsed = Some(9.0);
    line.jobs[5].due = Some(250.0);
    line.jobs[6].due = Some(-30.0);
    line.outages = vec![Outage {
        stage: StageId::new(1),
        mean: 60.0,
        variance: 900.0,
        ..Outage::default()
    }];
    (line.started, line.accrued, line.estimate_errors) = (1, 70.0, vec![0.2; 20]);
    line.limit = Some(evaluate(&line, &[], 0).forecast.p50);
    let fast = evaluate(&line, &[], 0);
    // A stage that no job visits makes the engine simulate each scenario.
    let mut simulated = line.clone();
    simulated.stages += 1;
    let others = [
        Problem {
            objective: Objective::Tardiness,
            ..line.clone()
        },
        Problem {
            dispatch: Dispatch::All,
            ..line.clone()
        },
        simulated,
    ];
    for problem in others {
        let general = evaluate(&problem, &[], 0);
        assert!(fast.analytic.is_some() && general.analytic.is_none());
        assert_eq!(
            (&general.order, &general.sequences, &general.queues),
            (&fast.order, &fast.sequences, &fast.queues)
        );
        let (fast, general) = (&fast.forecast, &general.forecast);
        assert_near(general.risk.unwrap(), fast.risk.unwrap(), 0.015);
        assert_near(general.mean / fast.mean, 1.0, 0.002);
        assert_near(general.sd / fast.sd, 1.0, 0.03);
        assert_near(
            general.expected_tardiness / fast.expected_tardiness,
            1.0,
            0.01,
        );
        assert_near(
            general.jobs[5].on_time.unwrap(),
            fast.jobs[5].on_time.unwrap(),
            0.015,
        );
        assert_eq!(general.drivers[0].estimate, fast.drivers[0].estimate);
        assert_near(general.drivers[0].share, fast.drivers[0].share, 0.04);
        for (general, fast) in general.jobs.iter().zip(&fast.jobs) {
            assert_near(general.p90, fast.p90, 0.04 * fast.p90);
            for (general, fast) in general.operations.iter().zip(&fast.operations) {
                assert_eq!(general.machine, fast.machine);
                assert_near(general.start, fast.start, 0.02 * fast.end);
                assert_near(general.end, fast.end, 0.02 * fast.end);
            }
        }
    }
}

#[test]
fn a_busy_shops_forecast_agrees_with_a_plain_simulation_of_its_plan() {
    const SCENARIOS: usize = 6000;
    for (seed, dispatch) in (0..8).zip([Dispatch::All, Dispatch::Entry].into_iter().cycle()) {
        let mut problem = Problem {
            dispatch,
            ..busy_shop(7, 0.4, seed)
        };
        problem.limit = Some(repair(&problem, &Options::default()).forecast.p50);
        let solution = solved(&problem, 3);
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut outcomes = |policy: Policy| -> [Vec<f64>; 3] {
            let run = |_| {
                plain::outcome(
                    &problem,
                    &plain::run(&problem, &policy, &mut random).unwrap(),
                )
            };
            let runs: Vec<_> = (0..SCENARIOS).map(run).collect();
            [0, 1, 2].map(|part| runs.iter().map(|run| run[part]).collect())
        };
        let (forecast, [late, tardiness, totals]) = (
            &solution.forecast,
            outcomes(plain::following(&problem, &solution)),
        );
        assert_near(
            forecast.risk.unwrap(),
            share_over(&totals, problem.limit.unwrap()),
            0.02,
        );
        assert_near(forecast.mean, mean(&totals), 0.05 * forecast.sd);
        assert_near(
            forecast.expected_tardiness,
            mean(&tardiness),
            0.05 * forecast.sd,
        );
        assert_near(
            forecast
                .jobs
                .iter()
                .filter_map(|job| Some(1.0 - job.on_time?))
                .sum(),
            mean(&late),
            0.05,
        );

        let [_, _, totals] = outcomes(Policy::Entry(&given(&problem)));
        for summary in [
            first_come(&problem, &Options::default()),
            solution.given_order,
        ] {
            assert_near(
                summary.risk.unwrap(),
                share_over(&totals, problem.limit.unwrap()),
                0.03,
            );
            assert_near(summary.mean / mean(&totals), 1.0, 0.01);
        }
    }
}

#[test]
fn the_forecast_of_kept_sequences_is_that_of_the_search_that_found_them() {
    let problem = idle_shop(8, &[2, 1, 0, 3], 4, 0.3, 2);
    let solution = solved(&problem, 5);
    let again = evaluate_with(&problem, &solution.order, &after(&solution));
    assert_eq!(
        (again.sequences, again.forecast),
        (solution.sequences, solution.forecast)
    );
}

#[test]
fn operations_missing_from_kept_sequences_go_last_in_the_order_given() {
    let problem = shop(&[1], &[&[(0, 9.0)], &[(0, 1.0)], &[(0, 2.0)], &[(0, 3.0)]]);
    let options = Options {
        kept_sequences: first_operations(&[&[3, 0]]),
        ..Options::default()
    };
    assert_eq!(
        evaluate_with(&problem, &[2, 1], &options).queues,
        [[3, 0, 2, 1]]
    );
}

#[test]
fn changeovers_among_thousands_of_types_follow_the_table() {
    let mut problem = shop(&[1], &[&[(0, 1.0)][..]; 2000]);
    for (index, job) in problem.jobs.iter_mut().enumerate() {
        job.job_type = 7 * index;
    }
    let mut table = every_change_takes(2.0);
    table.insert(Some(0), Some(7), 10.0);
    table.insert(Some(7), None, 20.0);
    table.insert(None, Some(14), 30.0);
    table.insert(None, Some(21), 1.0);
    problem.changeovers = vec![table];
    // A trace of variance takes the path of the compiled table.
    for variance in [0.0, 1e-12] {
        problem.jobs[0].operations[0].variance = variance;
        let options = Options {
            scenarios: Some(16),
            ..Options::default()
        };
        let jobs = evaluate_with(&problem, &[], &options).forecast.jobs;
        for (job, finish) in jobs.iter().zip([1.0, 12.0, 43.0, 45.0, 48.0]) {
            assert_near(job.p50, finish, 0.001);
        }
    }
}
