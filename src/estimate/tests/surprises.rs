//! Outliers and drift, case by case.

use super::*;

#[test]
fn a_forgotten_timer_is_marked_and_counted_but_changes_nothing() {
    let mut bench = Fixture::measured(&sample(1, 40, 100.0, 0.15));
    let before = bench.belief();
    let observation = bench.feed(&[10_000.0])[0];
    assert_eq!((observation.outlier, observation.drift), (true, None));
    assert_eq!(bench.learner.count(), 41);
    assert_near(bench.belief().mean, before.mean, 1e-9);
    assert_near(bench.belief().variance, before.variance, 1e-9);
    assert!(bench.drifts(&sample(2, 60, 100.0, 0.15)).is_empty());
    assert_near(bench.belief().mean, 100.0, 4.0);
}

#[test]
fn a_timer_stopped_at_once_is_an_outlier_too() {
    let mut bench = Fixture::measured(&sample(1, 40, 100.0, 0.15));
    assert!(bench.feed(&[1.0])[0].outlier);
}

#[test]
fn an_outlier_that_came_first_is_dropped_once_outnumbered() {
    let mut bench = Fixture::measured(&[1000.0, 9.0, 11.0]);
    assert_near(bench.belief().mean, 10.0, 0.01);
    assert!(bench.drifts(&[9.0, 11.0].repeat(30)).is_empty());
    assert_near(bench.belief().mean, 10.0, 0.01);
    assert_near(bench.next_type().belief().mean, 10.0, 0.01);
}

#[test]
fn a_given_figure_exposes_an_outlier_that_came_first() {
    let mut bench = Fixture::given(10.0, 4.0);
    assert!(bench.feed(&[1000.0])[0].outlier);
    assert_eq!(bench.belief().mean, 10.0);
}

#[test]
fn two_early_outliers_do_not_shield_each_other() {
    let bench = Fixture::measured(&[900.0, 10.0, 1100.0, 9.0, 11.0]);
    assert_near(bench.belief().mean, 10.0, 0.01);
}

#[test]
fn a_timer_forgotten_every_twentieth_time_never_reaches_the_mean() {
    let mut values = sample(3, 1000, 100.0, 0.15);
    values
        .iter_mut()
        .step_by(20)
        .for_each(|value| *value *= 100.0);
    let mut bench = Fixture::default();
    assert!(bench.drifts(&values).is_empty());
    assert_near(bench.belief().mean, 100.0, 2.0);
}

#[test]
fn slow_jobs_that_keep_recurring_belong_in_the_mean() {
    let mut values = sample(4, 1000, 100.0, 0.1);
    values
        .iter_mut()
        .step_by(25)
        .for_each(|value| *value *= 5.0);
    assert_near(Fixture::measured(&values).belief().mean, 116.0, 3.0);
}

#[test]
fn a_run_of_outliers_is_drift_and_is_reported_once() {
    for history in [3, 4, 10, 17, 200] {
        for factor in [0.0, 0.01, 10.0, 100.0] {
            let mut bench = Fixture::measured(&sample(5, history, 100.0, 0.1));
            let before = bench.belief().mean;
            let drifts = bench.drifts(&sample(6, 60, 100.0 * factor, 0.1));
            let [(4, drift)] = drifts[..] else {
                panic!("times {factor} after {history}: {drifts:?}");
            };
            assert_near(drift.before.mean, before, 1e-6);
            assert_near(drift.after.mean, 100.0 * factor, 15.0 * factor);
            assert_near(bench.belief().mean, 100.0 * factor, 5.0 * factor);
        }
    }
}

#[test]
fn a_constant_that_changes_is_followed_exactly() {
    for (old, new) in [
        (60.0, 66.0),
        (60.0, 50.0),
        (60.0, 120.0),
        (0.0, 5.0),
        (5.0, 0.0),
    ] {
        for history in [8, 100] {
            let mut bench = Fixture::measured(&vec![old; history]);
            let drifts = bench.drifts(&[new; 50]);
            let [(4..=6, drift)] = drifts[..] else {
                panic!("{old} to {new} after {history}: {drifts:?}");
            };
            assert_eq!((drift.before.mean, drift.after.mean), (old, new));
            assert_eq!((bench.belief().mean, bench.belief().variance), (new, 0.0));
        }
    }
}

#[test]
fn a_given_figure_does_not_hold_the_estimate_back_after_drift() {
    let mut bench = Fixture::given(60.0, 4.0);
    bench.feed(&[60.0; 20]);
    assert_eq!(bench.drifts(&[75.0; 6]).len(), 1);
    assert_eq!(bench.belief().mean, 75.0);
}

#[test]
fn a_change_in_spread_alone_is_drift() {
    for (old, new) in [(0.1, 0.3), (0.3, 0.1)] {
        let mut bench = Fixture::measured(&sample(7, 200, 100.0, old));
        let drifts = bench.drifts(&sample(8, 150, 100.0, new));
        let [(_, drift)] = drifts[..] else {
            panic!("{old} to {new}: {drifts:?}");
        };
        assert_eq!(drift.after.variance > drift.before.variance, new > old);
        assert_near(bench.belief().variance.sqrt(), 100.0 * new, 20.0 * new);
    }
}
