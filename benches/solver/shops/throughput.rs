//! Operations simulated a second on one core, beside a plain event simulation of the same plan.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::hint::black_box;

use betaflow::internal::schedule::{Dispatch, Options, Problem, Solution, evaluate_with, repair};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::LogNormal;

use super::generate::Routes::{Flow, Mixed, Skips};
use super::generate::ShopKind;
use crate::scale::fastest;

const PLAIN_SCENARIOS: usize = 500;

pub fn run() {
    println!("Millions of operations a second");
    println!(
        "| Jobs × stages | Dispatch | Plain | Plain, times given | Whole forecast | Times plain | Means differ, % |"
    );
    println!("|---|---|--:|--:|--:|--:|--:|");
    let kinds = [
        (ShopKind::new(20, 5, (1, 3), Mixed, false), Dispatch::All),
        (ShopKind::new(50, 8, (1, 5), Skips, false), Dispatch::All),
        (ShopKind::new(200, 10, (3, 3), Flow, false), Dispatch::All),
        (ShopKind::new(50, 8, (1, 5), Skips, false), Dispatch::Entry),
        (ShopKind::new(20, 5, (1, 3), Mixed, false), Dispatch::Entry),
        (ShopKind::new(200, 10, (3, 3), Flow, false), Dispatch::Entry),
    ];
    for (kind, dispatch) in kinds {
        let problem = Problem {
            dispatch,
            ..kind.generate(true, 1)
        };
        let plan = repair(&problem, &Options::default());
        let options = Options {
            threads: 1,
            kept_sequences: plan.sequences.clone(),
            ..Options::default()
        };
        let solve = || evaluate_with(&problem, &plan.order, &options);
        let solution = solve();
        let mut plain = EventSimulation::new(&problem, &solution);
        let operations = plain.laws.len();
        let rate = |scenarios: usize, ms: f64| (scenarios * operations) as f64 / ms / 1e3;
        let ours = rate(solution.forecast.scenarios, fastest(solve));
        let mut mean = 0.0;
        let drawing = rate(PLAIN_SCENARIOS, fastest(|| mean = plain.mean_total(true)));
        let given = rate(PLAIN_SCENARIOS, fastest(|| plain.mean_total(false)));
        println!(
            "| {kind} | {dispatch:?} | {drawing:.0} | {given:.0} | {ours:.0} | {:.1} | {:+.2} |",
            ours / drawing,
            100.0 * (solution.forecast.mean / mean - 1.0)
        );
    }
}

/// One scenario at a time, with a heap of the operations' ends. Work is done at a `Station`, which
/// is one machine if the plan orders every queue, and else a stage.
struct EventSimulation {
    /// By operation, with each job's operations in a row.
    laws: Vec<LogNormal<f64>>,
    durations: Vec<f64>,
    station_of: Vec<usize>,
    is_last: Vec<bool>,
    is_ready: Vec<bool>,
    first_operations: Vec<usize>,
    stations: Vec<Station>,
    ends: BinaryHeap<Reverse<(u64, usize)>>,
    random: Xoshiro256PlusPlus,
}

#[derive(Clone, Default)]
struct Station {
    machines: usize,
    /// Operations that start in this order, each once it is ready, and how many of them have.
    sequence: Vec<usize>,
    started: usize,
    /// Operations that are in no sequence. They go first, in the order of their arrival.
    queue: VecDeque<usize>,
    is_first_come: bool,
}

impl EventSimulation {
    fn new(problem: &Problem, solution: &Solution) -> Self {
        let (mut laws, mut station_of, mut is_last) = (Vec::new(), Vec::new(), Vec::new());
        let mut first_operations = Vec::new();
        for job in &problem.jobs {
            first_operations.push(laws.len());
            for (index, operation) in job.operations.iter().enumerate() {
                let law = LogNormal::from_mean_cv(
                    operation.mean,
                    operation.variance.sqrt() / operation.mean,
                );
                laws.push(law.expect("times are positive"));
                station_of.push(operation.stage.index());
                is_last.push(index + 1 == job.operations.len());
            }
        }
        let mut stations = vec![Station::default(); problem.machines.len()];
        if problem.dispatch == Dispatch::All {
            for (machine, sequence) in solution.sequences.iter().enumerate() {
                stations[machine].machines = 1;
                for operation in sequence
                    .iter()
                    .map(|it| first_operations[it.job] + it.operation)
                {
                    stations[machine].sequence.push(operation);
                    station_of[operation] = machine;
                }
            }
        } else {
            for machine in &problem.machines {
                let station = &mut stations[machine.stage.index()];
                (station.machines, station.is_first_come) = (station.machines + 1, true);
            }
            for operation in solution.order.iter().map(|&job| first_operations[job]) {
                stations[station_of[operation]].sequence.push(operation);
            }
        }
        Self {
            durations: vec![0.0; laws.len()],
            is_ready: vec![false; laws.len()],
            laws,
            station_of,
            is_last,
            first_operations,
            stations,
            ends: BinaryHeap::new(),
            random: Xoshiro256PlusPlus::seed_from_u64(1),
        }
    }

    /// Unless it `draws`, every scenario has the times that were drawn last.
    fn mean_total(&mut self, draws: bool) -> f64 {
        let mut sum = 0.0;
        for _ in 0..PLAIN_SCENARIOS {
            for (duration, law) in self.durations.iter_mut().zip(&self.laws).filter(|_| draws) {
                *duration = self.random.sample(law);
            }
            sum += black_box(self.total());
        }
        sum / PLAIN_SCENARIOS as f64
    }

    fn total(&mut self) -> f64 {
        self.is_ready.fill(false);
        for &operation in &self.first_operations {
            self.is_ready[operation] = true;
        }
        for station in 0..self.stations.len() {
            self.stations[station].started = 0;
            self.serve(station, 0.0);
        }
        let mut total = 0.0;
        // The bits of positive numbers are in the numbers' order.
        while let Some(Reverse((bits, operation))) = self.ends.pop() {
            let (now, station) = (f64::from_bits(bits), self.station_of[operation]);
            self.stations[station].machines += 1;
            if self.is_last[operation] {
                total += now;
            } else {
                let next = self.station_of[operation + 1];
                self.is_ready[operation + 1] = true;
                if self.stations[next].is_first_come {
                    self.stations[next].queue.push_back(operation + 1);
                }
                self.serve(next, now);
            }
            self.serve(station, now);
        }
        total
    }

    fn serve(&mut self, station: usize, now: f64) {
        let station = &mut self.stations[station];
        while station.machines > 0 {
            let operation = match (
                station.queue.pop_front(),
                station.sequence.get(station.started),
            ) {
                (Some(operation), _) => operation,
                (None, Some(&operation)) if self.is_ready[operation] => {
                    station.started += 1;
                    operation
                }
                (None, _) => return,
            };
            station.machines -= 1;
            let end = now + self.durations[operation];
            self.ends.push(Reverse((end.to_bits(), operation)));
        }
    }
}
