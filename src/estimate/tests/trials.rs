//! Seeded trials with a known truth. The tests hold the estimator to its targets with them, and
//! `benches/estimates.rs` runs them longer, beside a baseline.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::{Belief, Learner, Moments, Observation, Pool, Tuning};

pub trait Estimator: Default {
    fn learn(&mut self, measured: f64, given: Option<Moments>, pool: &mut Pool) -> Observation;
    fn expect(&self, given: Option<Moments>, pool: &Pool) -> Belief;
}

impl Estimator for Learner {
    fn learn(&mut self, measured: f64, given: Option<Moments>, pool: &mut Pool) -> Observation {
        self.observe(measured, given, pool, Tuning::default())
    }

    fn expect(&self, given: Option<Moments>, pool: &Pool) -> Belief {
        let belief = self.belief(given, pool, Tuning::default());
        belief.expect("trials ask only after a measurement")
    }
}

/// One type alone on its stage, with no given figure.
#[derive(Default)]
struct Lone<E>(E, Pool);

impl<E: Estimator> Lone<E> {
    /// Whether it reported drift.
    fn learn(&mut self, measured: f64) -> bool {
        self.0.learn(measured, None, &mut self.1).drift.is_some()
    }

    fn mean(&self) -> f64 {
        self.0.expect(None, &self.1).mean
    }
}

/// `spread` is the standard deviation as a share of the mean.
pub fn lognormal(rng: &mut StdRng, mean: f64, spread: f64) -> f64 {
    let log_variance = spread.powi(2).ln_1p();
    let z: f64 = rng.sample(StandardNormal);
    mean * (z * log_variance.sqrt() - log_variance / 2.0).exp()
}

/// A way for durations to vary. Each has a mean of 100.
#[derive(Debug, Clone, Copy)]
pub enum Variation {
    Lognormal(f64),
    Normal(f64),
    /// Uniform within this share of 100, on either side.
    Uniform(f64),
    /// This share of the jobs takes this many times as long as the rest. Each mode has a spread of
    /// 10%.
    Humps(f64, f64),
    /// Lognormal, read from a clock that ticks every 20.
    Rounded(f64),
}

impl Variation {
    pub fn draw(self, rng: &mut StdRng) -> f64 {
        match self {
            Self::Lognormal(spread) => lognormal(rng, 100.0, spread),
            Self::Normal(spread) => {
                100.0 * (1.0 + spread * rng.sample::<f64, _>(StandardNormal)).max(0.0)
            }
            Self::Uniform(reach) => 100.0 * rng.random_range(1.0 - reach..1.0 + reach),
            Self::Humps(share, times) => {
                let factor = if rng.random_bool(share) { times } else { 1.0 };
                factor / (1.0 - share + share * times) * Self::Normal(0.1).draw(rng)
            }
            Self::Rounded(spread) => (lognormal(rng, 100.0, spread) / 20.0).round() * 20.0,
        }
    }
}

/// The figures that the types come with.
#[derive(Debug, Clone, Copy)]
pub enum Given {
    Absent,
    Right,
    /// Each mean is off by its own lognormal factor with this spread.
    Off(f64),
    /// Every mean is this many times the truth.
    Biased(f64),
}

/// Twenty jobs of four types with spreads of 10 to 40%.
#[derive(Debug, Clone, Copy)]
pub struct TrialBatch {
    pub stages: usize,
    pub measurements: usize,
    pub given: Given,
    /// Whether a stage's types share a pool, or each is as if alone on it.
    pub pooled: bool,
}

const TYPES: usize = 4;
const JOBS: usize = 20;
const SCENARIOS: usize = 200;

impl TrialBatch {
    /// How often the true total flow time is within the forecast's p50 and p90.
    pub fn coverage<E: Estimator>(self, runs: u32) -> [f64; 2] {
        let rng = &mut StdRng::seed_from_u64(1);
        let mut covered = [0; 2];
        for _ in 0..runs {
            let cells = self.learn::<E>(rng);
            let mut totals: Vec<f64> = (0..SCENARIOS)
                .map(|_| {
                    let scenario = cells.iter().map(|(_, belief)| {
                        let mean = lognormal(rng, belief.mean, belief.mean_error);
                        (mean, belief.draw_variance.sqrt() / belief.mean)
                    });
                    self.total_flow_time(&scenario.collect::<Vec<_>>(), rng)
                })
                .collect();
            totals.sort_by(f64::total_cmp);
            let truth: Vec<_> = cells.iter().map(|&(truth, _)| truth).collect();
            for _ in 0..10 {
                let total = self.total_flow_time(&truth, rng);
                covered[0] += u32::from(total <= totals[SCENARIOS / 2]);
                covered[1] += u32::from(total <= totals[SCENARIOS * 9 / 10]);
            }
        }
        covered.map(|count| f64::from(count) / f64::from(10 * runs))
    }

