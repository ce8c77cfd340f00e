//! The solver's benchmarks. `docs/benchmarks.md` has their figures.

mod batches;
mod cases;
mod cpsat;
mod kernel;
mod scale;
mod shops;
mod taillard;
mod taillard_instances;
mod tardiness;
mod truth;

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use betaflow::internal::schedule::{Options, Problem, Solution, Stop, solve};

const USAGE: &str = "cargo bench --bench solver -- NAME, where NAME is one of
  batches [FOLDER]   the risk reached within the budget, beside the best known
  cpsat [FOLDER]     the same beside OR-Tools CP-SAT, run by $PYTHON (default python3)
  taillard           the gap to the best known totals of Taillard's instances
  taillard-records   10 s on each; prints the orders that beat the best known, as CSV
  tardiness [FOLDER] total tardiness in 2 s, beside the best known
  kernel             the vector kernel beside its scalar version and the CPU's peak
  budget             how closely a budget is kept
  scale              time and memory up to 5,000 jobs
On shops with several machines a stage:
  shop-cpsat [CACHE] total flow time beside CP-SAT, whose plans are kept in the folder CACHE
  shop-exact [CACHE] the same on small shops, where CP-SAT proves an optimum
  shop-risk          the published risk beside a plain simulation of the plan
  shop-throughput    operations simulated a second, beside a plain event simulation
  shop-budget        the time to a first answer, and how closely a budget is kept
  shop-scale         time, memory and quality with 5,000 jobs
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
        ["taillard"] => taillard::run(),
        ["taillard-records"] => taillard::look_for_records(),
        ["tardiness"] => tardiness::run(&tardiness::generate_all()),
        ["tardiness", folder] => tardiness::run(&tardiness::read_all(folder.as_ref())?),
        ["kernel"] => kernel::run(),
        ["budget"] => scale::budgets(),
        ["scale"] => scale::run()?,
        ["scale", task, jobs, stages] => scale::measure(task, jobs.parse()?, stages.parse()?)?,
        ["shop-cpsat", ref cache @ ..] => {
            shops::cpsat::compare(&shops::cpsat::LARGE, 60.0, cache.first().map(Path::new))?
        }
        ["shop-exact", ref cache @ ..] => {
            shops::cpsat::compare(&shops::cpsat::small(), 10.0, cache.first().map(Path::new))?
        }
        ["shop-risk"] => shops::uncertain::risks(),
        ["shop-throughput"] => shops::throughput::run(),
        ["shop-budget"] => shops::uncertain::budgets(),
        ["shop-scale"] => shops::uncertain::scale(),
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

/// The process's peak memory, where the system tells it as Linux does.
fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    let kibibytes: f64 = peak.trim_end_matches("kB").trim().parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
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
