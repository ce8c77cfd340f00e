//! The search beside OR-Tools CP-SAT on the mean times, which gets a hundred times the budget.

use std::process::Command;

use anyhow::{Context, Result, ensure};
use betaflow::internal::schedule::Job;
use serde_json::json;

use crate::cases::{Case, shortest_first};
use crate::{mean, seeded, solve_within, truth};

pub fn run(cases: &[Case]) -> Result<()> {
    println!("| Batch | CP-SAT's time, s | CP-SAT's risk | Search's risk |\n|---|--:|--:|--:|");
    let (mut theirs, mut ours) = (Vec::new(), Vec::new());
    for case in cases {
        let seconds = 100.0 * case.budget().as_secs_f64();
        let searched = solve_within(&case.problem, &seeded(0), case.budget())
            .0
            .order;
        let risks = truth::risks(&case.problem, &[by_cpsat(case, seconds)?, searched]);
        println!(
            "| {} | {seconds:.0} | {:.3} | {:.3} |",
            case.name, risks[0], risks[1]
        );
        theirs.push(risks[0]);
        ours.push(risks[1]);
    }
    println!("| Mean | | {:.3} | {:.3} |", mean(&theirs), mean(&ours));
    Ok(())
}

fn by_cpsat(case: &Case, seconds: f64) -> Result<Vec<usize>> {
    let tenths = |job: &Job| {
        job.operations
            .iter()
            .map(|op| (op.mean * 10.0).round() as u64)
            .collect()
    };
    let times: Vec<Vec<u64>> = case.problem.jobs.iter().map(tenths).collect();
    let request =
        json!({"times": times, "hint": shortest_first(&case.problem), "seconds": seconds});
    let python = std::env::var("PYTHON").unwrap_or_else(|_| "python3".into());
    let output = Command::new(&python)
        .args(["-c", include_str!("cpsat.py"), &request.to_string()])
        .output()
        .with_context(|| format!("cannot run {python}; name an interpreter in PYTHON"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{python} failed; it needs `pip install ortools`:\n{complaint}"
    );
    Ok(serde_json::from_slice(&output.stdout)?)
}
