//! The general engine, checked against the flow-shop engine, enumeration and a plain simulation.

mod floor_rules;
mod forecast;
mod generate;
mod plain;
mod properties;
mod running;
mod search;
mod stability;

use super::*;

/// Fixed times. Each job is a list of stages and seconds.
fn shop(machines: &[usize], jobs: &[&[(usize, f64)]]) -> Problem {
    let machine = |stage| Machine {
        stage: StageId::new(stage),
        ..Machine::default()
    };
    let step = |&(stage, mean): &(usize, f64)| Operation {
        stage: StageId::new(stage),
        ..operation(mean, 0.0)
    };
    let job = |route: &&[(usize, f64)]| Job {
        operations: route.iter().map(step).collect(),
        ..Job::default()
    };
    Problem {
        stages: machines.len(),
        machines: (0..machines.len())
            .flat_map(|stage| vec![machine(stage); machines[stage]])
            .collect(),
        jobs: jobs.iter().map(job).collect(),
        dispatch: Dispatch::All,
        ..Problem::default()
    }
}

/// The options with which the plan after `solution` is made.
fn after(solution: &Solution) -> Options {
    Options {
        kept: solution.order.clone(),
        kept_sequences: solution.sequences.clone(),
        ..Options::default()
    }
}

/// The first operations of these jobs, by machine.
fn first_operations(jobs: &[&[usize]]) -> Vec<Vec<OperationRef>> {
    let first = |&job: &usize| OperationRef { job, operation: 0 };
    jobs.iter()
        .map(|jobs| jobs.iter().map(first).collect())
        .collect()
}

fn every_change_takes(seconds: f64) -> Changeovers<usize> {
    let mut table = Changeovers::default();
    table.insert(None, None, seconds);
    table
}
