//! The estimator's figures beside a naive one's: `cargo bench --bench estimates [-- FILE]`.
//!
//! FILE is a CSV table of real measurements in order, with the columns `type`, `stage`, `quantity`
//! and `duration`. Without it a like one is generated.

#[path = "../src/estimate/tests/trials.rs"]
mod trials;

use std::collections::HashMap;
use std::hint::black_box;
use std::time::Instant;

use anyhow::Context;
use betaflow::internal::estimate::{Belief, Drift, Learner, Moments, Observation, Pool, Tuning};
use rand::SeedableRng;
use rand::rngs::StdRng;
use trials::{
    ChangeTrial, CyclicOutcome, CyclicTrial, Estimator, Given, TrialBatch, Variation, Wave,
    changes, reports_per_run, share, steady,
};

const RUNS: u64 = 1000;
const USUAL: Variation = Variation::Lognormal(0.15);

/// The baseline: it takes the sample mean and variance as exact, and reports drift for any value
/// three standard deviations from the mean.
#[derive(Default)]
struct Naive {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Naive {
    fn moments(&self) -> Moments {
        let mean = self.sum / self.count;
        let scatter = (self.squares - self.sum * mean).max(0.0);
        Moments {
            mean,
            variance: scatter / (self.count - 1.0).max(1.0),
        }
    }
}

impl Estimator for Naive {
    fn learn(&mut self, measured: f64, _: Option<Moments>, _: &mut Pool) -> Observation {
        let before = self.moments();
        let outlier =
            self.count >= 10.0 && (measured - before.mean).powi(2) > 9.0 * before.variance;
        self.count += 1.0;
        self.sum += measured;
        self.squares += measured * measured;
        let after = self.moments();
        Observation {
            outlier,
            drift: outlier.then_some(Drift { before, after }),
        }
    }

