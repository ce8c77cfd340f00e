use super::generate::idle_shop;
use super::*;

#[test]
fn a_repair_keeps_every_kept_operation_on_its_machine_and_in_its_order() {
    for seed in 0..12 {
        let mut problem = idle_shop(12, &[2, 1, 3, 0], 4, 0.3 * (seed % 2) as f64, seed);
        let new_jobs = problem.jobs.split_off(11 - seed as usize % 6);
        let (kept_jobs, options) = (problem.jobs.len(), after(&solved(&problem, 3)));
        problem.jobs.extend(new_jobs);
        let repaired = repair(&problem, &options);
        assert!(!repaired.done);
        assert!(repaired.forecast.mean < evaluate_with(&problem, &[], &options).forecast.mean);
        let mut sequences = repaired.sequences;
        sequences
            .iter_mut()
            .for_each(|sequence| sequence.retain(|step| step.job < kept_jobs));
        assert_eq!(sequences, options.kept_sequences);
    }
}

#[test]
fn a_repair_of_the_entry_keeps_the_order_of_the_kept_jobs() {
    let mut problem = shop(
        &[2],
        &[
            &[(0, 50.0)],
            &[(0, 40.0)],
            &[(0, 30.0)],
            &[(0, 90.0)],
            &[(0, 1.0)],
        ],
    );
    problem.dispatch = Dispatch::Entry;
    let mut order = repair(
        &problem,
        &Options {
            kept: vec![0, 1, 2],
            ..Options::default()
        },
    )
    .order;
    assert_eq!(order.pop(), Some(3));
    assert!(order[..2].contains(&4));
    order.retain(|&job| job != 4);
    assert_eq!(order, [0, 1, 2]);
}

fn first_job(problem: &Problem, min_gain: f64) -> usize {
    let options = Options {
        kept: vec![0, 1],
        kept_sequences: first_operations(&[&[0, 1]]),
        min_gain,
        ..Options::default()
    };
    solve(problem, &options, Stop::effort(10)).order[0]
}

#[test]
fn kept_operations_move_only_for_a_gain_in_risk_of_min_gain() {
    // The total is normal with variance 5. Its mean is 30.4 as kept and 30.2 swapped: risks of
    // 0.5 and 0.464.
    let mut problem = line(&[[(10.2, 1.0)], [(10.0, 1.0)]]);
    (problem.distribution, problem.limit) = (Distribution::Normal, Some(30.4));
    problem.dispatch = Dispatch::All;
    assert_eq!(
        [0.02, 0.06].map(|min_gain| first_job(&problem, min_gain)),
        [1, 0]
    );
}

#[test]
fn under_a_due_date_objective_the_gain_is_in_that_objective() {
    for dispatch in [Dispatch::All, Dispatch::Entry] {
        let with = |objective, first_takes: f64, due: f64| {
            let mut problem = shop(&[1], &[&[(0, first_takes)], &[(0, 100.0)]]);
            (problem.objective, problem.dispatch, problem.jobs[1].due) =
                (objective, dispatch, Some(due));
            [0.0, 0.01].map(|min_gain| first_job(&problem, min_gain))
        };
        assert_eq!(with(Objective::Tardiness, 100.0, 199.5), [1, 0]);
        assert_eq!(with(Objective::Tardiness, 100.0, 190.0), [1, 1]);
        assert_eq!(with(Objective::LateJobs, 100.0, 199.5), [1, 1]);
        // With nothing late, it takes half a percent of the flow time.
        assert_eq!(with(Objective::Tardiness, 101.0, 900.0), [1, 0]);
        assert_eq!(with(Objective::Tardiness, 102.0, 900.0), [1, 1]);
    }
}

#[test]
fn a_short_search_never_spoils_the_plan_it_starts_from() {
    let problem = idle_shop(15, &[2, 1, 3], 4, 0.3, 1);
    let good = solved(&problem, 40);
    for seed in 1..5 {
        let again = solve(
            &problem,
            &Options {
                seed,
                min_gain: 0.0,
                ..after(&good)
            },
            Stop::effort(2),
        );
        assert!(
            evaluate_with(&problem, &[], &after(&again)).forecast.mean < good.forecast.mean * 1.002
        );
    }
}
