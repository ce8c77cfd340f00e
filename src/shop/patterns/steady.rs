//! Finds the part of a series that still describes the present.

/// A step counts if it is this many standard errors high. A steady series of a thousand values
/// shows such a step about once in a hundred times.
const SIGNIFICANT: f64 = 3.9;
/// So many values are needed on each side of a step.
const SHORTEST_RUN: usize = 16;

/// The index after the last clear step in the level of `values`, or 0. Square roots are compared,
/// because waiting times are skewed and their roots are nearly normal.
pub fn steady_from(values: impl Iterator<Item = f64>) -> usize {
    let roots: Vec<f64> = values.map(|value| value.max(0.0).sqrt()).collect();
    let mut from = 0;
    while let Some(step) = clearest_step(&roots[from..]) {
        from += step;
    }
    from
}

fn clearest_step(values: &[f64]) -> Option<usize> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let variance = values.iter().map(|it| (it - mean).powi(2)).sum::<f64>() / count;
    // Rounding alone must not make a step in a constant series.
    let mut highest = SIGNIFICANT.powi(2) * variance.max(1e-6 * mean * mean);
    let (mut excess, mut clearest) = (0.0, None);
    let last = values.len().saturating_sub(SHORTEST_RUN);
    for (before, value) in (1..=last).zip(values) {
        excess += value - mean;
        let height = excess * excess * count / (before as f64 * (count - before as f64));
        if before >= SHORTEST_RUN && height > highest {
            (highest, clearest) = (height, Some(before));
        }
    }
    clearest
}

/// Three digits keep the stored lists short.
pub fn rounded(seconds: f64) -> f64 {
    format!("{seconds:.2e}").parse().unwrap_or(seconds)
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};
    use rand_distr::Exp1;

    use super::*;

    /// Random gaps, in runs that each have a length and a mean.
    fn gaps(seed: u64, runs: &[(usize, f64)]) -> impl Iterator<Item = f64> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let means = runs
            .iter()
            .flat_map(|&(count, mean)| std::iter::repeat_n(mean, count));
        means.map(move |mean| mean * random.sample::<f64, _>(Exp1))
    }

    #[test]
    fn a_steady_series_is_nearly_always_kept_whole() {
        let cut = (0..200).filter(|&seed| steady_from(gaps(seed, &[(1000, 60.0)])) > 0);
        assert!(cut.count() <= 6);
        assert_eq!(steady_from([0.1; 100].into_iter()), 0);
        assert_eq!(steady_from([].into_iter()), 0);
    }

    #[test]
    fn the_last_of_several_steps_is_found_within_a_hundred_values() {
        let runs = [(300, 30.0), (400, 60.0), (100, 30.0)];
        let near = |&seed: &u64| steady_from(gaps(seed, &runs)).abs_diff(700) < 40;
        assert!((0..200).filter(near).count() >= 160);
    }
}
