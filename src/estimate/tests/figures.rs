//! The estimator's statistical targets, over many seeded runs.

use super::trials::{self, Given, TrialBatch, Variation, changes, reports_per_run, share, steady};
use super::{Learner, assert_near};

const USUAL: Variation = Variation::Lognormal(0.15);

#[test]
fn forecasts_of_total_flow_time_cover_the_truth_as_often_as_they_say() {
    for (stages, given, pooled) in [
        (1, Given::Absent, false),
        (3, Given::Absent, true),
        (3, Given::Right, true),
        (1, Given::Off(0.2), true),
        (1, Given::Biased(5.0), true),
    ] {
        for measurements in [3, 10, 30] {
            let batch = TrialBatch {
                stages,
                measurements,
                given,
                pooled,
            };
            let [p50, p90] = batch.coverage::<Learner>(400);
            let holds = (0.4..=0.6).contains(&p50) && (0.85..=0.95).contains(&p90);
            assert!(holds, "{batch:?}: {p50}, {p90}");
        }
    }
}

#[test]
fn quantiles_cover_the_next_value_in_a_job_shop() {
    let [p50, p90, p99] = trials::next_value_coverage::<Learner>(&trials::job_shop(50));
    assert_near(p50, 0.5, 0.06);
    assert_near(p90, 0.9, 0.04);
    assert_near(p99, 0.99, 0.008);
}

#[test]
fn steady_work_of_any_shape_gives_its_mean_and_hardly_a_report() {
    for shape in [
        USUAL,
        Variation::Normal(0.2),
        Variation::Uniform(0.5),
        Variation::Humps(0.5, 2.0),
        Variation::Humps(0.1, 2.0),
        Variation::Rounded(0.06),
    ] {
        let runs = steady::<Learner>(40, shape, 1000);
        let near = share(&runs, |run| (run.mean_after - 100.0).abs() < 4.0);
        assert!(near >= 0.95, "{shape:?}: {near}");
        assert!(reports_per_run(&runs) <= 0.5, "{shape:?}");
    }
}

#[test]
fn a_step_of_30_percent_is_reported_within_15_and_followed_within_30() {
    for factor in [0.7, 1.3] {
        let runs = changes::<Learner>(200, (USUAL, 60), 30, |value, _| value * factor);
        assert!(share(&runs, |run| run.delay.is_some_and(|delay| delay <= 15)) >= 0.9);
        assert!(share(&runs, |run| (run.mean_after / factor - 100.0).abs() < 10.0) >= 0.97);
        assert!(share(&runs, |run| run.reports > 1) <= 0.03);
    }
}

#[test]
fn a_ramp_of_30_percent_over_500_is_reported() {
    for history in [1, 200] {
        let ramp = |value, number| value * (1.0 + 0.3 * f64::from(number) / 500.0);
        let runs = changes::<Learner>(50, (USUAL, history), 500, ramp);
        assert!(share(&runs, |run| run.delay.is_some()) >= 0.98);
    }
}

#[test]
fn one_value_100_times_too_long_is_no_drift_and_hardly_moves_the_mean() {
    for history in [3, 16, 17, 100] {
        for run in changes::<Learner>(100, (USUAL, history), 1, |value, _| value * 100.0) {
            assert_eq!(run.reports, 0);
            assert_near(run.mean_after / run.mean_before, 1.0, 0.03);
        }
    }
}
