//! Total tardiness on flow lines with fixed times, beside the best known.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use betaflow::internal::schedule::{Objective, Problem, Stop, solve};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::{cases, seeded, solve_within};

const BUDGET: Duration = Duration::from_secs(2);

pub struct DueCase {
    name: String,
    /// Each job's due date, and then its time on each stage.
    rows: Vec<Vec<f64>>,
    best_known: f64,
}

impl DueCase {
    fn problem(&self) -> Problem {
        let fixed = |row: &Vec<f64>| row[1..].iter().map(|&time| (time, 0.0)).collect();
        let mut problem = cases::problem(&self.rows.iter().map(fixed).collect::<Vec<_>>());
        problem.objective = Objective::Tardiness;
        for (job, row) in problem.jobs.iter_mut().zip(&self.rows) {
            job.due = Some(row[0]);
        }
        problem
    }

    /// Added up apart from the solver.
    fn tardiness(&self, order: &[usize]) -> f64 {
        let mut free = vec![0.0_f64; self.rows[0].len() - 1];
        let past_due = |&job: &usize| {
            let mut end = 0.0_f64;
            for (free, time) in free.iter_mut().zip(&self.rows[job][1..]) {
                end = end.max(*free) + time;
                *free = end;
            }
            (end - self.rows[job][0]).max(0.0)
        };
        order.iter().map(past_due).sum()
    }
}

/// `index.csv` lists each file with its best known total. A row is a name, a due date and the times.
pub fn read_all(folder: &Path) -> Result<Vec<DueCase>> {
    let open =
        |name: &str| csv::Reader::from_path(folder.join(name)).with_context(|| name.to_owned());
    let case = |entry: csv::Result<(String, f64)>| {
        let (name, best_known) = entry?;
        let row = |row: csv::Result<(String, Vec<f64>)>| Ok(row?.1);
        let rows = open(&name)?.deserialize().map(row).collect::<Result<_>>()?;
        Ok(DueCase {
            name,
            rows,
            best_known,
        })
    };
    open("index.csv")?.deserialize().map(case).collect()
}

/// Times are 1 to 99. The best known is what ten times the budget finds.
pub fn generate_all() -> Vec<DueCase> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut cases = Vec::new();
    for (jobs, stages) in [(50, 10), (50, 30), (150, 10)] {
        for tightness in [0.2, 0.4, 0.6] {
            let mut row = |_| {
                let due = 50.0
                    * f64::from(jobs + stages)
                    * (1.0 - tightness + random.random_range(-0.3..0.3));
                let times = (0..stages).map(|_| f64::from(random.random_range(1..100)));
                std::iter::once(due.round()).chain(times).collect()
            };
            let (name, rows) = (
                format!("{jobs} × {stages}, {tightness}"),
                (0..jobs).map(&mut row).collect(),
            );
            let mut case = DueCase {
                name,
                rows,
                best_known: 0.0,
            };
            let effort = Stop::effort(10 * BUDGET.as_millis() as u64);
            case.best_known = case.tardiness(&solve(&case.problem(), &seeded(1), effort).order);
            cases.push(case);
        }
    }
    cases
}

pub fn run(cases: &[DueCase]) {
    println!("| Instance | Time, ms | Best known | Search |\n|---|--:|--:|--:|");
    let (mut found, mut known) = (0.0, 0.0);
    for case in cases {
        let (solution, time) = solve_within(&case.problem(), &seeded(0), BUDGET);
        let total = case.tardiness(&solution.order);
        println!(
            "| {} | {time:.0} | {} | {total} |",
            case.name, case.best_known
        );
        (found, known) = (found + total, known + case.best_known);
    }
    println!(
        "\nThe sum is {:+.2}% over the best known",
        100.0 * (found / known - 1.0)
    );
}
