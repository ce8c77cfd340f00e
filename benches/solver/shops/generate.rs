//! Random shops with parallel machines, in which the plan orders every queue.

use std::fmt;

use betaflow::internal::schedule::{
    Changeovers, Dispatch, Job, Machine, Operation, Problem, StageId,
};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

const TYPES: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub enum Routes {
    /// Every job visits every stage, in order.
    Flow,
    /// A job skips each stage one time in four.
    Skips,
    /// A job has as many steps as there are stages, each on any stage but the one before.
    Mixed,
}

#[derive(Clone, Copy)]
pub struct ShopKind {
    pub jobs: usize,
    pub stages: usize,
    /// The fewest and the most machines of a stage.
    pub machines: (usize, usize),
    pub routes: Routes,
    pub changeovers: bool,
}

impl ShopKind {
    pub const fn new(
        jobs: usize,
        stages: usize,
        machines: (usize, usize),
        routes: Routes,
        changeovers: bool,
    ) -> Self {
        Self {
            jobs,
            stages,
            machines,
            routes,
            changeovers,
        }
    }

    /// A mean time is a whole number from 5 to 50 for each machine of its stage, so that no stage
    /// is idle by design. A changeover between two of the six types takes 5 to 25 for each machine.
    /// With `uncertain`, standard deviations are 10 to 40% of the means.
    pub fn generate(&self, uncertain: bool, seed: u64) -> Problem {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let counts: Vec<usize> = (0..self.stages)
            .map(|_| random.random_range(self.machines.0..=self.machines.1))
            .collect();
        let mut problem = Problem {
            stages: self.stages,
            dispatch: Dispatch::All,
            ..Problem::default()
        };
        for (stage, &count) in counts.iter().enumerate() {
            let machine = Machine {
                stage: StageId::new(stage),
                ..Machine::default()
            };
            problem.machines.extend(vec![machine; count]);
            let mut table = Changeovers::default();
            for pair in (0..TYPES * TYPES).filter(|_| self.changeovers) {
                let seconds = random.random_range(5 * count..=25 * count);
                table.insert(Some(pair / TYPES), Some(pair % TYPES), seconds as f64);
            }
            problem.changeovers.push(table);
        }
        for _ in 0..self.jobs {
            let mut job = Job {
                job_type: random.random_range(0..TYPES),
                ..Job::default()
            };
            for stage in self.route(&mut random) {
                let mean = random.random_range(5 * counts[stage]..=50 * counts[stage]) as f64;
                let variance = (mean * random.random_range(0.1..0.4)).powi(2);
                job.operations.push(Operation {
                    stage: StageId::new(stage),
                    mean,
                    variance: if uncertain { variance } else { 0.0 },
                    estimate: job.job_type * self.stages + stage,
                    ..Operation::default()
                });
            }
            problem.jobs.push(job);
        }
        problem
    }

    fn route(&self, random: &mut Xoshiro256PlusPlus) -> Vec<usize> {
        let mut stage = random.random_range(0..self.stages);
        let route: Vec<usize> = match self.routes {
            Routes::Flow => (0..self.stages).collect(),
            Routes::Skips => (0..self.stages)
                .filter(|_| random.random_bool(0.75))
                .collect(),
            Routes::Mixed => {
                let next = |_| {
                    stage = (stage + random.random_range(1..self.stages)) % self.stages;
                    stage
                };
                (0..self.stages).map(next).collect()
            }
        };
        if route.is_empty() { vec![stage] } else { route }
    }
}

impl fmt::Display for ShopKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let routes = match self.routes {
            Routes::Flow => "flow",
            Routes::Skips => "skips",
            Routes::Mixed => "mixed",
        };
        let changeovers = if self.changeovers {
            ", changeovers"
        } else {
            ""
        };
        write!(f, "{} × {}, {routes}{changeovers}", self.jobs, self.stages)
    }
}
