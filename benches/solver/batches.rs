//! The true risk reached within the budget, beside the best known and the paper's.

use betaflow::internal::schedule::{Method, Options, Stop, solve};

use crate::cases::Case;
use crate::{largest, mean, seeded, solve_within, truth};

const SEEDS: u64 = 5;

pub fn run(cases: &[Case]) {
    for share in [1.0, 0.25] {
        println!("\nWith {share} of the budget:");
        run_with(cases, share);
    }
}

fn run_with(cases: &[Case], share: f64) {
    println!(
        "| Batch | Longest run, ms | Arrival order | Paper's method | Best known | Search | Over the best known | Worst seed |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    let mut excesses = Vec::new();
    for case in cases {
        let problem = &case.problem;
        let by_rules = Options {
            method: Method::Constraints,
            ..Options::default()
        };
        let mut orders = vec![
            (0..problem.jobs.len()).collect(),
            solve(problem, &by_rules, Stop::effort(1000)).order,
            case.best_known(),
        ];
        let mut times = Vec::new();
        for seed in 0..SEEDS {
            let (solution, time) =
                solve_within(problem, &seeded(seed), case.budget().mul_f64(share));
            orders.push(solution.order);
            times.push(time);
        }
        let risks = truth::risks(problem, &orders);
        let (best, ours) = (risks[2], &risks[3..]);
        excesses.extend(ours.iter().map(|risk| risk - best));
        println!(
            "| {} | {:.0} | {:.3} | {:.3} | {best:.4} | {:.4} | {:+.4} | {:+.4} |",
            case.name,
            largest(&times),
            risks[0],
            risks[1],
            mean(ours),
            mean(ours) - best,
            largest(ours) - best,
        );
    }
    println!(
        "\nOver the best known: mean {:+.4}, worst {:+.4}",
        mean(&excesses),
        largest(&excesses)
    );
}
