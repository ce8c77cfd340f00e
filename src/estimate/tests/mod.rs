mod cycles;
mod figures;
mod learning;
mod revisions;
mod state;
mod surprises;
mod trials;

use rand::SeedableRng;
use rand::rngs::StdRng;

use super::{Belief, Drift, Learner, Moments, Observation, Pool, Tuning};

/// One type on a stage.
#[derive(Debug, Default)]
struct Fixture {
    learner: Learner,
    pool: Pool,
    given: Option<Moments>,
    tuning: Tuning,
}

impl Fixture {
    fn given(mean: f64, variance: f64) -> Self {
        Self {
            given: Some(Moments { mean, variance }),
            ..Self::default()
        }
    }

    fn measured(values: &[f64]) -> Self {
        let mut bench = Self::default();
        bench.feed(values);
        bench
    }

    fn feed(&mut self, values: &[f64]) -> Vec<Observation> {
        let Self {
            learner,
            pool,
            given,
            tuning,
        } = self;
        let observe = |&value| learner.observe(value, *given, pool, *tuning);
        values.iter().map(observe).collect()
    }

    /// Each report, with the number of the value that brought it, from 1.
    fn drifts(&mut self, values: &[f64]) -> Vec<(usize, Drift)> {
        let lessons = (1..).zip(self.feed(values));
        lessons
            .filter_map(|(number, observation)| Some((number, observation.drift?)))
            .collect()
    }

    fn revise(&mut self, old: f64, new: Option<f64>) -> Observation {
        self.learner
            .revise(old, new, self.given, &mut self.pool, self.tuning)
    }

    fn belief(&self) -> Belief {
        let belief = self.learner.belief(self.given, &self.pool, self.tuning);
        belief.expect("something is known of the stage")
    }

    /// Goes on to a new type on the same stage.
    fn next_type(&mut self) -> &mut Self {
        self.learner = Learner::default();
        self
    }
}

fn sample(seed: u64, count: usize, mean: f64, spread: f64) -> Vec<f64> {
    let rng = &mut StdRng::seed_from_u64(seed);
    let draw = |_| trials::lognormal(rng, mean, spread);
    (0..count).map(draw).collect()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!(
        (value - expected).abs() <= tolerance,
        "{value} is not within {tolerance} of {expected}"
    );
}
