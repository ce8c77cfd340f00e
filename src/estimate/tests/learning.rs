//! Given figures, ordinary measurements, fading and borrowing.

use super::*;

#[test]
fn nothing_is_believed_of_an_unknown_stage() {
    let belief = Learner::default().belief(None, &Pool::default(), Tuning::default());
    assert_eq!(belief, None);
}

#[test]
fn a_given_figure_is_taken_at_its_word_until_measured() {
    let mut bench = Fixture::measured(&[500.0, 700.0]);
    bench.next_type().given = Some(Moments {
        mean: 10.0,
        variance: 4.0,
    });
    let belief = bench.belief();
    assert_eq!((belief.mean, belief.variance), (10.0, 4.0));
    assert_eq!((belief.draw_variance, belief.mean_error), (4.0, 0.0));
    assert!(!belief.borrowed);
    // A lognormal with σ² = ln 1.04: the median is 10 / √1.04, and z is 1.2816 and 2.3263.
    assert_near(belief.quantile(0.5), 9.8058, 1e-3);
    assert_near(belief.quantile(0.9), 12.6389, 1e-3);
    assert_near(belief.quantile(0.99), 15.5442, 1e-3);
}

#[test]
fn a_given_figure_weighs_as_much_as_prior_weight_measurements() {
    for (prior_weight, mean) in [(0.0, 12.0), (1.0, 11.5), (5.0, 10.75), (27.0, 10.2)] {
        let mut bench = Fixture::given(10.0, 4.0);
        bench.tuning.prior_weight = prior_weight;
        bench.feed(&[11.0, 13.0, 12.0]);
        assert_near(bench.belief().mean, mean, 0.01);
        assert!(bench.belief().mean_error > 0.0);
    }
}

#[test]
fn a_handful_of_plainly_slow_measurements_overrule_a_given_figure() {
    for variance in [0.0, 1.0, 9.0, 100.0] {
        let mut bench = Fixture::given(10.0, variance);
        bench.feed(&[30.0, 29.0, 31.0, 30.0, 30.0]);
        let mean = bench.belief().mean;
        assert!((19.9..30.1).contains(&mean), "{mean} with {variance}");
    }
}

#[test]
fn one_odd_measurement_does_not_overrule_a_given_figure() {
    for odd in [0.0, 50.0, 200.0] {
        let mut bench = Fixture::given(100.0, 25.0);
        bench.feed(&[odd]);
        assert_near(bench.belief().mean, (500.0 + odd) / 6.0, 1e-9);
    }
}

#[test]
fn a_given_figure_in_the_wrong_unit_is_soon_dropped() {
    for wrong in [1.0, 3600.0] {
        let mut bench = Fixture::given(wrong, (0.1 * wrong).powi(2));
        assert_eq!(bench.drifts(&[58.0, 62.0, 57.0, 63.0, 60.0]).len(), 1);
        assert_near(bench.belief().mean, 60.0, 0.1);
    }
}

#[test]
fn a_given_variance_of_zero_is_a_fixed_time_until_measurements_scatter() {
    let mut bench = Fixture::given(100.0, 0.0);
    assert_eq!(bench.belief().quantile(0.99), 100.0);
    bench.feed(&[100.0; 3]);
    assert_eq!(bench.belief().quantile(0.99), 100.0);

    let mut bench = Fixture::given(100.0, 0.0);
    let lessons = bench.feed(&sample(1, 60, 100.0, 0.2));
    assert!(
        lessons
            .iter()
            .all(|observation| *observation == Observation::default())
    );
    assert_near(bench.belief().variance.sqrt(), 20.0, 4.0);
}

#[test]
fn with_nothing_given_the_estimate_is_the_sample_mean_and_variance() {
    let belief = Fixture::measured(&[8.0, 10.0, 12.0, 14.0]).belief();
    assert_near(belief.mean, 11.0, 0.02);
    assert_near(belief.variance, 20.0 / 3.0, 0.02);
}

#[test]
fn one_measurement_leaves_a_wide_estimate() {
    let belief = Fixture::measured(&[100.0]).belief();
    assert_eq!(belief.mean, 100.0);
    assert!(belief.variance > 0.0 && belief.quantile(0.9) > 130.0);
}

#[test]
fn the_error_of_the_mean_falls_with_the_root_of_the_count() {
    let belief = Fixture::measured(&sample(2, 100, 50.0, 0.2)).belief();
    assert_near(belief.mean_error, 0.2 / 10.0, 0.004);
}

#[test]
fn a_measurement_weighs_half_after_one_half_life() {
    let mut bench = Fixture::default();
    bench.tuning.half_life = 1.0;
    bench.feed(&[10.0, 13.0]);
    assert_near(bench.belief().mean, (5.0 + 13.0) / 1.5, 1e-9);
}