    fn expect(&self, _: Option<Moments>, _: &Pool) -> Belief {
        Belief::exactly(self.moments())
    }
}

/// A row's label and figures.
type Row = (String, String);

fn main() -> anyhow::Result<()> {
    let rows = match std::env::args().skip(1).find(|arg| !arg.starts_with("--")) {
        Some(path) => read(&path).with_context(|| format!("cannot read {path}"))?,
        None => trials::job_shop(100),
    };
    let title = "Total flow time of 20 jobs: p50 and p90 cover";
    table(title, totals::<Learner>(), totals::<Naive>());
    let title = "The next value: p50, p90 and p99 cover";
    table(title, next::<Learner>(&rows), next::<Naive>(&rows));
    let title = "1,000 steady values: runs with the mean within 4%, its bias, reports per 2,000";
    table(title, shapes::<Learner>(), shapes::<Naive>());
    let title = "A step, spread 15%: reported within 15, mean within 10% after 30, reports";
    table(title, steps::<Learner>(), steps::<Naive>());
    let title = "Other changes, spread 15%: reported, median delay, reports";
    table(title, slow_changes::<Learner>(), slow_changes::<Naive>());
    let title = "500 cyclic values, one change: found, at most 4 reports, mean within 5%, reports";
    table(title, cycles::<Learner>(), cycles::<Naive>());
    let title = "One value 100 times too long: reported, the mean's largest move";
    table(title, timers::<Learner>(), timers::<Naive>());
    let title = "One measurement, its estimate and three quantiles";
    table(title, cost::<Learner>(), cost::<Naive>());
    Ok(())
}

fn table(title: &str, ours: Vec<Row>, naive: Vec<Row>) {
    println!("\n{title}\n{:52}{:28}naive", "", "betaflow");
    for ((label, ours), (_, naive)) in ours.into_iter().zip(naive) {
        println!("  {label:50}{ours:28}{naive}");
    }
}

fn percent(shares: &[f64]) -> String {
    let each = shares
        .iter()
        .map(|share| format!("{:5.1}% ", share * 100.0));
    each.collect()
}

fn read(path: &str) -> anyhow::Result<Vec<(usize, usize, f64)>> {
    #[derive(serde::Deserialize)]
    struct Report {
        r#type: String,
        stage: String,
        quantity: f64,
        duration: f64,
    }
    let mut names = HashMap::new();
    let mut number = |name: String| {
        let next = names.len();
        *names.entry(name).or_insert(next)
    };
    let mut rows = Vec::new();
    for report in csv::Reader::from_path(path)?.deserialize() {
        let report: Report = report?;
        let per_unit = report.duration / report.quantity;
        rows.push((number(report.stage), number(report.r#type), per_unit));
    }
    Ok(rows)
}

fn totals<E: Estimator>() -> Vec<Row> {
    let mut rows = Vec::new();
    for (label, stages, given, pooled) in [
        ("nothing given", 3, Given::Absent, true),
        ("nothing given, types alone", 3, Given::Absent, false),
        ("nothing given, one stage", 1, Given::Absent, true),
        (
            "nothing given, one stage, types alone",
            1,
            Given::Absent,
            false,
        ),
        ("given rightly", 3, Given::Right, true),
        ("given, each off by about 20%", 3, Given::Off(0.2), true),
        (
            "given, all five times the truth",
            3,
            Given::Biased(5.0),
            true,
        ),
        ("given, all 20% too short", 3, Given::Biased(0.8), true),
        (
            "given, all a third of the truth",
            3,
            Given::Biased(0.33),
            true,
        ),
    ] {
        for measurements in [3, 10, 30] {
            let batch = TrialBatch {
                stages,
                measurements,
                given,
                pooled,
            };
            let label = format!("{label}, after {measurements}");
            rows.push((label, percent(&batch.coverage::<E>(RUNS as u32))));
        }
    }
    rows
}

fn next<E: Estimator>(rows: &[(usize, usize, f64)]) -> Vec<Row> {
    let coverage = trials::next_value_coverage::<E>(rows);
    vec![(format!("{} measurements", rows.len()), percent(&coverage))]
}

fn shapes<E: Estimator>() -> Vec<Row> {
    let row = |shape: Variation| {
        let runs = steady::<E>(RUNS, shape, 1000);
        let near = share(&runs, |run| (run.mean_after - 100.0).abs() < 4.0);
        let mean = runs.iter().map(|run| run.mean_after).sum::<f64>() / RUNS as f64;
        let figures = percent(&[near, mean / 100.0 - 1.0]);
        let reports = 2.0 * reports_per_run(&runs);
        (format!("{shape:?}"), format!("{figures}{reports:6.2}"))
    };
    let shapes = [
        USUAL,
        Variation::Lognormal(0.4),
        Variation::Lognormal(1.0),
        Variation::Normal(0.15),
        Variation::Normal(0.3),
        Variation::Uniform(0.5),
        Variation::Uniform(1.0),
        Variation::Humps(0.5, 2.0),
        Variation::Humps(0.3, 3.0),
        Variation::Humps(0.1, 3.0),
        Variation::Humps(0.03, 4.0),
        Variation::Humps(0.3, 30.0),
        Variation::Humps(0.2, 0.0),
        Variation::Humps(0.8, 0.0),
        Variation::Humps(0.97, 0.0),
        Variation::Rounded(0.06),
    ];
    shapes.map(row).into()
}

fn steps<E: Estimator>() -> Vec<Row> {
    let row = |(factor, history): (f64, u32)| {
        let runs = changes::<E>(RUNS, (USUAL, history), 30, |value, _| value * factor);
        let soon = share(&runs, |run| run.delay.is_some_and(|delay| delay <= 15));
        let near = share(&runs, |run| (run.mean_after / factor - 100.0).abs() < 10.0);
        let figures = format!("{}{:6.2}", percent(&[soon, near]), reports_per_run(&runs));
        (format!("times {factor}, after {history}"), figures)
    };
    let up = [10, 20, 30, 50, 100, 500].map(|history| (1.3, history));
    let others = [(0.7, 30), (0.7, 200), (3.0, 5), (3.0, 200)];
    up.into_iter().chain(others).map(row).collect()
}

fn slow_changes<E: Estimator>() -> Vec<Row> {
    let row = |label: &str, length, change: fn(f64, u32) -> f64| {
        let runs = changes::<E>(RUNS, (USUAL, 200), length, change);
        let delay = |run: &ChangeTrial| run.delay.unwrap_or(length + 1);
        let mut delays: Vec<u32> = runs.iter().map(delay).collect();
        delays.sort_unstable();
        let reported = percent(&[share(&runs, |run| run.delay.is_some())]);
        let (delay, reports) = (delays[delays.len() / 2], reports_per_run(&runs));
        (
            label.to_owned(),
            format!("{reported}{delay:6} {reports:6.2}"),
        )
    };
    vec![
        row("a ramp of 30% over 500", 500, |value, number| {
            value * (1.0 + 0.3 * f64::from(number) / 500.0)
        }),
        row("a step of 10%, within 200", 200, |value, _| value * 1.1),
        row("the spread doubles, within 100", 100, |value, _| {
            value * value / 102.25
        }),
        row("the spread triples, within 100", 100, |value, _| {
            value.powi(3) / 10_690.0
        }),
        row("the spread halves, within 100", 100, |value, _| {
            value.sqrt() * 10.028
        }),
    ]
}

fn cycles<E: Estimator>() -> Vec<Row> {
    let mut rows = Vec::new();
    for wave in Wave::ALL {
        for period in [10.0, 20.0, 40.0, 80.0] {
            let run = |seed: u64| {
                let trial = CyclicTrial {
                    wave,
                    period,
                    noise: [0.01, 0.03, 0.06, 0.1][seed as usize % 4],
                    factor: [0.75, 1.25, 1.5][seed as usize % 3],
                };
                trial.run::<E>(seed)
            };
            let runs: Vec<CyclicOutcome> = (0..RUNS).map(run).collect();
            let mean =
                |of: fn(&CyclicOutcome) -> f64| runs.iter().map(of).sum::<f64>() / RUNS as f64;
            let shares = percent(&[
                mean(|run| run.is_found.into()),
                mean(|run| (run.reports <= 4).into()),
                mean(|run| ((run.mean - 1.0).abs() < 0.05).into()),
            ]);
            let figures = format!("{shares}{:6.2}", mean(|run| run.reports as f64));
            rows.push((format!("{wave:?}, period {period}"), figures));
        }
    }
    rows
}

fn timers<E: Estimator>() -> Vec<Row> {
    let row = |history: u32| {
        let runs = changes::<E>(RUNS, (USUAL, history), 1, |value, _| value * 100.0);
        let moves = runs.iter().map(|run| run.mean_after / run.mean_before);
        let largest = moves.fold(0.0, |most: f64, ratio| most.max((ratio - 1.0).abs()));
        let reported = share(&runs, |run| run.delay.is_some());
        (format!("after {history}"), percent(&[reported, largest]))
    };
    [3, 30, 300].map(row).into()
}

fn cost<E: Estimator>() -> Vec<Row> {
    let rng = &mut StdRng::seed_from_u64(0);
    let values: Vec<f64> = (0..200_000).map(|_| USUAL.draw(rng)).collect();
    let (mut estimator, mut pool) = (E::default(), Pool::default());
    let started = Instant::now();
    for &value in &values {
        estimator.learn(value, None, &mut pool);
        let belief = estimator.expect(None, &pool);
        black_box([0.5, 0.9, 0.99].map(|p| belief.quantile(black_box(p))));
    }
    let each = started.elapsed().as_secs_f64() * 1e6 / values.len() as f64;
    vec![("time".to_owned(), format!("{each:5.2} µs"))]
}
