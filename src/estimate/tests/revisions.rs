//! Measurements that are corrected or taken back, beside a learner that saw the right ones.

use rand::RngExt;

use super::*;

/// A new type on a stage that already has another, with a given figure for even seeds.
fn on_a_used_stage(seed: u64) -> Fixture {
    let mut fixture = Fixture::measured(&sample(seed + 1_000, 12, 60.0, 0.2));
    fixture.next_type().given = seed.is_multiple_of(2).then_some(Moments {
        mean: 100.0,
        variance: 225.0,
    });
    fixture
}

/// Enters a wrong value at `position` and revises it. Returns that fixture and one that saw only
/// right values, or `None` if either series of values raises a false alarm of drift.
fn revised_and_right(
    seed: u64,
    count: usize,
    position: usize,
    factor: f64,
    is_removed: bool,
) -> Option<(Fixture, Fixture)> {
    let mut values = sample(seed, count, 100.0, 0.15);
    let mut entered = values.clone();
    entered[position] *= factor;
    let (mut revised, mut right) = (on_a_used_stage(seed), on_a_used_stage(seed));
    if !revised.drifts(&entered).is_empty() {
        return None;
    }
    revised.revise(entered[position], (!is_removed).then_some(values[position]));
    if is_removed {
        values.remove(position);
    }
    right.drifts(&values).is_empty().then_some((revised, right))
}

#[track_caller]
fn assert_alike(one: Belief, other: Belief, tolerance: f64) {
    assert_near(one.mean, other.mean, tolerance * other.mean);
    assert_near(one.variance, other.variance, tolerance * other.variance);
    assert_near(
        one.draw_variance,
        other.draw_variance,
        tolerance * other.draw_variance,
    );
    assert_near(one.mean_error, other.mean_error, tolerance);
}

fn unknown_type(fixture: &Fixture) -> Option<Belief> {
    Learner::default().belief(None, &fixture.pool, fixture.tuning)
}

#[test]
fn a_recent_measurement_is_revised_as_if_it_had_been_right() {
    let mut compared = 0;
    for seed in 0..600 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let count: usize = rng.random_range(2..80);
        let position = rng.random_range(count.saturating_sub(16)..count);
        let factor = [0.0, 0.1, 0.8, 1.3, 10.0, 60.0][rng.random_range(0..6)];
        let Some((revised, right)) = revised_and_right(seed, count, position, factor, rng.random())
        else {
            continue;
        };
        assert_eq!(revised.learner.count(), right.learner.count());
        assert_alike(revised.belief(), right.belief(), 1e-9);
        assert_alike(
            unknown_type(&revised).unwrap(),
            unknown_type(&right).unwrap(),
            1e-6,
        );
        compared += 1;
    }
    assert!(compared > 570, "{compared}");
}

#[test]
fn a_correction_is_classified_like_a_measurement() {
    let mut fixture = Fixture::measured(&[10.0, 11.0, 9.0, 10.5, 9.5, 600.0, 10.0]);
    assert!(!fixture.revise(600.0, Some(10.2)).outlier);
    assert!(fixture.learner.outliers.is_empty());
    assert!(fixture.revise(10.0, Some(900.0)).outlier);
    assert_eq!(
        fixture.learner.outliers,
        [6],
        "the later of the equal values"
    );
}

#[test]
fn a_correction_that_completes_a_run_reveals_the_drift() {
    let mut fixture = Fixture::measured(&sample(1, 40, 100.0, 0.05));
    assert!(fixture.drifts(&[400.0, 410.0, 101.0, 405.0]).is_empty());
    assert!(fixture.revise(101.0, Some(401.0)).drift.is_some());
    assert_near(fixture.belief().mean, 404.0, 0.1);
}

#[test]
fn repeated_revisions_do_not_pile_up_evidence_of_drift() {
    let mut fixture = Fixture::measured(&sample(2, 100, 100.0, 0.1));
    fixture.feed(&[115.0, 116.0, 117.0]);
    for _ in 0..50 {
        assert_eq!(fixture.revise(115.0, Some(115.0)).drift, None);
    }
}

#[test]
fn a_learner_left_with_nothing_is_as_new() {
    let values = sample(3, 30, 100.0, 0.15);
    let mut fixture = Fixture::measured(&values);
    for &value in &values {
        fixture.revise(value, None);
    }
    assert_eq!(fixture.learner, Learner::default());
    assert_eq!(unknown_type(&fixture), None);
}

#[test]
fn a_measurement_that_was_never_taken_changes_nothing() {
    let mut fixture = Fixture::measured(&[10.0, 11.0]);
    let before = (fixture.learner.clone(), fixture.pool.clone());
    fixture.revise(12.0, None);
    assert_eq!((fixture.learner, fixture.pool), before);
}

#[test]
fn an_older_measurement_is_revised_nearly_as_if_it_had_been_right() {
    let mut compared = 0;
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let factor = [0.8, 1.3, 60.0][rng.random_range(0..3)];
        let Some((revised, right)) =
            revised_and_right(seed, 50, rng.random_range(0..34), factor, rng.random())
        else {
            continue;
        };
        assert_eq!(revised.learner.count(), right.learner.count());
        assert_near(revised.belief().mean, right.belief().mean, 0.2);
        assert_alike(revised.belief(), right.belief(), 0.05);
        compared += 1;
    }
    assert!(compared > 190, "{compared}");
}

#[test]
fn a_measurement_from_before_a_drift_changes_only_the_count() {
    for since in [6, 60] {
        let before = sample(4, 30, 100.0, 0.05);
        let mut fixture = Fixture::measured(&before);
        assert_eq!(fixture.drifts(&sample(5, since, 300.0, 0.05)).len(), 1);
        let belief = fixture.belief();
        fixture.revise(before[3], Some(290.0));
        fixture.revise(before[20], None);
        assert_eq!(fixture.learner.count(), 29 + since as u64);
        assert_alike(fixture.belief(), belief, 1e-9);
    }
}

#[test]
fn no_revision_makes_a_figure_negative_or_infinite() {
    for seed in 0..200 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let values = sample(seed, 40, 100.0, [0.0, 0.1, 2.0][rng.random_range(0..3)]);
        let mut fixture = Fixture::given(100.0, 25.0);
        fixture.tuning.half_life = [1.0, 10.0, 200.0][rng.random_range(0..3)];
        fixture.feed(&values);
        for value in values {
            let mut any =
                || [value, value, 1.2 * value, 0.0, 1e40, f64::NAN][rng.random_range(0..6)];
            let (old, new) = (any(), any());
            fixture.revise(old, rng.random_bool(0.4).then_some(new));
            let belief = fixture.belief();
            let figures = [
                belief.mean,
                belief.variance,
                belief.draw_variance,
                belief.mean_error,
            ];
            assert!(
                figures.iter().all(|it| it.is_finite() && *it >= 0.0),
                "seed {seed}: {belief:?}"
            );
        }
    }
}
