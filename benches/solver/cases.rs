//! Batches with a limit and a best known order, read from a folder or generated.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use betaflow::internal::schedule::{Job, Operation, Problem, StageId, Stop, solve};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use serde::Deserialize;

use crate::seeded;

pub struct Case {
    pub name: String,
    pub problem: Problem,
    best_known: Option<Vec<usize>>,
}

impl Case {
    pub fn budget(&self) -> Duration {
        Duration::from_millis(if self.problem.jobs.len() <= 50 {
            100
        } else {
            1000
        })
    }

    /// For a generated batch, the best known is what twenty times the budget finds.
    pub fn best_known(&self) -> Vec<usize> {
        self.best_known.clone().unwrap_or_else(|| {
            let effort = Stop::effort(20 * self.budget().as_millis() as u64);
            solve(&self.problem, &seeded(u64::MAX), effort).order
        })
    }
}

/// From each job's mean and variance on each stage.
pub fn problem(rows: &[Vec<(f64, f64)>]) -> Problem {
    let stages = rows.first().map_or(1, Vec::len);
    let operation = |((mean, variance), estimate)| Operation {
        stage: StageId::new(estimate % stages),
        mean,
        variance,
        estimate,
        ..Operation::default()
    };
    let job = |(job, row): (usize, &Vec<_>)| Job {
        operations: row
            .iter()
            .copied()
            .zip(job * stages..)
            .map(operation)
            .collect(),
        ..Job::default()
    };
    Problem {
        jobs: rows.iter().enumerate().map(job).collect(),
        ..Problem::flow_line(stages)
    }
}

/// Means run from 5 to 50 times each stage's `scale`, with deviations of 5 to 60% of them.
pub fn random(jobs: usize, types: usize, scales: &[f64], seed: u64) -> Problem {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut cell = |scale: &f64| {
        let mean = scale * random.random_range(5.0..50.0);
        (mean, (mean * random.random_range(0.05..0.6)).powi(2))
    };
    let types: Vec<Vec<_>> = (0..types)
        .map(|_| scales.iter().map(&mut cell).collect())
        .collect();
    problem(&types.into_iter().cycle().take(jobs).collect::<Vec<_>>())
}

pub fn shortest_first(problem: &Problem) -> Vec<usize> {
    let workload = |job: usize| {
        problem.jobs[job]
            .operations
            .iter()
            .map(|o| o.mean)
            .sum::<f64>()
    };
    let mut order: Vec<usize> = (0..problem.jobs.len()).collect();
    order.sort_by(|&a, &b| workload(a).total_cmp(&workload(b)));
    order
}

/// Each limit is one that a good order exceeds one time in ten.
pub fn generate_all() -> Vec<Case> {
    let (short, haul) = (&[1.0, 0.25, 1.0][..], &[1.0; 3][..]);
    let shapes = [
        ("short", 10, 10, short),
        ("short", 20, 20, short),
        ("haul", 20, 20, haul),
        ("short", 50, 50, short),
        ("five", 50, 50, &[1.0; 5]),
        ("types", 50, 8, short),
        ("haul", 100, 100, haul),
        ("short", 200, 200, short),
    ];
    let case = |((name, jobs, types, scales), seed)| {
        let mut problem = random(jobs, types, scales, seed);
        problem.limit = Some(
            solve(&problem, &seeded(seed), Stop::effort(100))
                .forecast
                .p90,
        );
        Case {
            name: format!("{name}-{jobs}"),
            problem,
            best_known: None,
        }
    };
    shapes.into_iter().zip(100..).map(case).collect()
}

#[derive(Deserialize)]
struct Entry {
    file: String,
    limit: f64,
    best_known_order: String,
}

/// `index.csv` lists the batches. Each has a job's name, then a mean and a variance for each stage.
pub fn read_all(folder: &Path) -> Result<Vec<Case>> {
    let index = folder.join("index.csv");
    let mut entries =
        csv::Reader::from_path(&index).with_context(|| index.display().to_string())?;
    let case = |entry: csv::Result<Entry>| {
        let entry = entry?;
        read(folder, &entry).context(entry.file)
    };
    entries.deserialize().map(case).collect()
}

fn read(folder: &Path, entry: &Entry) -> Result<Case> {
    let mut table = csv::Reader::from_path(folder.join(&entry.file))?;
    let (mut names, mut rows) = (Vec::new(), Vec::new());
    for record in table.records() {
        let (name, row): (String, Vec<(f64, f64)>) = record?.deserialize(None)?;
        names.push(name);
        rows.push(row);
    }
    let job = |name| {
        names
            .iter()
            .position(|n| n == name)
            .with_context(|| format!("no job {name}"))
    };
    Ok(Case {
        name: entry.file.trim_end_matches(".csv").to_owned(),
        problem: Problem {
            limit: Some(entry.limit),
            ..problem(&rows)
        },
        best_known: Some(
            entry
                .best_known_order
                .split(' ')
                .map(job)
                .collect::<Result<_>>()?,
        ),
    })
}
