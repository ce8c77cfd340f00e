//! The search on Taillard's instances.

use std::time::Duration;

use betaflow::internal::schedule::Problem;

use crate::taillard_instances::{Instance, instances};
use crate::{cases, mean, seeded, solve_within};

fn problem(instance: &Instance) -> Problem {
    let fixed = |row: &Vec<u64>| row.iter().map(|&time| (time as f64, 0.0)).collect();
    cases::problem(&instance.times().iter().map(fixed).collect::<Vec<_>>())
}

/// In percent of the best known total.
fn gap(instance: &Instance, order: &[usize]) -> f64 {
    100.0 * (instance.total_flow_time(order) as f64 / instance.best_total_flow_time as f64 - 1.0)
}

pub fn run() {
    println!("| Jobs × stages | Time, ms | Shortest first, % | Search, % |\n|---|--:|--:|--:|");
    let mut by_size = Vec::new();
    for size in instances().chunk_by(|a, b| (a.jobs, a.machines) == (b.jobs, b.machines)) {
        let (mut times, mut baselines, mut gaps) = (Vec::new(), Vec::new(), Vec::new());
        for instance in size {
            let problem = problem(instance);
            let (solution, time) = solve_within(&problem, &seeded(0), Duration::from_secs(1));
            times.push(time);
            baselines.push(gap(instance, &cases::shortest_first(&problem)));
            gaps.push(gap(instance, &solution.order));
        }
        let (jobs, stages, gap) = (size[0].jobs, size[0].machines, mean(&gaps));
        println!(
            "| {jobs} × {stages} | {:.0} | {:.1} | {gap:.3} |",
            mean(&times),
            mean(&baselines)
        );
        by_size.push(gap);
    }
    println!("\nMean gap: {:.3}%", mean(&by_size));
}

/// Prints the form of `taillard-records.csv`, in which jobs count from 1 as in Taillard's paper.
pub fn look_for_records() {
    println!("instance,best_known,total_flow_time,order");
    for instance in instances() {
        let budget = Duration::from_secs(10);
        let order = solve_within(&problem(&instance), &seeded(0), budget)
            .0
            .order;
        let (name, known) = (&instance.name, instance.best_total_flow_time);
        eprintln!("{name}: {:+.3}%", gap(&instance, &order));
        let total = instance.total_flow_time(&order);
        if total < known {
            let jobs: Vec<String> = order.iter().map(|job| (job + 1).to_string()).collect();
            println!("{name},{known},{total},{}", jobs.join(" "));
        }
    }
}
