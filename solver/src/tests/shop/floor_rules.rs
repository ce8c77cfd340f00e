//! Small cases whose right plan is plain to see.

use super::*;

fn run_now(problem: &mut Problem, job: usize, machine: usize) {
    let operation = &mut problem.jobs[job].operations[0];
    (operation.elapsed, operation.machine) = (Some(0.0), Some(MachineId::new(machine)));
    problem.started = problem.started.max(job + 1);
}

#[test]
fn a_machine_waits_for_a_short_job_only_while_another_machine_works() {
    let mut problem = shop(&[1, 1], &[&[(0, 1.0), (1, 1.0)], &[(1, 100.0)]]);
    run_now(&mut problem, 0, 0);
    let solution = solved(&problem, 5);
    assert_eq!(
        (solution.forecast.mean, solution.queues),
        (104.0, vec![vec![]; 2])
    );

    let mut problem = shop(&[1], &[&[(0, 1.0)], &[(0, 100.0)]]);
    problem.jobs[0].not_before = 1.0;
    let waiting = Options {
        kept_sequences: first_operations(&[&[0, 1]]),
        ..Options::default()
    };
    for solution in [
        solved(&problem, 5),
        repair(&problem, &waiting),
        evaluate_with(&problem, &[], &waiting),
    ] {
        assert_eq!(
            (solution.forecast.mean, solution.queues),
            (201.0, vec![vec![1]])
        );
    }
}

#[test]
fn frozen_jobs_go_first_then_urgent_ones_then_the_shortest() {
    let mut problem = shop(
        &[1],
        &[
            &[(0, 2.0)],
            &[(0, 1.0)],
            &[(0, 7.0)],
            &[(0, 8.0)],
            &[(0, 9.0)],
        ],
    );
    let before = solved(&problem, 5);
    (problem.jobs[2].urgency, problem.jobs[3].urgency) = (Some(1), Some(0));
    problem.machines[0].frozen = vec![4];
    for solution in [solved(&problem, 5), repair(&problem, &after(&before))] {
        assert_eq!(solution.queues, [[4, 3, 2, 1, 0]]);
    }
    assert_eq!(
        first_come(&problem, &Options::default()).mean,
        2.0 + 3.0 + 10.0 + 18.0 + 27.0
    );
}

#[test]
fn a_stop_of_one_machine_moves_its_queue_where_that_helps() {
    let mut problem = shop(
        &[2],
        &[&[(0, 10.0)], &[(0, 11.0)], &[(0, 12.0)], &[(0, 13.0)]],
    );
    let options = Options {
        kept_sequences: first_operations(&[&[0, 2], &[1, 3]]),
        min_gain: 1.0,
        ..Options::default()
    };
    problem.machines[0].frozen = vec![0];
    for (seconds, queues) in [
        (500.0, [vec![], vec![0, 1, 2, 3]]),
        (0.5, [vec![0, 2], vec![1, 3]]),
    ] {
        problem.outages = vec![Outage {
            machine: Some(MachineId::new(0)),
            mean: seconds,
            ..Outage::default()
        }];
        let repaired = repair(&problem, &options);
        assert_eq!(
            repaired.queues.iter().map(Vec::len).collect::<Vec<_>>(),
            queues.map(|queue| queue.len())
        );
        assert!(repaired.queues[1].is_sorted());
    }
}

#[test]
fn jobs_of_one_type_go_together_to_save_changeovers() {
    for dispatch in [Dispatch::All, Dispatch::Entry] {
        let mut problem = Problem {
            dispatch,
            ..shop(&[1], &[&[(0, 5.0)][..]; 6])
        };
        (0..6).for_each(|job| problem.jobs[job].job_type = job % 2);
        (problem.changeovers, problem.machines[0].last_type) =
            (vec![every_change_takes(20.0)], Some(1));
        assert_eq!(solved(&problem, 5).order, [1, 3, 5, 0, 2, 4]);
    }
}

#[test]
fn each_objective_gets_its_own_order() {
    for dispatch in [Dispatch::All, Dispatch::Entry] {
        let mut problem = Problem {
            dispatch,
            ..shop(&[1], &[&[(0, 10.0)], &[(0, 9.0)], &[(0, 8.0)], &[(0, 1.0)]])
        };
        for (job, due) in [(0, 10.0), (1, 17.0), (2, 26.0)] {
            problem.jobs[job].due = Some(due);
        }
        let order = |objective| {
            solved(
                &Problem {
                    objective,
                    ..problem.clone()
                },
                5,
            )
            .order
        };
        assert_eq!(order(Objective::Risk), [3, 2, 1, 0]);
        assert_eq!(order(Objective::Tardiness), [0, 1, 2, 3]);
        assert_eq!(order(Objective::LateJobs), [0, 2, 1, 3]);
    }
}

#[test]
fn a_plan_that_cannot_change_is_final_at_once() {
    let mut problem = shop(&[1, 0, 1], &[&[(0, 3.0), (1, 9.0)], &[(1, 9.0), (2, 4.0)]]);
    run_now(&mut problem, 0, 0);
    let solution = solved(&problem, u64::MAX);
    assert_eq!(
        (solution.stopped, solution.forecast.mean),
        (StopReason::NoChoice, 25.0)
    );
    assert_eq!(repair(&problem, &Options::default()), solution);
}
