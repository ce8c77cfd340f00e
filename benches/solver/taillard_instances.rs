//! Half of the instances of E. Taillard, "Benchmarks for basic scheduling problems", EJOR 64(2),
//! 1993. The best known totals are the lower of those listed by the repositories
//! librallu/dogs-pfsp and fontanf/shopschedulingsolver.
//!
//! This file uses nothing of the solver, so that it can check the solver's orders.

use serde::Deserialize;

#[derive(Deserialize)]
pub struct Instance {
    #[serde(rename = "instance")]
    pub name: String,
    pub jobs: usize,
    pub machines: usize,
    seed: u64,
    pub best_total_flow_time: u64,
}

pub fn instances() -> Vec<Instance> {
    let mut table = csv::Reader::from_reader(&include_bytes!("taillard.csv")[..]);
    let rows = table.deserialize().collect::<Result<_, _>>();
    rows.expect("the table is part of the source")
}

impl Instance {
    /// Each job's time on each machine, from Taillard's generator.
    pub fn times(&self) -> Vec<Vec<u64>> {
        const MODULUS: u64 = (1 << 31) - 1;
        let (mut rows, mut seed) = (vec![Vec::new(); self.jobs], self.seed);
        for cell in 0..self.jobs * self.machines {
            seed = seed * 16_807 % MODULUS;
            rows[cell % self.jobs].push(1 + seed * 99 / MODULUS);
        }
        rows
    }

    /// Jobs count from 0. Panics unless `order` has each of them once.
    pub fn total_flow_time(&self, order: &[usize]) -> u64 {
        let mut sorted = order.to_vec();
        sorted.sort_unstable();
        assert!(sorted.into_iter().eq(0..self.jobs), "{}", self.name);
        let (times, mut free, mut total) = (self.times(), vec![0; self.machines], 0);
        for &job in order {
            let mut end = 0;
            for (free, time) in free.iter_mut().zip(&times[job]) {
                end = end.max(*free) + time;
                *free = end;
            }
            total += end;
        }
        total
    }
}
