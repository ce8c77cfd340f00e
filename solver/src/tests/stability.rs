use super::*;

fn keeping(kept: &[usize], min_gain: f64) -> Options {
    Options {
        kept: kept.to_vec(),
        min_gain,
        ..Options::default()
    }
}

fn order(problem: &Problem, options: &Options) -> Vec<usize> {
    solve(problem, options, Stop::effort(10)).order
}

#[test]
fn kept_jobs_move_only_for_a_gain_in_risk_of_min_gain() {
    // The total is normal with variance 5. Its mean is 30.4 as kept and 30.2 swapped: risks of
    // 0.5 and 0.464.
    let mut problem = line(&[[(10.2, 1.0)], [(10.0, 1.0)]]);
    (problem.distribution, problem.limit) = (Distribution::Normal, Some(30.4));
    for method in [Method::Search, Method::Constraints] {
        let with = |min_gain| Options {
            method,
            ..keeping(&[0, 1], min_gain)
        };
        assert_eq!(order(&problem, &with(0.02)), [1, 0]);
        let held_back = solve(&problem, &with(0.06), Stop::effort(10));
        assert_eq!((held_back.order, held_back.proven), (vec![0, 1], false));
    }
}

#[test]
fn where_risk_cannot_tell_it_takes_half_a_percent_of_flow_time() {
    for limit in [None, Some(1.0), Some(1e6)] {
        let first_takes = |time: f64| Problem {
            limit,
            ..line(&[[(time, 1.0)], [(100.0, 1.0)]])
        };
        assert_eq!(order(&first_takes(101.0), &keeping(&[0, 1], 0.01)), [0, 1]);
        assert_eq!(order(&first_takes(102.0), &keeping(&[0, 1], 0.01)), [1, 0]);
        assert_eq!(order(&first_takes(101.0), &keeping(&[0, 1], 0.0)), [1, 0]);
    }
}

#[test]
fn a_repair_puts_a_new_job_where_trying_every_place_would() {
    for seed in 0..5 {
        let mut problem = random_line(25, 3, 0.4, seed);
        let newcomer = problem.jobs.pop().unwrap();
        let kept = solved(&problem, 5).order;
        problem.jobs.push(newcomer);
        let orders: Vec<_> = (0..25)
            .map(|at| [&kept[..at], &[24], &kept[at..]].concat())
            .collect();
        let means: Vec<f64> = simulate(&problem, &orders, 2_000)
            .iter()
            .map(|t| mean(t))
            .collect();
        let repaired = repair(&problem, &keeping(&kept, 0.01));
        let chosen = orders
            .iter()
            .position(|order| *order == repaired.order)
            .unwrap();
        assert!(!repaired.done);
        assert!(
            means.iter().all(|&other| means[chosen] < other * 1.001),
            "seed {seed}"
        );
    }
}

#[test]
fn new_jobs_are_searched_freely_among_kept_ones_that_may_not_move() {
    let times = [50.0, 40.0, 90.0, 10.0, 80.0, 20.0];
    let problem = Problem {
        limit: Some(720.0),
        ..line(&times.map(|time| [(time, 25.0)]))
    };
    assert_eq!(order(&problem, &keeping(&[0, 1], 1.0)), [3, 5, 0, 1, 4, 2]);
    assert_eq!(
        repair(&problem, &keeping(&[0, 1], 1.0)).order,
        [3, 5, 0, 1, 4, 2]
    );
}

#[test]
fn a_repair_never_reorders_kept_jobs() {
    for (jobs, new_every) in [(12, 2), (40, 3), (150, 2), (150, 70)] {
        let mut problem = Problem {
            pinned: 2,
            ..random_line(jobs, 3, 0.5, 1)
        };
        for job in 5..jobs / 2 {
            problem.jobs[job] = problem.jobs[job % 5].clone();
        }
        let kept: Vec<usize> = (2..jobs).rev().filter(|job| job % new_every != 0).collect();
        for method in [Method::Search, Method::Constraints] {
            let options = Options {
                method,
                scenarios: Some(16),
                ..keeping(&kept, 0.01)
            };
            let mut order = repair(&problem, &options).order;
            assert_is_an_order(&problem, &order);
            order.retain(|job| kept.contains(job));
            assert_eq!(order, kept);
        }
    }
}

#[test]
fn a_new_job_goes_behind_the_kept_ones_it_is_like() {
    let problem = line(&[[(5.0, 4.0)], [(20.0, 4.0)], [(5.0, 4.0)], [(5.0, 4.0)]]);
    assert_eq!(
        repair(&problem, &keeping(&[2, 0, 1], 0.01)).order,
        [2, 0, 3, 1]
    );
    assert_eq!(order(&problem, &keeping(&[2, 0, 1], 0.01)), [2, 0, 3, 1]);
}

#[test]
fn a_short_search_never_spoils_the_plan_it_starts_from() {
    let problem = random_line(40, 3, 0.5, 3);
    let good = solved(&problem, 60);
    for seed in 1..6 {
        let options = Options {
            seed,
            ..keeping(&good.order, 0.0)
        };
        let again = solve(&problem, &options, Stop::effort(2)).order;
        assert!(evaluate(&problem, &again, 0).forecast.mean < good.forecast.mean * 1.001);
    }
}
