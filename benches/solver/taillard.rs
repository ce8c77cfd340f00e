//! Half of the instances of E. Taillard, "Benchmarks for basic scheduling problems", EJOR 64(2),
//! 1993. The best known totals are the lower of those listed by the repositories
//! librallu/dogs-pfsp and fontanf/shopschedulingsolver.

use std::time::Duration;

use anyhow::Result;
use betaflow::internal::schedule::{Problem, evaluate};
use serde::Deserialize;

use crate::{cases, mean, seeded, solve_within};

#[derive(Deserialize)]
struct Instance {
    jobs: usize,
    machines: usize,
    seed: u64,
    best_total_flow_time: f64,
}

impl Instance {
    fn problem(&self) -> Problem {
        const MODULUS: u64 = (1 << 31) - 1;
        let (mut rows, mut seed) = (vec![Vec::new(); self.jobs], self.seed);
        for cell in 0..self.jobs * self.machines {
            seed = seed * 16_807 % MODULUS;
            rows[cell % self.jobs].push(((1 + seed * 99 / MODULUS) as f64, 0.0));
        }
        cases::problem(&rows)
    }

    fn gap(&self, total: f64) -> f64 {
        100.0 * (total / self.best_total_flow_time - 1.0)
    }
}

pub fn run() -> Result<()> {
    let mut table = csv::Reader::from_reader(&include_bytes!("taillard.csv")[..]);
    let instances: Vec<Instance> = table.deserialize().collect::<Result<_, _>>()?;
    println!("| Jobs × stages | Time, ms | Shortest first, % | Search, % |\n|---|--:|--:|--:|");
    let mut by_size = Vec::new();
    for size in instances.chunk_by(|a, b| (a.jobs, a.machines) == (b.jobs, b.machines)) {
        let (mut times, mut baselines, mut gaps) = (Vec::new(), Vec::new(), Vec::new());
        for instance in size {
            let problem = instance.problem();
            let (solution, time) = solve_within(&problem, &seeded(0), Duration::from_secs(1));
            let baseline = evaluate(&problem, &cases::shortest_first(&problem), 0);
            times.push(time);
            baselines.push(instance.gap(baseline.forecast.mean));
            gaps.push(instance.gap(solution.forecast.mean));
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
    Ok(())
}
