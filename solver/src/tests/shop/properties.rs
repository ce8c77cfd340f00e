//! What every plan of every shop must satisfy.

use super::generate::{busy_shop, idle_shop, waits_now};
use super::plain::{self, Times};
use super::*;

fn is_down(problem: &Problem, machine: usize) -> bool {
    let stops = |outage: &Outage| {
        outage.stage == problem.machines[machine].stage
            && outage.machine.is_none_or(|id| id.index() == machine)
    };
    problem.outages.iter().any(stops)
}

fn is_busy(problem: &Problem, machine: usize) -> bool {
    let mut operations = problem.jobs.iter().flat_map(|job| &job.operations);
    operations.any(|operation| operation.machine == Some(MachineId::new(machine)))
}

/// For fixed times: the floor can follow the plan, and then does just what the forecast says.
fn assert_is_sound(problem: &Problem, solution: &Solution) {
    let fixed = if problem.dispatch == Dispatch::All {
        problem.started
    } else {
        problem.pinned
    };
    assert_is_an_order(
        &Problem {
            pinned: fixed,
            ..problem.clone()
        },
        &solution.order,
    );
    let times = plain::run_fixed(problem, &plain::Policy::Sequences(&solution.sequences)).unwrap();
    for (times, job) in times.iter().zip(&solution.forecast.jobs) {
        assert_near(job.p50, plain::finish(times), 1e-6);
        for (time, timing) in times.iter().zip(&job.operations) {
            assert_near(timing.start, time[0], 1e-6);
            assert_near(timing.end, time[1], 1e-6);
        }
    }
    let [_, tardiness, total] = plain::outcome(problem, &times);
    assert_near(solution.forecast.mean, total, 1e-6 * total.max(1.0));
    assert_near(
        solution.forecast.expected_tardiness,
        tardiness,
        1e-6 * total.max(1.0),
    );
    let start = |&job: &usize| times[job].first().map_or(0.0, |time| time[0]);
    assert!(solution.order[fixed..].is_sorted_by(|a, b| start(a) <= start(b) + 1e-6));

    for (machine, sequence) in solution.sequences.iter().enumerate() {
        let timing =
            |step: &OperationRef| solution.forecast.jobs[step.job].operations[step.operation];
        assert!(
            sequence
                .iter()
                .all(|step| timing(step).machine == Some(MachineId::new(machine)))
        );
        let waits =
            |step: &&OperationRef| step.operation == 0 && waits_now(&problem.jobs[step.job]);
        let waiting: Vec<usize> = sequence.iter().filter(waits).map(|step| step.job).collect();
        let stays_idle = !is_busy(problem, machine)
            && !is_down(problem, machine)
            && sequence.first().filter(waits).is_none();
        assert_eq!(
            solution.queues[machine],
            if stays_idle { Vec::new() } else { waiting }
        );
    }
    if problem.dispatch == Dispatch::All {
        assert_keeps_the_rules(problem, solution, &times);
    }
}

fn assert_keeps_the_rules(problem: &Problem, solution: &Solution, times: &Times) {
    let up: Vec<usize> = (0..problem.machines.len())
        .filter(|&machine| !is_down(problem, machine))
        .collect();
    let has_work = |&machine: &usize| {
        problem
            .jobs
            .iter()
            .any(|job| waits_now(job) && job.operations[0].stage == problem.machines[machine].stage)
    };
    let works =
        |&machine: &usize| is_busy(problem, machine) || !solution.queues[machine].is_empty();
    assert!(
        up.iter().any(works) || !up.iter().any(has_work),
        "all machines stand still"
    );

    let mut unfrozen = Vec::new();
    for (machine, (sequence, queue)) in problem
        .machines
        .iter()
        .zip(solution.sequences.iter().zip(&solution.queues))
    {
        assert!(queue.starts_with(&machine.frozen));
        assert!(sequence.starts_with(&first_operations(&[&machine.frozen])[0]));
        unfrozen.extend(
            sequence[machine.frozen.len()..]
                .iter()
                .map(|step| (machine.stage, step)),
        );
    }
    let rank = |step: &OperationRef| problem.jobs[step.job].urgency.unwrap_or(usize::MAX);
    for &(stage, step) in &unfrozen {
        let ready = plain::finish(&times[step.job][..step.operation])
            .max(problem.jobs[step.job].not_before);
        let waiting = ready..times[step.job][step.operation][0] - 1e-6;
        for &(_, other) in unfrozen
            .iter()
            .filter(|other| other.0 == stage && rank(other.1) > rank(step))
        {
            assert!(
                !waiting.contains(&times[other.job][other.operation][0]),
                "{other:?} overtakes {step:?}"
            );
        }
    }
}

/// Sequences that miss operations, repeat them, and contradict the routes.
fn scrambled(solution: &Solution, seed: u64) -> Options {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut options = after(solution);
    options.kept.reverse();
    for sequence in &mut options.kept_sequences {
        sequence.retain(|_| random.random_bool(0.8));
        for _ in 0..3 {
            let step = OperationRef {
                job: random.random_range(0..14),
                operation: random.random_range(0..5),
            };
            sequence.insert(random.random_range(0..=sequence.len()), step);
        }
        if random.random_bool(0.5) {
            sequence.reverse();
        }
    }
    options
}

