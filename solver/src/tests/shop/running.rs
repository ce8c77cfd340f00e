//! The look-ahead engine, checked against queueing theory and the rules that every plan keeps.

use super::generate::{busy_shop, idle_shop, waits_now};
use super::*;
use crate::lookahead::{RunningSolution, plan};

const EFFORT: u64 = 20;

fn quiet(problem: &Problem) -> Future {
    Future {
        losses: vec![StageLosses::default(); problem.stages],
        waited: vec![0.0; problem.jobs.len()],
        ..Future::default()
    }
}

/// Jobs like these arrive at random, at a rate that is known exactly.
fn with_arrivals(problem: &Problem, jobs: Vec<Job>, mean_gap: f64) -> Future {
    let quantile = |index: u32| -((f64::from(index) + 0.5) / 2_000.0).ln();
    let arrivals = ArrivalProcess {
        mean_gap,
        rate_error: 0.0,
        relative_gaps: (0..2_000).map(quantile).collect(),
        group_sizes: vec![1],
        jobs,
        since_last: 0.0,
    };
    Future {
        arrivals: Some(arrivals),
        ..quiet(problem)
    }
}

fn one_step(seconds: f64) -> Vec<Job> {
    shop(&[1], &[&[(0, seconds)]]).jobs
}

fn searched(problem: &Problem, future: &Future, options: &Options) -> RunningSolution {
    plan(
        problem,
        future,
        options,
        Planning::Search(Stop::effort(EFFORT)),
    )
}

/// Puts a job's first operation on a machine, with all its time still to go.
fn run_on(problem: &mut Problem, job: usize, machine: usize) {
    let operation = &mut problem.jobs[job].operations[0];
    (operation.elapsed, operation.machine) = (Some(0.0), Some(MachineId::new(machine)));
    (problem.started, problem.pinned) = (job + 1, job + 1);
}

#[track_caller]
fn assert_within(found: f64, expected: f64, share: f64) {
    assert!(
        (found / expected - 1.0).abs() <= share,
        "{found} is not {expected}"
    );
}

#[test]
fn a_long_job_waits_for_the_short_ones_that_are_yet_to_arrive() {
    let mut problem = shop(&[1], &[&[(0, 100.0)], &[(0, 50.0)]]);
    run_on(&mut problem, 0, 0);
    let future = with_arrivals(&problem, one_step(1.0), 2.0);
    let forecast = plan(&problem, &future, &Options::default(), Planning::Keep)
        .solution
        .forecast;
    // At half load, a backlog of 100 s takes 200 s to clear.
    assert_within(forecast.mean, 100.0 + 200.0 + 50.0, 0.02);
    assert!(forecast.jobs[1].p90 > forecast.jobs[1].p50 + 10.0);
    assert_within(forecast.jobs[0].p90, 100.0, 1e-5);
}

#[test]
fn a_batch_closes_after_a_busy_period_and_its_limit_grows_with_the_jobs() {
    let mut problem = shop(&[1], &[&[(0, 10.0)]]);
    problem.limit = Some(10.5);
    let mut future = with_arrivals(&problem, one_step(10.0), 20.0);
    future.close = Some(BatchClose {
        after: 1e6,
        limit_per_job: 10.5,
    });
    let found = searched(&problem, &future, &Options::default());
    // A busy period at half load has 2 jobs, which stay 15 s each.
    let outlook = found.outlook.unwrap();
    assert_within(outlook.arrivals, 1.0, 0.06);
    assert_within(outlook.flow_time, 30.0, 0.06);
    assert_within(outlook.limit.unwrap(), 21.0, 0.03);
    // The limit holds if no job comes, or if one comes in the last second and no third follows.
    let (risk, kept) = (
        found.solution.forecast.risk.unwrap(),
        (-0.5_f64).exp() + 0.05 * (-1.0_f64).exp(),
    );
    assert!((risk - (1.0 - kept)).abs() < 0.02, "{risk}");
    let over = outlook
        .percentiles
        .iter()
        .filter(|&&it| Some(it) > outlook.limit);
    assert!((over.count() as f64 / 100.0 - risk).abs() < 0.02);
    assert_within(found.solution.forecast.mean, 10.0, 1e-5);
}

