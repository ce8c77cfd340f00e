use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::*;

/// With a limit that the best orders exceed now and then.
fn with_tight_limit(mut problem: Problem) -> Problem {
    problem.limit = Some(repair(&problem, &Options::default()).forecast.percentiles[74]);
    problem
}

fn shortest_first(problem: &Problem) -> Vec<usize> {
    let workload = |job: usize| {
        problem.jobs[job]
            .operations
            .iter()
            .map(|op| op.mean)
            .sum::<f64>()
    };
    let mut order = given(problem);
    order.sort_by(|&a, &b| workload(a).total_cmp(&workload(b)));
    order
}

#[test]
fn exact_search_matches_full_enumeration_on_fixed_times() {
    let orders = permutations(7);
    for seed in 0..12 {
        let problem = random_line(7, 1 + seed as usize % 6, 0.0, seed);
        let best = simulate(&problem, &orders, 1)
            .iter()
            .map(|t| t[0])
            .fold(f64::MAX, f64::min);
        let solution = solved(&problem, 20);
        assert_eq!((solution.forecast.mean, solution.proven), (best, true));
    }
}

#[test]
fn exact_search_matches_full_enumeration_on_risk() {
    let orders = permutations(5);
    for seed in 0..4 {
        let problem = with_tight_limit(random_line(5, 3, 0.8, seed));
        let risk = |totals: &Vec<f64>| share_over(totals, problem.limit.unwrap());
        let risks: Vec<f64> = simulate(&problem, &orders, 10_000)
            .iter()
            .map(risk)
            .collect();
        let solution = solved(&problem, 50);
        let chosen = orders
            .iter()
            .position(|order| *order == solution.order)
            .unwrap();
        assert!(solution.proven);
        assert_near(
            risks[chosen],
            risks.iter().copied().fold(1.0, f64::min),
            0.004,
        );
    }
}

#[test]
fn only_an_exact_search_that_finished_is_proven() {
    assert!(solved(&with_tight_limit(random_line(10, 3, 0.5, 1)), 100).proven);
    assert!(!solved(&with_tight_limit(random_line(10, 3, 0.5, 1)), 0).proven);
    assert!(!solved(&random_line(11, 3, 0.5, 1), 20).proven);
}

#[test]
fn a_tight_limit_puts_a_steady_job_before_a_shorter_but_erratic_one() {
    let rows = [[(10.0, 25.0)], [(10.5, 0.01)], [(30.0, 0.01)]];
    assert_eq!(solved(&line(&rows), 20).order, [0, 1, 2]);
    assert_eq!(
        solved(
            &Problem {
                limit: Some(95.0),
                ..line(&rows)
            },
            20
        )
        .order,
        [1, 0, 2]
    );
}

#[test]
fn a_small_risk_still_outweighs_a_smaller_mean() {
    // The erratic job counts twice if it goes first. It exceeds 16.5 with a probability of 0.025,
    // and 22.8 with 0.0008.
    let problem = Problem {
        limit: Some(43.2),
        ..line(&[[(10.0, 7.8)], [(10.2, 0.0)]])
    };
    let looser = Problem {
        limit: Some(45.0),
        ..problem.clone()
    };
    for seed in 0..10 {
        for problem in [&problem, &looser] {
            let solution = solve(
                problem,
                &Options {
                    seed,
                    ..Options::default()
                },
                Stop::effort(20),
            );
            assert_eq!(solution.order, [1, 0]);
        }
    }
}

#[test]
fn a_hopeless_or_trivial_limit_leaves_it_to_the_mean() {
    let problem = random_line(14, 1, 0.05, 5);
    let best = evaluate(&problem, &shortest_first(&problem), 0)
        .forecast
        .mean;
    for (limit, risk) in [(1.0, 1.0), (1e9, 0.0)] {
        let solution = solved(
            &Problem {
                limit: Some(limit),
                ..problem.clone()
            },
            10,
        );
        assert_eq!(solution.forecast.risk, Some(risk));
        assert_near(solution.forecast.mean, best, 0.5);
    }
}

#[test]
fn search_finds_what_the_means_hide() {
    // Several windows, behind a pinned job.
    let problem = with_tight_limit(Problem {
        pinned: 1,
        ..random_line(70, 3, 0.6, 2)
    });
    let mut on_means = problem.clone();
    for operation in on_means.jobs.iter_mut().flat_map(|job| &mut job.operations) {
        operation.variance = 0.0;
    }
    let orders = [solved(&problem, 40).order, solved(&on_means, 40).order];
    assert_is_an_order(&problem, &orders[0]);
    let totals = simulate(&problem, &orders, 5_000);
    let risk = |index: usize| share_over(&totals[index], problem.limit.unwrap());
    assert!(risk(0) < risk(1) - 0.03, "{} against {}", risk(0), risk(1));
}

#[test]
fn taillards_first_instance_is_solved_to_its_optimum() {
    let (mut rows, mut seed) = (vec![Vec::new(); 20], 873_654_221_u64);
    for cell in 0..100 {
        seed = seed * 16_807 % 2_147_483_647;
        rows[cell % 20].push(((1 + seed * 99 / 2_147_483_647) as f64, 0.0));
    }
    assert_eq!(solved(&line(&rows), 50).forecast.mean, 14_033.0);
}

