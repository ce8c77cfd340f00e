use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::generate::{busy_shop, idle_shop};
use super::plain::{self, Policy};
use super::*;

/// Every way to deal the operations to the machines of their stages, in every order.
fn all_sequences(problem: &Problem) -> Vec<Vec<Vec<OperationRef>>> {
    let mut plans = vec![vec![Vec::new(); problem.machines.len()]];
    for (job, route) in problem.jobs.iter().enumerate() {
        for (operation, step) in route.operations.iter().enumerate() {
            let mut longer = Vec::new();
            for plan in &plans {
                for machine in (0..plan.len()).filter(|&m| problem.machines[m].stage == step.stage)
                {
                    for place in 0..=plan[machine].len() {
                        let mut plan = plan.clone();
                        plan[machine].insert(place, OperationRef { job, operation });
                        longer.push(plan);
                    }
                }
            }
            plans = longer;
        }
    }
    plans
}

#[test]
fn the_search_matches_enumeration_under_every_objective() {
    for seed in 0..8 {
        let all = idle_shop(4, &[2, 1, 1], 2, 0.0, seed);
        let entry = Problem {
            dispatch: Dispatch::Entry,
            ..idle_shop(6, &[2, 1], 3, 0.0, seed)
        };
        for mut problem in [all, entry] {
            let outcome = |policy: Policy| {
                Some(plain::outcome(
                    &problem,
                    &plain::run_fixed(&problem, &policy)?,
                ))
            };
            let outcomes: Vec<[f64; 3]> = match problem.dispatch {
                Dispatch::All => all_sequences(&problem)
                    .iter()
                    .filter_map(|plan| outcome(Policy::Sequences(plan)))
                    .collect(),
                Dispatch::Entry => permutations(6)
                    .iter()
                    .filter_map(|order| outcome(Policy::Entry(order)))
                    .collect(),
            };
            for (first, objective) in [Objective::LateJobs, Objective::Tardiness, Objective::Risk]
                .into_iter()
                .enumerate()
            {
                problem.objective = objective;
                let rounded = |outcome: &[f64; 3]| {
                    outcome[first..]
                        .iter()
                        .map(|value| (value * 1e6).round() as i64)
                        .collect::<Vec<_>>()
                };
                // A clock that stands still leaves it to the search to end.
                let stop = if seed % 2 == 0 {
                    Stop::effort(100)
                } else {
                    Stop::Budget(&|| 0.0)
                };
                let solution = solve(&problem, &Options::default(), stop);
                let found = plain::outcome(
                    &problem,
                    &plain::run_fixed(&problem, &plain::following(&problem, &solution)).unwrap(),
                );
                assert_eq!(
                    Some(rounded(&found)),
                    outcomes.iter().map(rounded).min(),
                    "seed {seed}, {objective:?}, {:?}",
                    problem.dispatch
                );
                assert_eq!(solution.stopped, StopReason::Converged);
            }
        }
    }
}

#[test]
fn on_a_plain_line_ordering_every_queue_is_no_worse_than_the_proven_order() {
    for seed in 0..4 {
        let line = random_line(8, 4, 0.0, seed);
        let proven = solved(&line, 20);
        assert_eq!(proven.stopped, StopReason::Proven);
        assert!(
            solved(
                &Problem {
                    dispatch: Dispatch::All,
                    ..line
                },
                30
            )
            .forecast
            .mean
                <= proven.forecast.mean
        );
    }
}

#[test]
fn a_tight_limit_puts_a_steady_job_before_a_shorter_but_erratic_one() {
    let line = line(&[[(10.0, 25.0)], [(10.5, 0.01)], [(30.0, 0.01)]]);
    let mut simulated = line.clone();
    simulated.stages = 2;
    for problem in [
        Problem {
            dispatch: Dispatch::All,
            ..line
        },
        simulated,
    ] {
        assert_eq!(solved(&problem, 20).order, [0, 1, 2]);
        assert_eq!(
            solved(
                &Problem {
                    limit: Some(95.0),
                    ..problem
                },
                20
            )
            .order,
            [1, 0, 2]
        );
    }
}

#[test]
fn a_plan_for_uncertain_times_beats_the_plan_for_their_means() {
    let (uncertain, fixed) = (
        idle_shop(10, &[2, 3, 2], 4, 0.5, 3),
        idle_shop(10, &[2, 3, 2], 4, 0.0, 3),
    );
    let for_means = evaluate_with(&uncertain, &[], &after(&solved(&fixed, 30)));
    assert!(solved(&uncertain, 30).forecast.mean < 0.99 * for_means.forecast.mean);
}

#[test]
fn the_same_seed_and_effort_give_the_same_solution_on_any_number_of_threads() {
    for (dispatch, variation) in [
        (Dispatch::All, 0.3),
        (Dispatch::All, 0.0),
        (Dispatch::Entry, 0.3),
    ] {
        let problem = Problem {
            dispatch,
            ..busy_shop(20, variation, 6)
        };
        let options = Options {
            scenarios: Some(512),
            seed: 5,
            ..after(&evaluate(&problem, &[], 0))
        };
        let on = |threads| {
            solve(
                &problem,
                &Options {
                    threads,
                    ..options.clone()
                },
                Stop::effort(10),
            )
        };
        assert_eq!(on(1).stopped, StopReason::Budget);
        assert_eq!(on(1), on(2));
        assert_eq!(on(1), on(5));
    }
}

#[test]
fn any_clock_ends_with_a_plan_better_than_first_come() {
    let problem = idle_shop(12, &[2, 1, 2], 3, 0.1, 7);
    let calls = AtomicU32::new(0);
    let ticking = || f64::from(calls.fetch_add(1, Relaxed)) / 500.0;
    let clocks: [&(dyn Fn() -> f64 + Sync); 5] =
        [&|| 1.0, &|| 9.0, &|| f64::NAN, &|| 0.0, &ticking];
    for clock in clocks {
        let solution = solve(&problem, &Options::default(), Stop::Budget(clock));
        assert!(solution.forecast.mean < solution.given_order.mean);
        // Running out of time must not cost a small shop any of its forecast.
        assert_eq!(
            solution.forecast,
            evaluate_with(&problem, &[], &after(&solution)).forecast
        );
    }
}

#[test]
fn jobs_are_interchangeable_only_if_their_due_dates_agree_too() {
    let mut problem = shop(&[2, 1], &[&[(0, 5.0), (1, 3.0)][..]; 6]);
    problem.objective = Objective::Tardiness;
    assert_eq!(solved(&problem, 5).order, given(&problem));
    problem.jobs[5].due = Some(8.0);
    assert_eq!(solved(&problem, 5).sequences[2][0].job, 5);
}