#[test]
fn a_batch_with_too_many_arrivals_to_simulate_is_extrapolated() {
    // The first job is away for good, so the line is never empty.
    let mut problem = shop(&[1, 0], &[&[(1, 1e5)]]);
    problem.jobs[0].operations[0].elapsed = Some(0.0);
    problem.started = 1;
    let mut future = with_arrivals(&problem, one_step(1.0), 2.0);
    future.close = Some(BatchClose {
        after: 20_000.0,
        limit_per_job: 0.0,
    });
    let outlook = searched(&problem, &future, &Options::default())
        .outlook
        .unwrap();
    assert_within(outlook.arrivals, 10_000.0, 0.02);
    assert_within(outlook.flow_time, 20_000.0 + 10_000.0 * 1.5, 0.03);
}

#[test]
fn a_shift_that_ends_first_counts_only_the_time_spent() {
    let mut problem = shop(&[1], &[&[(0, 60.0)], &[(0, 60.0)]]);
    problem.limit = Some(170.0);
    let risk = |after: f64| {
        let close = Some(BatchClose {
            after,
            limit_per_job: 0.0,
        });
        let found = searched(
            &problem,
            &Future {
                close,
                ..quiet(&problem)
            },
            &Options::default(),
        );
        assert_eq!(found.outlook, None);
        found.solution.forecast.risk
    };
    assert_eq!([risk(100.0), risk(115.0)], [Some(0.0), Some(1.0)]);
}

#[test]
fn delays_depend_on_who_came_last_and_stops_take_their_share_of_the_time() {
    let problem = shop(
        &[1, 1],
        &[&[(0, 10.0), (1, 100.0)], &[(0, 10.0), (1, 100.0)]],
    );
    let mut future = quiet(&problem);
    (
        future.losses[1].delays_after_job,
        future.losses[1].delays_after_machine,
    ) = (vec![30.0], vec![5.0]);
    let forecast = searched(&problem, &future, &Options::default())
        .solution
        .forecast;
    assert_within(forecast.mean, 140.0 + 245.0, 1e-5);

    let problem = shop(&[1], &[&[(0, 1_000.0)]]);
    let mut future = quiet(&problem);
    future.losses[0].stops = Some(RandomStops {
        mean_uptime: 100.0,
        mean: 25.0,
        variance: 100.0,
        is_whole_stage: false,
    });
    let forecast = searched(&problem, &future, &Options::default())
        .solution
        .forecast;
    assert_within(forecast.mean, 1_250.0, 0.01);
    assert_within(forecast.sd, (10.0 * (625.0 + 100.0_f64)).sqrt(), 0.05);
}

#[test]
fn a_machine_waits_for_a_short_job_that_is_about_to_come_but_never_on_a_still_floor() {
    let mut problem = shop(&[1, 1], &[&[(0, 1.0), (1, 5.0)], &[(1, 100.0)]]);
    run_on(&mut problem, 0, 0);
    let future = with_arrivals(&problem, one_step(10.0), 20.0);
    let waiting = searched(&problem, &future, &Options::default()).solution;
    assert_eq!(waiting.queues[1], [0; 0]);
    let options = Options {
        kept_queues: waiting.queues,
        ..Options::default()
    };
    assert_eq!(
        plan(&problem, &future, &options, Planning::Keep)
            .solution
            .queues[1],
        [0; 0]
    );

    problem.outages.push(Outage {
        mean: 1.0,
        ..Outage::default()
    });
    assert_eq!(
        searched(&problem, &future, &options).solution.queues[1],
        [1]
    );
}

#[test]
fn the_last_queue_stands_unless_another_gains_enough() {
    let first = |kept_seconds: f64, min_gain: f64| {
        let problem = shop(&[1], &[&[(0, kept_seconds)], &[(0, 100.0)]]);
        let future = with_arrivals(&problem, one_step(200.0), 1_000.0);
        let options = Options {
            kept_queues: vec![vec![0, 1]],
            min_gain,
            ..Options::default()
        };
        searched(&problem, &future, &options).solution.queues[0][0]
    };
    assert_eq!(
        [first(101.0, 0.01), first(101.0, 0.0), first(150.0, 0.01)],
        [0, 1, 1]
    );
}

#[test]
fn each_objective_has_its_own_first_job() {
    let mut problem = shop(&[1], &[&[(0, 10.0)], &[(0, 20.0)], &[(0, 40.0)]]);
    for (job, due) in problem.jobs.iter_mut().zip([500.0, 0.0, 45.0]) {
        job.due = Some(due);
    }
    let future = with_arrivals(&problem, one_step(100.0), 500.0);
    let mut first = |objective| {
        problem.objective = objective;
        searched(&problem, &future, &Options::default())
            .solution
            .order[0]
    };
    assert_eq!(
        [Objective::Risk, Objective::Tardiness, Objective::LateJobs].map(&mut first),
        [0, 1, 2]
    );
}

