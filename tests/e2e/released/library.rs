//! The released items of the library. If one goes or changes its signature, this does not compile.

use std::error::Error;
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use betaflow::{Analytic, Batch, Distribution, InputError, Method, Outcome, Solver};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

const _: () = {
    const fn is_plain<
        T: Debug + Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static,
    >() {
    }
    const fn is_comparable<T: PartialEq>() {}
    const fn is_copied<T: Copy>() {}
    const fn is_choice<T: Copy + Default + Eq + Serialize + DeserializeOwned>() {}
    const fn is_error<T: Error>() {}
    const fn has_schema<T: schemars::JsonSchema>() {}

    is_plain::<(
        Analytic,
        Batch,
        Distribution,
        InputError,
        Method,
        Outcome,
        Solver,
    )>();
    is_comparable::<(Analytic, InputError, Outcome)>();
    is_copied::<Analytic>();
    is_choice::<Distribution>();
    is_choice::<Method>();
    is_error::<InputError>();
    has_schema::<Method>();
};

type Checked<T> = Result<T, InputError>;

const _: fn(Batch, f64) -> Checked<Batch> = Batch::with_limit;
const _: fn(Batch, Distribution) -> Batch = Batch::with_distribution;
const _: fn() -> Solver = Solver::default;
const _: fn(Solver, Method) -> Solver = Solver::with_method;
const _: fn(Solver, u64) -> Solver = Solver::with_seed;
const _: fn(Solver, usize) -> Solver = Solver::with_threads;
const _: fn(&Solver, &Batch, u64) -> Outcome = Solver::solve;
const _: fn(&Solver, &Batch, &[usize]) -> Checked<Outcome> = Solver::evaluate;

/// Compiles only while `Batch::new` asks no more of its argument than this does.
fn new_batch<Stages: IntoIterator<Item = (f64, f64)>>(
    jobs: impl IntoIterator<Item = Stages>,
) -> Checked<Batch> {
    Batch::new::<Stages>(jobs)
}

/// The same for `Solver::solve_until`.
fn solve_until(solver: &Solver, batch: &Batch, used: impl Fn() -> f64 + Sync) -> Outcome {
    solver.solve_until(batch, used)
}

#[test]
fn an_outcome_keeps_its_fields() {
    let batch = new_batch([[(8.0, 0.0)], [(5.0, 0.0)]]).unwrap();
    let outcome = solve_until(&Solver::default(), &batch.with_limit(20.0).unwrap(), || 0.5);
    let Outcome {
        order,
        risk,
        risk_interval,
        mean,
        sd,
        p50,
        p90,
        p95,
        analytic,
        proven,
        ..
    } = outcome;
    let Analytic {
        makespan,
        mean: formula_mean,
        variance,
        probability,
        ..
    } = analytic;

    assert_eq!((order, proven), (vec![1_usize, 0], true));
    let figures: [f64; 8] = [mean, sd, p50, p90, p95, makespan, formula_mean, variance];
    assert_eq!(
        figures.map(f64::round),
        [18.0, 0.0, 18.0, 18.0, 18.0, 13.0, 18.0, 0.0]
    );
    let chances: [Option<f64>; 2] = [risk, probability];
    assert_eq!(chances, [Some(0.0), Some(1.0)]);
    let interval: Option<[f64; 2]> = risk_interval;
    assert!(interval.is_some_and(|[low, high]| low <= high && high < 0.01));
}

#[test]
fn errors_keep_their_variants_and_fields() {
    let refusal =
        |jobs: &[&[(f64, f64)]]| new_batch(jobs.iter().map(|job| job.to_vec())).unwrap_err();
    let one = (1.0, 0.0);
    assert!(matches!(
        refusal(&[&[one, (-1.0, 0.0)]]),
        InputError::Duration {
            job: 0_usize,
            stage: 1_usize,
            value: -1.0_f64,
            ..
        }
    ));
    assert!(matches!(
        refusal(&[&[one], &[one, one]]),
        InputError::UnevenStages {
            job: 1_usize,
            found: 2_usize,
            expected: 1_usize,
            ..
        }
    ));
    assert_eq!(refusal(&[&[]]), InputError::Size);
    let batch = new_batch([[one]]).unwrap();
    assert!(matches!(
        Solver::default().evaluate(&batch, &[]),
        Err(InputError::Order { jobs: 1_usize, .. })
    ));
    assert!(matches!(
        batch.with_limit(-1.0),
        Err(InputError::Limit {
            value: -1.0_f64,
            ..
        })
    ));
}

#[test]
fn choices_keep_their_defaults_and_serialised_names() {
    assert_eq!(Distribution::default(), Distribution::Lognormal);
    assert_eq!(Method::default(), Method::Search);
    assert_eq!(
        json!([Distribution::Lognormal, Distribution::Normal]),
        json!(["lognormal", "normal"])
    );
    assert_eq!(
        json!([Method::Search, Method::Constraints]),
        json!(["search", "constraints"])
    );
}