#[test]
fn a_large_batch_gets_an_order_better_than_shortest_first_at_once() {
    let problem = random_line(600, 4, 0.5, 3);
    let options = Options {
        scenarios: Some(128),
        ..Options::default()
    };
    let baseline = evaluate_with(&problem, &shortest_first(&problem), &options);
    assert!(repair(&problem, &options).forecast.mean < 0.98 * baseline.forecast.mean);
}

#[test]
fn the_same_seed_and_effort_give_the_same_solution_on_any_number_of_threads() {
    for (jobs, variation) in [(9, 0.5), (25, 0.5), (130, 0.5), (40, 0.0)] {
        let problem = with_tight_limit(random_line(jobs, 3, variation, 4));
        let on = |threads| {
            let options = Options {
                threads,
                seed: 9,
                kept: vec![2, 1, 5],
                ..Options::default()
            };
            solve(&problem, &options, Stop::effort(15))
        };
        let single = on(1);
        assert_eq!(single, on(2));
        assert_eq!(single, on(5));
        assert_eq!(
            single.forecast,
            evaluate(&problem, &single.order, 9).forecast
        );
    }
}

#[test]
fn progress_rises_to_one() {
    let reports = Mutex::new(Vec::new());
    let report = |progress| reports.lock().unwrap().push(progress);
    solve(
        &random_line(30, 3, 0.5, 6),
        &Options::default(),
        Stop::Effort {
            units: 10,
            report: &report,
        },
    );
    let reports = reports.into_inner().unwrap();
    assert!(reports.len() > 20 && reports.is_sorted() && reports[0] >= 0.0);
    assert_eq!(reports.last(), Some(&1.0));
}

#[test]
fn any_clock_ends_with_an_order_no_worse_than_the_given_one() {
    let problem = random_line(12, 3, 0.5, 7);
    let calls = AtomicU32::new(0);
    let ticking = || f64::from(calls.fetch_add(1, Relaxed)) / 500.0;
    let clocks: [&(dyn Fn() -> f64 + Sync); 4] = [&|| 1.0, &|| f64::NAN, &|| 0.0, &ticking];
    for clock in clocks {
        for method in [Method::Search, Method::Constraints] {
            let solution = solve(
                &problem,
                &Options {
                    method,
                    ..Options::default()
                },
                Stop::Budget(clock),
            );
            assert_is_an_order(&problem, &solution.order);
            assert!(solution.forecast.mean < solution.given_order.mean);
        }
    }
}

#[test]
fn with_nothing_to_choose_the_given_order_is_final_at_once() {
    let frozen = Problem {
        pinned: 30,
        ..random_line(30, 3, 0.5, 8)
    };
    let alike = line(&[[(5.0, 2.0), (7.0, 3.0)]; 30]);
    for problem in [Problem::default(), random_line(1, 3, 0.5, 8), frozen, alike] {
        let solution = solved(&problem, u64::MAX);
        assert_eq!(solution.order, given(&problem));
        assert_eq!(solution.given_order.mean, solution.forecast.mean);
        assert_eq!(repair(&problem, &Options::default()), solution);
    }
}

#[test]
fn alike_jobs_go_first_come_first_served() {
    let rows: Vec<_> = (0..24)
        .map(|job| [(f64::from(9 - job % 3 * 3), 4.0), (5.0, 4.0)])
        .collect();
    let order = solved(&line(&rows), 10).order;
    for kind in 0..3 {
        assert!(order.iter().filter(|&&job| job % 3 == kind).is_sorted());
    }
}

#[test]
fn extreme_numbers_give_an_order_and_finite_figures() {
    let numbers = [
        0.0,
        1e-300,
        1e-9,
        1.0,
        50.0,
        3.2e7,
        1e30,
        1e300,
        f64::INFINITY,
        f64::NAN,
        -1.0,
    ];
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for round in 0..300 {
        let mut any = || numbers[random.random_range(0..6 + round % 6)];
        let mut problem = random_line(round % 14, 1 + round % 7, 0.5, 0);
        for (index, job) in problem.jobs.iter_mut().enumerate() {
            for operation in &mut job.operations {
                (operation.fixed, operation.mean, operation.variance) = (any(), any(), any());
            }
            job.operations[0].elapsed = (index < 2).then(&mut any);
            job.operations
                .truncate(if index == round % 40 { round % 3 } else { 9 });
            job.due = Some(any());
        }
        problem.pinned = problem.jobs.len().min(round % 3);
        problem.estimate_errors = (0..round % 5).map(|_| any()).collect();
        problem.outages = vec![Outage {
            machine: None,
            stage: StageId::new(round % 9),
            mean: any(),
            variance: any(),
            elapsed: any(),
        }];
        problem.limit = Some(any()).filter(|limit| limit.is_finite());
        problem.distribution = [Distribution::Normal, Distribution::Lognormal][round / 7 % 2];
        let method = [Method::Search, Method::Search, Method::Constraints][round / 5 % 3];
        let options = Options {
            method,
            kept: vec![7, 3, 3, 99, 0],
            scenarios: Some(round),
            ..Options::default()
        };
        let solution = solve(&problem, &options, Stop::effort(round as u64 % 2));
        assert_is_an_order(&problem, &solution.order);
        let figures = format!("{solution:?}");
        assert!(
            !figures.contains("NaN") && !figures.contains("inf"),
            "{figures} from {problem:?}"
        );
    }
}