#[test]
fn a_constant_time_soon_has_no_spread_whatever_its_neighbours_do() {
    let mut bench = Fixture::measured(&sample(3, 50, 100.0, 0.5));
    assert!(bench.next_type().drifts(&[42.5; 12]).is_empty());
    let belief = bench.belief();
    assert_eq!((belief.mean, belief.variance), (42.5, 0.0));
    assert_near(belief.quantile(0.99), 42.5, 0.05);
}

#[test]
fn zero_durations_are_ordinary() {
    let belief = Fixture::measured(&[0.0; 40]).belief();
    assert_eq!((belief.mean, belief.variance), (0.0, 0.0));
    assert_eq!((belief.mean_error, belief.quantile(0.99)), (0.0, 0.0));

    let mut bench = Fixture::default();
    let lessons = bench.feed(&[10.0, 11.0, 9.0, 0.0].repeat(25));
    assert!(
        lessons
            .iter()
            .all(|observation| *observation == Observation::default())
    );
    assert_near(bench.belief().mean, 7.5, 0.05);
}

#[test]
fn an_unknown_type_borrows_widely_from_the_others_each_counting_once() {
    let mut bench = Fixture::measured(&[60.0; 300]);
    bench.next_type().feed(&[95.0, 100.0, 105.0]);
    bench.next_type().feed(&[140.0]);
    let belief = bench.next_type().belief();
    assert!(belief.borrowed);
    assert_near(belief.mean, 100.0, 1.0);
    assert!(belief.quantile(0.1) < 60.0 && belief.quantile(0.9) > 140.0);
}

#[test]
fn given_figures_can_be_borrowed_and_a_new_catalog_replaces_the_old() {
    let figure = |mean| Moments {
        mean,
        variance: 1.0,
    };
    let mut bench = Fixture::default();
    bench.pool.set_catalog([figure(500.0)].into_iter());
    bench.pool.set_catalog([10.0, 20.0].map(figure).into_iter());
    assert_near(bench.belief().mean, 15.0, 1e-9);
    bench.pool.add_given(figure(30.0));
    assert_near(bench.belief().mean, 20.0, 1e-9);
}

#[test]
fn with_one_type_per_job_the_stage_is_learned_and_followed() {
    let mut bench = Fixture::default();
    let mut values = sample(4, 1000, 50.0, 0.2);
    values.extend(sample(5, 2000, 100.0, 0.2));
    values[2900] *= 100.0;
    for value in values {
        bench.next_type().feed(&[value]);
    }
    let belief = bench.next_type().belief();
    assert_near(belief.mean, 100.0, 4.0);
    // The true p90 is 126.
    assert!((120.0..150.0).contains(&belief.quantile(0.9)), "{belief:?}");
}

#[test]
fn a_new_type_is_expected_to_vary_as_its_neighbours_do() {
    let p90_beside = |spread| {
        let mut bench = Fixture::default();
        for seed in 0..6 {
            bench.next_type().feed(&sample(seed, 20, 30.0, spread));
        }
        bench.next_type().feed(&[100.0]);
        bench.belief().quantile(0.9)
    };
    assert!(p90_beside(0.05) < 120.0);
    assert!(p90_beside(0.8) > 200.0);
}

#[test]
fn one_surprise_moves_the_median_towards_it_and_keeps_the_tail_in_proportion() {
    for sd in [0.0, 0.25, 1.0, 1.5] {
        let before = Fixture::given(5.0, sd * sd).belief();
        for measured in [0.5, 1.0, 2.0, 3.0, 6.0, 7.0, 9.0, 12.0, 15.0, 20.0] {
            for count in [1, 2] {
                let mut bench = Fixture::given(5.0, sd * sd);
                bench.feed(&vec![measured; count]);
                let [p50, p99] = [0.5, 0.99].map(|p| bench.belief().quantile(p));
                let case = format!("5 ± {sd}, then {count} of {measured}: {p50}, {p99}");
                assert!(
                    (p50 - before.quantile(0.5)) * (measured - 5.0) >= 0.0,
                    "{case}"
                );
                assert!(p99 < 2.75 * f64::max(measured, 5.0), "{case}");
            }
        }
    }
}

#[test]
fn one_surprise_does_not_lower_the_median_that_forecasts_draw_from() {
    let mut bench = Fixture::given(5.0, 1.0);
    bench.feed(&[9.0]);
    let belief = bench.belief();
    let spread = (1.0 + belief.draw_variance / belief.mean.powi(2)).sqrt();
    let median = belief.mean / spread / belief.mean_error.hypot(1.0);
    assert!((5.0..belief.mean).contains(&median), "{belief:?}");
    assert!((9.0..25.0).contains(&belief.quantile(0.99)), "{belief:?}");
}