    /// The true mean and spread of each stage and type, with what is believed of them.
    fn learn<E: Estimator>(self, rng: &mut StdRng) -> Vec<((f64, f64), Belief)> {
        let mut pools = vec![Pool::default(); self.stages * TYPES];
        let pool_of = |cell: usize| if self.pooled { cell / TYPES } else { cell };
        let mut cells: Vec<_> = (0..self.stages * TYPES)
            .map(|_| {
                let (mean, spread) = (rng.random_range(50.0..150.0), rng.random_range(0.1..0.4));
                let given = match self.given {
                    Given::Absent => None,
                    Given::Right => Some(mean),
                    Given::Off(error) => Some(lognormal(rng, mean, error)),
                    Given::Biased(factor) => Some(mean * factor),
                };
                let given = given.map(|mean: f64| Moments {
                    mean,
                    variance: (mean * spread).powi(2),
                });
                ((mean, spread), given, E::default())
            })
            .collect();
        for _ in 0..self.measurements {
            for (cell, ((mean, spread), given, estimator)) in cells.iter_mut().enumerate() {
                let measured = lognormal(rng, *mean, *spread);
                estimator.learn(measured, *given, &mut pools[pool_of(cell)]);
            }
        }
        let cells = cells.iter().enumerate();
        cells
            .map(|(cell, (truth, given, it))| (*truth, it.expect(*given, &pools[pool_of(cell)])))
            .collect()
    }

    fn total_flow_time(self, cells: &[(f64, f64)], rng: &mut StdRng) -> f64 {
        let mut free = vec![0.0; self.stages];
        let mut total = 0.0;
        for job in 0..JOBS {
            let mut end = 0.0_f64;
            for (stage, free) in free.iter_mut().enumerate() {
                let (mean, spread) = cells[stage * TYPES + job % TYPES];
                end = end.max(*free) + lognormal(rng, mean, spread);
                *free = end;
            }
            total += end;
        }
        total
    }
}

/// How often a value is within the p50, p90 and p99 estimated just before it. The first three
/// values of each type are skipped. Rows are `(stage, type, value)`.
pub fn next_value_coverage<E: Estimator>(rows: &[(usize, usize, f64)]) -> [f64; 3] {
    let mut pools = std::collections::HashMap::<usize, Pool>::new();
    let mut estimators = std::collections::HashMap::<(usize, usize), (u32, E)>::new();
    let (mut covered, mut scored) = ([0; 3], 0);
    for &(stage, job_type, value) in rows {
        let pool = pools.entry(stage).or_default();
        let (seen, estimator) = estimators.entry((stage, job_type)).or_default();
        if *seen >= 3 {
            let belief = estimator.expect(None, pool);
            for (count, p) in covered.iter_mut().zip([0.5, 0.9, 0.99]) {
                *count += u32::from(value <= belief.quantile(p));
            }
            scored += 1;
        }
        *seen += 1;
        estimator.learn(value, None, pool);
    }
    covered.map(|count| f64::from(count) / f64::from(scored))
}

/// Rows like a job shop's work reports: many rare types, and spreads from 20 to 200%.
pub fn job_shop(stages: usize) -> Vec<(usize, usize, f64)> {
    let rng = &mut StdRng::seed_from_u64(2);
    let mut rows = Vec::new();
    for stage in 0..stages {
        let usual = rng.random_range(0.3..1.5);
        let types: Vec<_> = (0..12)
            .map(|_| (lognormal(rng, 600.0, 1.0), lognormal(rng, usual, 0.3)))
            .collect();
        for _ in 0..100 {
            let job_type = (rng.random::<f64>().powi(3) * 12.0) as usize;
            let (mean, spread) = types[job_type];
            rows.push((stage, job_type, lognormal(rng, mean, spread)));
        }
    }
    rows
}

/// The result of a run that was steady at first and then changed.
#[derive(Debug, Clone, Copy)]
pub struct ChangeTrial {
    /// How many measurements after the change the first drift was reported.
    pub delay: Option<u32>,
    pub reports: u32,
    pub mean_before: f64,
    pub mean_after: f64,
}

