//! Tables 1 and 2 of Ullah et al. (2010).

use super::*;

const PIPES: [[(f64, f64); 3]; 5] = [
    [(8.0, 1.5), (1.5, 1.0), (10.0, 2.0)],
    [(7.0, 2.0), (2.0, 1.5), (11.0, 2.5)],
    [(7.0, 2.0), (1.5, 1.0), (9.0, 1.0)],
    [(6.0, 1.0), (1.5, 1.0), (8.0, 1.5)],
    [(5.0, 1.0), (1.0, 1.0), (7.0, 2.0)],
];
const ROBUST: [usize; 5] = [4, 3, 2, 0, 1];

fn pipes() -> Problem {
    Problem {
        limit: Some(160.0),
        distribution: Distribution::Normal,
        ..line(&PIPES)
    }
}

fn by_constraints(problem: &Problem) -> Solution {
    let options = Options {
        method: Method::Constraints,
        scenarios: Some(16),
        ..Options::default()
    };
    solve(problem, &options, Stop::effort(100))
}

#[test]
fn the_analytic_figures_are_those_of_table_2() {
    let figures = |order: &[usize]| evaluate(&pipes(), order, 0).analytic.unwrap();
    let (first, best) = (figures(&[0, 1, 2, 3, 4]), figures(&ROBUST));
    assert_eq!(
        (first.makespan, first.mean, first.variance),
        (54.5, 191.5, 40.5)
    );
    assert_eq!(first.probability, Some(0.0));
    assert_eq!(
        (best.makespan, best.mean, best.variance),
        (51.0, 155.0, 35.5)
    );
    assert_near(best.probability.unwrap(), 0.7988, 0.00005);
}

#[test]
fn the_true_risk_is_far_above_the_analytic_one() {
    let normal = evaluate(&pipes(), &ROBUST, 0);
    assert_near(normal.forecast.risk.unwrap(), 0.447, 0.01);
    assert_near(normal.forecast.mean, 158.9, 0.1);
    assert_near(normal.forecast.sd.powi(2), 101.0, 4.0);
    assert_near(normal.given_order.risk.unwrap(), 0.996, 0.002);
    let lognormal = Problem {
        distribution: Distribution::Lognormal,
        ..pipes()
    };
    assert_near(
        evaluate(&lognormal, &ROBUST, 0).forecast.risk.unwrap(),
        0.424,
        0.01,
    );
}

#[test]
fn constraints_reach_the_papers_order_from_every_start() {
    for start in permutations(5) {
        let jobs = start
            .iter()
            .map(|&pipe| pipes().jobs[pipe].clone())
            .collect();
        let solution = by_constraints(&Problem { jobs, ..pipes() });
        let order: Vec<usize> = solution.order.iter().map(|&job| start[job]).collect();
        assert_eq!(order, ROBUST, "from {start:?}");
        assert!(!solution.proven);
    }
}

#[test]
fn search_proves_the_papers_order_whatever_the_seed() {
    for seed in 0..5 {
        let solution = solve(
            &pipes(),
            &Options {
                seed,
                ..Options::default()
            },
            Stop::effort(10),
        );
        assert_eq!((solution.order, solution.proven), (ROBUST.to_vec(), true));
    }
}

#[test]
fn without_a_limit_or_a_variance_constraints_compare_means() {
    // Neither job is the shorter on both stages. The ends are 10 + 12 as given, and 6 + 12 swapped.
    let problem = line(&[[(9.0, 0.0), (1.0, 0.0)], [(2.0, 0.0), (4.0, 0.0)]]);
    for (limit, probability) in [
        (None, None),
        (Some(18.0), Some(1.0)),
        (Some(17.0), Some(0.0)),
    ] {
        let solution = by_constraints(&Problem {
            limit,
            ..problem.clone()
        });
        assert_eq!(solution.order, [1, 0]);
        assert_eq!(solution.analytic.unwrap().probability, probability);
    }
}
