//! Times that rise and fall, and changes that must not be taken for such cycles.

use super::trials::{CyclicTrial, Wave};
use super::*;

#[test]
fn cyclic_times_bring_few_reports_and_the_real_change_is_among_them() {
    for wave in Wave::ALL {
        for period in [8.0, 20.0, 30.0] {
            let run = |seed: u64| {
                let trial = CyclicTrial {
                    wave,
                    period,
                    noise: [0.01, 0.04, 0.1][seed as usize % 3],
                    factor: [0.75, 1.3][seed as usize % 2],
                };
                trial.run::<Learner>(seed)
            };
            for outcome in (0..12).map(run) {
                let is_right = outcome.is_found && (outcome.mean - 1.0).abs() < 0.05;
                assert!(
                    is_right && outcome.reports <= 4,
                    "{wave:?} {period}: {outcome:?}"
                );
            }
        }
    }
}

/// Tools that last for 20 parts, which take from 90 to 110 s.
fn tool_wear(tools: usize) -> Vec<f64> {
    let noise = sample(1, 20 * tools, 1.0, 0.01);
    let worn = |(part, noise): (usize, f64)| noise * (90.5 + (part % 20) as f64);
    noise.into_iter().enumerate().map(worn).collect()
}

#[test]
fn the_estimate_of_cyclic_times_spans_the_cycle() {
    let belief = Fixture::measured(&tool_wear(10)).belief();
    assert_near(belief.mean, 100.0, 1.0);
    assert_near(belief.variance.sqrt(), 5.9, 0.6);
}

#[test]
fn a_jump_out_of_the_cycle_is_reported_at_once_and_a_forgotten_timer_is_not() {
    let mut bench = Fixture::measured(&tool_wear(10));
    assert!(bench.feed(&[9_000.0])[0].outlier);
    assert!(bench.drifts(&tool_wear(2)).is_empty());
    let slower: Vec<f64> = tool_wear(10).iter().map(|it| 2.0 * it).collect();
    assert!(matches!(bench.drifts(&slower)[..], [(4, _)]));
    assert_near(bench.belief().mean, 200.0, 2.0);
}

#[test]
fn a_fault_and_its_repair_are_both_reported() {
    for seed in 0..20 {
        let mut bench = Fixture::measured(&sample(seed, 100, 100.0, 0.05));
        assert_eq!(bench.drifts(&sample(seed + 100, 25, 140.0, 0.05)).len(), 1);
        assert_eq!(bench.drifts(&sample(seed + 200, 25, 100.0, 0.05)).len(), 1);
        assert_near(bench.belief().mean, 100.0, 4.0);
    }
}

#[test]
fn once_the_cycles_have_ended_small_steps_are_found_as_before() {
    let mut bench = Fixture::measured(&tool_wear(5));
    assert!(bench.learner.cycles.is_cyclic());
    bench.feed(&sample(2, 900, 100.0, 0.05));
    assert!(!bench.learner.cycles.is_cyclic());
    assert!(matches!(
        bench.drifts(&sample(3, 30, 112.0, 0.05))[..],
        [(..=10, _)]
    ));
}

#[test]
fn a_small_step_among_the_first_measurements_is_followed_without_a_report() {
    let mut bench = Fixture::measured(&[100.0, 103.0, 97.0, 101.0, 98.0, 102.0, 99.0, 100.0]);
    assert!(
        bench
            .drifts(&[112.0, 110.0, 113.0, 109.0].repeat(3))
            .is_empty()
    );
    assert_near(bench.belief().mean, 111.0, 0.5);
}
