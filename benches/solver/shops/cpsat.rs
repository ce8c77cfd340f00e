//! Total flow time with fixed times, beside OR-Tools CP-SAT.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use betaflow::internal::schedule::{Changeovers, Job, Problem};
use serde::Deserialize;
use serde_json::json;

use super::floor::{self, PlacedOperation};
use super::generate::Routes::{Flow, Mixed, Skips};
use super::generate::ShopKind;
use crate::{largest, mean, seeded, solve_within};

const SEEDS: u64 = 3;

pub const LARGE: [ShopKind; 10] = [
    ShopKind::new(20, 3, (1, 3), Flow, false),
    ShopKind::new(20, 5, (1, 5), Skips, false),
    ShopKind::new(20, 10, (1, 3), Flow, false),
    ShopKind::new(20, 3, (1, 5), Skips, true),
    ShopKind::new(20, 5, (1, 3), Mixed, false),
    ShopKind::new(20, 5, (1, 3), Flow, true),
    ShopKind::new(50, 5, (1, 5), Flow, false),
    ShopKind::new(50, 8, (1, 3), Mixed, true),
    ShopKind::new(100, 5, (2, 5), Skips, true),
    ShopKind::new(200, 10, (1, 5), Skips, false),
];

/// Shops so small that CP-SAT can prove an optimum.
pub fn small() -> Vec<ShopKind> {
    let sizes = [(6, 4), (7, 3), (8, 3)];
    let kinds = |(jobs, stages)| {
        [Flow, Skips, Mixed].into_iter().flat_map(move |routes| {
            [false, true]
                .map(|changeovers| ShopKind::new(jobs, stages, (1, 3), routes, changeovers))
        })
    };
    sizes.into_iter().flat_map(kinds).collect()
}

#[derive(Deserialize)]
struct CpsatPlan {
    steps: Vec<PlacedOperation>,
    proven: bool,
}

/// CP-SAT's plans are kept in `cache`, if given, and read from there the next time.
pub fn compare(kinds: &[ShopKind], seconds: f64, cache: Option<&Path>) -> Result<()> {
    println!(
        "| Jobs × stages | Machines | Shortest first | CP-SAT | Proven | Search | Over CP-SAT, % | Worst seed, % | ms |"
    );
    println!("|---|--:|--:|--:|---|--:|--:|--:|--:|");
    let (mut gaps, mut proven_gaps) = (Vec::new(), Vec::new());
    for (kind, seed) in kinds.iter().zip(1..) {
        let problem = kind.generate(false, seed);
        let total = |steps: &[PlacedOperation]| {
            floor::follow(&problem, &floor::mean_durations(&problem), steps)
        };
        let hint = floor::shortest_first(&problem);
        let file =
            cache.map(|folder| folder.join(format!("{}x{}-{seed}.json", kind.jobs, kind.stages)));
        let answer = match file.as_ref().and_then(|file| std::fs::read(file).ok()) {
            Some(answer) => answer,
            None => ask_cpsat(&problem, &hint, seconds)?,
        };
        if let Some(file) = &file {
            std::fs::write(file, &answer).with_context(|| file.display().to_string())?;
        }
        let plan: CpsatPlan = serde_json::from_slice(&answer)?;
        let run = |seed| {
            let (solution, time) = solve_within(&problem, &seeded(seed), Duration::from_secs(1));
            (total(&floor::read_plan(&solution)), time)
        };
        let (ours, times): (Vec<f64>, Vec<f64>) = (0..SEEDS).map(run).unzip();
        let theirs = total(&plan.steps);
        let own_gaps: Vec<f64> = ours
            .iter()
            .map(|ours| 100.0 * (ours / theirs - 1.0))
            .collect();
        println!(
            "| {kind} | {} | {} | {theirs} | {} | {:.0} | {:+.2} | {:+.2} | {:.0} |",
            problem.machines.len(),
            total(&hint),
            if plan.proven { "yes" } else { "no" },
            mean(&ours),
            mean(&own_gaps),
            largest(&own_gaps),
            largest(&times),
        );
        proven_gaps.extend(own_gaps.iter().filter(|_| plan.proven));
        gaps.extend(own_gaps);
    }
    println!(
        "\nOver CP-SAT: mean {:+.2}%, worst {:+.2}%",
        mean(&gaps),
        largest(&gaps)
    );
    if !proven_gaps.is_empty() {
        let shops = proven_gaps.len() / SEEDS as usize;
        println!(
            "Over its {shops} proven optima: mean {:+.3}%, worst {:+.3}%",
            mean(&proven_gaps),
            largest(&proven_gaps)
        );
    }
    Ok(())
}

fn ask_cpsat(problem: &Problem, hint: &[PlacedOperation], seconds: f64) -> Result<Vec<u8>> {
    let types: Vec<usize> = problem.jobs.iter().map(|job| job.job_type).collect();
    let names = 0..=types.iter().copied().max().unwrap_or(0);
    let route = |job: &Job| {
        job.operations
            .iter()
            .map(|op| (op.stage.index(), op.mean as u64))
            .collect::<Vec<_>>()
    };
    let matrix = |table: &Changeovers<usize>| -> Vec<Vec<u64>> {
        let row = |from| {
            names
                .clone()
                .map(|to| table.between(&from, &to) as u64)
                .collect()
        };
        names
            .clone()
            .filter(|_| !table.is_empty())
            .map(row)
            .collect()
    };
    let request = json!({
        "routes": problem.jobs.iter().map(route).collect::<Vec<_>>(),
        "types": types,
        "machines": problem.machines.iter().map(|machine| machine.stage.index()).collect::<Vec<_>>(),
        "changeovers": problem.changeovers.iter().map(matrix).collect::<Vec<_>>(),
        "hint": hint,
        "seconds": seconds,
    });
    let python = std::env::var("PYTHON").unwrap_or_else(|_| "python3".into());
    let mut child = Command::new(&python)
        .args(["-c", include_str!("cpsat.py")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .with_context(|| format!("cannot run {python}; name an interpreter in PYTHON"))?;
    let sent = child
        .stdin
        .take()
        .context("no pipe")?
        .write_all(request.to_string().as_bytes());
    let output = child.wait_with_output()?;
    ensure!(
        output.status.success(),
        "{python} failed; it needs `pip install ortools`"
    );
    sent?;
    Ok(output.stdout)
}