#[test]
fn every_plan_of_a_busy_shop_can_be_followed_and_keeps_the_rules() {
    for seed in 0..240 {
        let dispatch = if seed % 4 == 0 {
            Dispatch::Entry
        } else {
            Dispatch::All
        };
        let problem = Problem {
            dispatch,
            ..busy_shop(seed as usize % 13, 0.0, seed)
        };
        let first = solved(&problem, 1);
        let options = scrambled(&first, seed);
        let mut solutions = vec![
            repair(&problem, &options),
            solve(&problem, &options, Stop::effort(1)),
            first,
        ];
        if dispatch == Dispatch::All {
            solutions.push(evaluate_with(&problem, &options.kept, &options));
        }
        for solution in solutions {
            assert_is_sound(&problem, &solution);
            let times = plain::run_fixed(&problem, &plain::following(&problem, &solution)).unwrap();
            assert_near(
                solution.forecast.mean,
                plain::outcome(&problem, &times)[2],
                1e-6,
            );
        }
    }
}

#[test]
fn a_plan_for_uncertain_times_is_sound_on_the_mean_times() {
    for seed in 0..40 {
        let (mut uncertain, fixed) = (busy_shop(8, 0.0, seed), busy_shop(8, 0.0, seed));
        for operation in uncertain
            .jobs
            .iter_mut()
            .flat_map(|job| &mut job.operations)
        {
            operation.variance = if operation.elapsed.is_none() {
                operation.mean
            } else {
                0.0
            };
        }
        let solution = solve(
            &uncertain,
            &Options {
                scenarios: Some(16),
                ..Options::default()
            },
            Stop::effort(3),
        );
        let times =
            plain::run_fixed(&fixed, &plain::Policy::Sequences(&solution.sequences)).unwrap();
        assert_keeps_the_rules(&fixed, &solution, &times);
    }
}

#[test]
fn operations_that_take_no_time_are_planned_like_any_other() {
    for seed in 0..40 {
        let mut problem = busy_shop(9, 0.0, seed);
        for job in &mut problem.jobs {
            job.urgency = None;
            job.operations
                .iter_mut()
                .filter(|op| op.mean < 35.0)
                .for_each(|op| op.mean = 0.0);
        }
        assert_is_sound(&problem, &solved(&problem, 1));
    }
}

#[test]
fn the_largest_shop_gets_a_sound_plan() {
    let problem = idle_shop(6, &[4; 64], 128, 0.0, 1);
    assert_is_sound(&problem, &solved(&problem, 5));
}

#[test]
fn a_search_improves_a_shop_of_any_width_and_any_number_of_types() {
    for (machines, types) in [(1, 3), (4, 3), (7, 3), (12, 3), (3, 400)] {
        let mut problem = idle_shop(types.max(40), &[machines, machines], 2, 0.0, 1);
        problem.changeovers[0].insert(None, None, 9.0);
        for (index, job) in problem.jobs.iter_mut().enumerate() {
            job.job_type = index % types;
        }
        let solution = solved(&problem, 8);
        assert_is_sound(&problem, &solution);
        assert!(solution.forecast.mean < solved(&problem, 0).forecast.mean);
    }
}

#[test]
fn odd_input_gives_a_whole_plan_and_finite_figures() {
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
        let mut problem = busy_shop(round % 9, 0.3, round as u64);
        let mut index = || random.random_range(0..8_usize);
        for machine in &mut problem.machines {
            machine.frozen.extend([index(), index(), usize::MAX]);
        }
        for operation in problem.jobs.iter_mut().flat_map(|job| &mut job.operations) {
            if index() == 0 {
                (operation.stage, operation.machine) =
                    (StageId::new(index()), Some(MachineId::new(index())));
                operation.elapsed = (index() < 4).then_some(1.0);
            }
        }
        problem.outages.push(Outage {
            stage: StageId::new(index()),
            machine: Some(MachineId::new(index())),
            ..Outage::default()
        });
        problem.machines.push(Machine {
            stage: StageId::new(index()),
            ..Machine::default()
        });
        (problem.started, problem.pinned) = (index(), index());
        let mut any = || numbers[random.random_range(0..6 + round % 6)];
        for job in &mut problem.jobs {
            (job.due, job.not_before) = (Some(any()), any());
            for operation in &mut job.operations {
                (operation.fixed, operation.mean, operation.variance) = (any(), any(), any());
                operation.elapsed = operation.elapsed.map(|_| any());
            }
        }
        problem.changeovers[0].insert(None, None, any());
        problem.estimate_errors = (0..round % 5).map(|_| any()).collect();
        problem.limit = Some(any()).filter(|limit| limit.is_finite());
        problem.distribution = [Distribution::Normal, Distribution::Lognormal][round / 7 % 2];
        problem.dispatch = [Dispatch::All, Dispatch::Entry][round / 11 % 2];
        let mut options = Options {
            scenarios: Some(round % 50),
            method: Method::Constraints,
            ..Options::default()
        };
        let first = solve(&problem, &options, Stop::effort(round as u64 % 2));
        options = Options {
            scenarios: options.scenarios,
            ..scrambled(&first, 0)
        };
        for solution in [
            solve(&problem, &options, Stop::effort(1)),
            evaluate_with(&problem, &[9, 2, 2], &options),
            first,
        ] {
            assert_is_an_order(
                &Problem {
                    pinned: 0,
                    ..problem.clone()
                },
                &solution.order,
            );
            let figures = format!("{solution:?}");
            assert!(
                !figures.contains("NaN") && !figures.contains("inf"),
                "{figures} from {problem:?}"
            );
        }
    }
}