/// Feeds `steady` values of `shape`, and then `length` more that `change` has altered. `change` is
/// called with each value and its number, counted from 1.
pub fn changes<E: Estimator>(
    runs: u64,
    (shape, steady): (Variation, u32),
    length: u32,
    change: impl Fn(f64, u32) -> f64,
) -> Vec<ChangeTrial> {
    let run = |seed| {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut lone = Lone::<E>::default();
        for _ in 0..steady {
            lone.learn(shape.draw(rng));
        }
        let mean_before = lone.mean();
        let reports: Vec<u32> = (1..=length)
            .filter(|&number| lone.learn(change(shape.draw(rng), number)))
            .collect();
        ChangeTrial {
            delay: reports.first().copied(),
            reports: reports.len() as u32,
            mean_before,
            mean_after: lone.mean(),
        }
    };
    (0..runs).map(run).collect()
}

/// Runs of `length` steady values.
pub fn steady<E: Estimator>(runs: u64, shape: Variation, length: u32) -> Vec<ChangeTrial> {
    changes::<E>(runs, (shape, 1), length - 1, |value, _| value)
}

pub fn share(outcomes: &[ChangeTrial], holds: impl Fn(&ChangeTrial) -> bool) -> f64 {
    outcomes.iter().filter(|outcome| holds(outcome)).count() as f64 / outcomes.len() as f64
}

pub fn reports_per_run(outcomes: &[ChangeTrial]) -> f64 {
    let reports: u32 = outcomes.iter().map(|outcome| outcome.reports).sum();
    f64::from(reports) / outcomes.len() as f64
}

/// The shape of times that rise and fall.
#[derive(Debug, Clone, Copy)]
pub enum Wave {
    Sine,
    /// A steady rise and a sudden fall, as with tool wear and a tool change.
    Sawtooth,
    /// A sawtooth in which each tool lasts between half and one and a half periods.
    UnevenSawtooth,
    Square,
    /// A sine, and a smaller one that is 3.7 times as slow.
    TwoSines,
}

/// 500 times that swing by 15% either way, and are lastingly changed between the 250th and 350th.
#[derive(Debug, Clone, Copy)]
pub struct CyclicTrial {
    pub wave: Wave,
    pub period: f64,
    /// The spread of single times around the wave.
    pub noise: f64,
    pub factor: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct CyclicOutcome {
    pub reports: usize,
    /// Whether a report came within 60 measurements of the change.
    pub is_found: bool,
    /// The final mean, as a multiple of the true one.
    pub mean: f64,
}

impl Wave {
    pub const ALL: [Self; 5] = [
        Self::Sine,
        Self::Sawtooth,
        Self::UnevenSawtooth,
        Self::Square,
        Self::TwoSines,
    ];

    /// Between -1 and 1, after this many periods.
    fn height(self, turns: f64) -> f64 {
        let sine = |turns: f64| (turns * std::f64::consts::TAU).sin();
        match self {
            Self::Sine => sine(turns),
            Self::Sawtooth | Self::UnevenSawtooth => 2.0 * turns.fract() - 1.0,
            Self::Square => sine(turns).signum(),
            Self::TwoSines => 0.7 * sine(turns) + 0.3 * sine(turns / 3.7),
        }
    }
}

impl CyclicTrial {
    pub fn run<E: Estimator>(self, seed: u64) -> CyclicOutcome {
        let rng = &mut StdRng::seed_from_u64(seed);
        let change = rng.random_range(250..350);
        let (mut turns, mut period) = (rng.random_range(0.0..4.0_f64), self.period);
        let (mut lone, mut reports) = (Lone::<E>::default(), Vec::new());
        for number in 0..500 {
            turns += 1.0 / period;
            if matches!(self.wave, Wave::UnevenSawtooth) && turns.fract() < 1.0 / period {
                period = self.period * rng.random_range(0.5..1.5);
            }
            let level = if number < change { 1.0 } else { self.factor };
            let mean = 100.0 * level * (1.0 + 0.15 * self.wave.height(turns));
            if lone.learn(lognormal(rng, mean, self.noise)) {
                reports.push(number);
            }
        }
        CyclicOutcome {
            reports: reports.len(),
            is_found: reports.iter().any(|it| (change..change + 60).contains(it)),
            mean: lone.mean() / (100.0 * self.factor),
        }
    }
}