#[test]
fn a_job_past_max_wait_is_no_longer_overtaken() {
    let mut problem = shop(&[1], &[&[(0, 100.0)], &[(0, 50.0)]]);
    run_on(&mut problem, 0, 0);
    let mut future = with_arrivals(&problem, one_step(1.0), 2.0);
    (future.max_wait, future.waited[1]) = (Some(140.0), 20.0);
    let forecast = searched(&problem, &future, &Options::default())
        .solution
        .forecast;
    assert_within(forecast.jobs[1].p90, 120.0 + 50.0, 0.01);
}

#[test]
fn a_long_queue_is_still_served_shortest_first() {
    let rows: Vec<[(usize, f64); 1]> = (0..600)
        .map(|job| [(0, f64::from(1 + job * 7 % 600))])
        .collect();
    let problem = shop(&[1], &rows.iter().map(|row| &row[..]).collect::<Vec<_>>());
    let future = with_arrivals(&problem, one_step(1e4), 5e4);
    let found = plan(&problem, &future, &Options::default(), Planning::Repair).solution;
    let shortest_first: f64 = (1..=600)
        .map(|place| f64::from(place * (place + 1) / 2))
        .sum();
    assert_within(found.forecast.mean, shortest_first, 1e-4);
}

fn assert_no_overlap(solution: &Solution) {
    let timing = |it: &OperationRef| solution.forecast.jobs[it.job].operations[it.operation];
    for pair in solution
        .sequences
        .iter()
        .flat_map(|sequence| sequence.windows(2))
    {
        assert!(
            timing(&pair[0]).end <= timing(&pair[1]).start + 1e-3,
            "{pair:?}"
        );
    }
}

fn assert_is_feasible(problem: &Problem, solution: &Solution) {
    let mut order = solution.order.clone();
    order.sort_unstable();
    assert_eq!(order, given(problem));
    let mut queued = solution.queues.concat();
    queued.sort_unstable();
    assert!(queued.windows(2).all(|pair| pair[0] != pair[1]));
    for (machine, queue) in problem.machines.iter().zip(&solution.queues) {
        let waits_here = |job: &Job| waits_now(job) && job.operations[0].stage == machine.stage;
        assert!(queue.iter().all(|&job| waits_here(&problem.jobs[job])));
    }
    assert!(
        solution
            .forecast
            .jobs
            .iter()
            .all(|job| job.p50 <= job.p90 && job.p90.is_finite())
    );
}

#[test]
fn plans_of_busy_shops_are_feasible_keep_frozen_and_urgent_jobs_first_and_ignore_the_threads() {
    for seed in 0..60 {
        let mut problem = busy_shop(2 + seed as usize % 14, 0.3, seed);
        problem.dispatch = [Dispatch::All, Dispatch::All, Dispatch::Entry][seed as usize / 3 % 3];
        let arriving = idle_shop(10, &vec![1; problem.stages], 3, 0.3, seed).jobs;
        let mut future = with_arrivals(&problem, arriving, [60.0, 2_000.0][seed as usize % 2]);
        future.close = Some(BatchClose {
            after: 500.0,
            limit_per_job: 0.0,
        });
        future.losses[0].delays_after_job = vec![0.0, 9.0];
        future.losses[0].stops = Some(RandomStops {
            mean_uptime: 300.0,
            mean: 20.0,
            variance: 50.0,
            is_whole_stage: seed % 4 == 0,
        });
        let on_threads = |threads| {
            let options = Options {
                threads,
                ..Options::default()
            };
            plan(
                &problem,
                &future,
                &options,
                Planning::Search(Stop::effort(2)),
            )
        };
        let found = on_threads(1);
        assert_eq!(found, on_threads(3), "seed {seed}");
        assert_is_feasible(&problem, &found.solution);
        // With few arrivals the times are the other engines' means, which may overlap.
        if seed % 2 == 0 {
            assert_no_overlap(&found.solution);
        }
        if problem.dispatch == Dispatch::Entry {
            assert!(
                found.solution.order[..problem.pinned].is_sorted(),
                "seed {seed}"
            );
            continue;
        }
        for (machine, queue) in problem.machines.iter().zip(&found.solution.queues) {
            assert!(queue.starts_with(&machine.frozen), "seed {seed}");
            let urgency = |&job: &usize| problem.jobs[job].urgency.unwrap_or(usize::MAX);
            assert!(
                queue[machine.frozen.len()..]
                    .iter()
                    .map(urgency)
                    .is_sorted(),
                "seed {seed}"
            );
        }
    }
}
