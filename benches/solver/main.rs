//! The solver's benchmarks. `docs/benchmarks.md` has their figures.

mod batches;
mod cases;
mod cpsat;
mod kernel;
mod scale;
mod taillard;
mod truth;

use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use betaflow::internal::schedule::{Options, Problem, Solution, Stop, solve};

const USAGE: &str = "cargo bench --bench solver -- NAME, where NAME is one of
  batches [FOLDER]   the risk reached within the budget, beside the best known
  cpsat [FOLDER]     the same beside OR-Tools CP-SAT, run by $PYTHON (default python3)
  taillard           the gap to the best known totals of Taillard's instances
  kernel             the vector kernel beside its scalar version and the CPU's peak
  budget             how closely a budget is kept
  scale              time and memory up to 5,000 jobs
With --effort, a fixed effort stands in for each budget, and a busy machine changes no result.";
const BY_EFFORT: &str = "--effort";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|a| a != "--bench" && a != BY_EFFORT)
        .collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [] => println!("{USAGE}"),
        ["batches"] => batches::run(&cases::generate_all()),
        ["batches", folder] => batches::run(&cases::read_all(folder.as_ref())?),
        ["cpsat"] => cpsat::run(&cases::generate_all())?,
        ["cpsat", folder] => cpsat::run(&cases::read_all(folder.as_ref())?)?,
        ["taillard"] => taillard::run()?,
        ["kernel"] => kernel::run(),
        ["budget"] => scale::budgets(),
        ["scale"] => scale::run()?,
        ["scale", task, jobs, stages] => scale::measure(task, jobs.parse()?, stages.parse()?)?,
        _ => bail!("usage: {USAGE}"),
    }
    Ok(())
}

/// The solution, and the milliseconds it took.
fn solve_within(problem: &Problem, options: &Options, budget: Duration) -> (Solution, f64) {
    let start = Instant::now();
    let used = || start.elapsed().div_duration_f64(budget);
    let stop = if std::env::args().any(|argument| argument == BY_EFFORT) {
        Stop::effort(budget.as_millis() as u64)
    } else {
        Stop::Budget(&used)
    };
    let solution = solve(problem, options, stop);
    (solution, start.elapsed().as_secs_f64() * 1e3)
}

fn seeded(seed: u64) -> Options {
    Options {
        seed,
        ..Options::default()
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn largest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::MIN, f64::max)
}
