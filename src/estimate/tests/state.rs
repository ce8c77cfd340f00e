//! The stored form, and input of every kind.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::*;
use crate::estimate::{StoredLearner, StoredPool};

/// A value that is not finite would be written as `null`, and not be read back.
fn stored<T: Serialize + DeserializeOwned>(state: &T) -> T {
    serde_json::from_str(&serde_json::to_string(state).unwrap()).unwrap()
}

#[test]
fn the_stored_state_stays_small() {
    let size = |count| {
        let bench = Fixture::measured(&sample(1, count, 100.0, 0.3));
        serde_json::to_string(&StoredLearner::from(&bench.learner))
            .unwrap()
            .len()
    };
    assert!(size(1) < 200, "{}", size(1));
    assert!(size(5000) < 1024, "{}", size(5000));
}

#[test]
fn the_catalog_is_not_stored() {
    let mut pool = Pool::default();
    pool.set_catalog(
        [Moments {
            mean: 1.0,
            variance: 1.0,
        }]
        .into_iter(),
    );
    assert_eq!(
        Pool::from(stored(&StoredPool::from(&pool))),
        Pool::default()
    );
}

#[test]
fn state_stored_by_the_first_release_is_read_and_written_alike() {
    let learner = r#"{"count":22,"recent":[12.0,900.0],"outliers":[1],"settled":{"seconds":{"weight":19.0,"weight_squares":19.0,"mean":10.0,"scatter":18.0},"roots":{"weight":19.0,"weight_squares":19.0,"mean":1.78,"scatter":0.04,"distances":0.7,"cubes":0.0},"strays":{"short":0.0,"long":1.0,"wild":0.0}},"evidence":{"slower":1.5,"faster":0.0,"wider":0.5,"narrower":0.0},"drifted":true,"pool_share":{"joined":1,"mean":10.1,"relative_variance":0.01,"count":20.0}}"#;
    let pool = r#"{"joined":1,"sums":{"types":1.0,"means":10.1,"squared_means":102.01,"inverse_counts":0.05,"freedom":10.0,"log_variances":0.1}}"#;
    let bench = Fixture {
        learner: serde_json::from_str::<StoredLearner>(learner)
            .unwrap()
            .into(),
        pool: serde_json::from_str::<StoredPool>(pool).unwrap().into(),
        ..Fixture::default()
    };
    assert_near(bench.belief().mean, (19.0 * 10.0 + 12.0) / 20.0, 0.001);
    assert_eq!(
        serde_json::to_string(&StoredLearner::from(&bench.learner)).unwrap(),
        learner
    );
    assert_eq!(
        serde_json::to_string(&StoredPool::from(&bench.pool)).unwrap(),
        pool
    );
}

fn any_number() -> impl Strategy<Value = f64> {
    prop_oneof![
        6 => 5.0..15.0,
        2 => Just(0.0),
        2 => (-40.0..40.0).prop_map(|power: f64| 10.0_f64.powf(power)),
        1 => prop::num::f64::ANY,
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_input_leaves_finite_figures_and_a_state_that_is_stored_exactly(
        runs in prop::collection::vec((any_number(), 1..8_usize, 0..10), 1..25),
        given in prop::option::of((any_number(), any_number())),
        prior_weight in any_number(),
        half_life in any_number(),
    ) {
        let mut bench = Fixture {
            given: given.map(|(mean, variance)| Moments { mean, variance }),
            tuning: Tuning { prior_weight, half_life },
            ..Fixture::default()
        };
        bench.pool.add_given(bench.given.unwrap_or(Moments { mean: 0.0, variance: 0.0 }));
        for (value, repeats, next) in runs {
            let mut figures = Vec::new();
            for (_, Drift { before, after }) in bench.drifts(&vec![value; repeats]) {
                figures.extend([before.mean, before.variance, after.mean, after.variance]);
            }
            prop_assert_eq!(&Learner::from(stored(&StoredLearner::from(&bench.learner))), &bench.learner);
            prop_assert_eq!(&Pool::from(stored(&StoredPool::from(&bench.pool))), &bench.pool);
            if next == 0 {
                bench.next_type();
            }
            let belief = bench.belief();
            let quantiles = [0.0, 0.5, 0.9, 0.99, 1.0].map(|p| belief.quantile(p));
            prop_assert!(quantiles.is_sorted(), "{belief:?}");
            figures.extend(quantiles);
            figures.extend([belief.mean, belief.variance, belief.draw_variance, belief.mean_error]);
            prop_assert!(figures.iter().all(|it| it.is_finite() && *it >= 0.0), "{figures:?}");
        }
    }
}
