//! When `forecast_bias` shows. `--nocapture` prints the figures that docs/history.md gives.

use itertools::Itertools;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::outcomes::{JobOutcome, QueueingLine};
use super::*;
use crate::shop::stored::StoredFirstForecast;
use crate::shop::warnings::ForecastBias;

const JOBS: usize = 16_000;
/// Forecasts are made true for so many jobs, and then wrong for so many, again and again.
const TRUE_SPELL: usize = 500;
const WRONG_SPELL: usize = 300;
const MOST_SHOWN_FALSELY: f64 = 0.06;

/// The warning after each finish, with each job's quantiles multiplied by `factor` of its place.
fn warnings(outcomes: &[JobOutcome], factor: impl Fn(usize) -> f64) -> Vec<Option<String>> {
    let (mut bias, calendar) = (ForecastBias::default(), Calendar::always());
    let add = |(place, job): (usize, &JobOutcome)| {
        let after = |minutes: f64| time(60.0 * (job.forecast_at + minutes));
        let forecast = StoredFirstForecast {
            at: after(0.0),
            p50: after(job.p50 * factor(place)),
            p90: after(job.p90 * factor(place)),
            due: None,
            on_time: None,
            finished: None,
            counted: None,
        };
        bias.add(&forecast, after(job.took), &calendar);
        bias.warning()
    };
    outcomes.iter().enumerate().map(add).collect()
}

fn says(warning: &Option<String>, text: &str) -> bool {
    warning.as_ref().is_some_and(|it| it.contains(text))
}

fn share_saying(warnings: &[Option<String>], text: &str) -> f64 {
    warnings.iter().filter(|it| says(it, text)).count() as f64 / warnings.len() as f64
}

/// The factor at which the p90 holds for this share of jobs.
fn factor_for_cover(outcomes: &[JobOutcome], cover: f64) -> f64 {
    let ratios = outcomes.iter().map(|job| job.took / job.p90);
    let place = (cover * outcomes.len() as f64) as usize;
    ratios.sorted_by(f64::total_cmp).nth(place).unwrap()
}

/// The median number of jobs until the warning shows in a wrong spell, and until it clears after one.
fn delays(outcomes: &[JobOutcome], factor: f64, text: &str) -> (usize, usize) {
    let period = TRUE_SPELL + WRONG_SPELL;
    let in_spells = |place| match place % period < TRUE_SPELL {
        true => 1.0,
        false => factor,
    };
    let warnings = warnings(outcomes, in_spells);
    let median_wait = |from: usize, is_shown: bool| {
        let wait = |spell: &[Option<String>]| {
            let unchanged = spell.iter().take_while(|it| says(it, text) != is_shown);
            unchanged.count() + 1
        };
        let waits = warnings[from..].chunks(period).map(wait).sorted();
        waits.as_slice()[waits.len() / 2]
    };
    (median_wait(TRUE_SPELL, true), median_wait(period, false))
}

fn check_running_line(name: &str, line: QueueingLine, delay: usize) {
    let outcomes = line.outcomes(JOBS, 1);
    assert_near(factor_for_cover(&outcomes, 0.9), 1.0, 0.06);
    let falsely = share_saying(&warnings(&outcomes, |_| 1.0), "jobs keep");
    let (shows, clears) = delays(&outcomes, factor_for_cover(&outcomes, 0.7), "later than");
    let (shows_at_half, _) = delays(&outcomes, factor_for_cover(&outcomes, 0.5), "later than");
    let (shows_early, clears_early) = delays(&outcomes, 2.0, "earlier than");
    let slightly_short = factor_for_cover(&outcomes, 0.78);
    let lasting = share_saying(&warnings(&outcomes, |_| slightly_short), "later than");
    println!(
        "{name}: shown falsely {falsely:.3}; cover 70% shows after {shows} and clears after \
         {clears}; cover 50% shows after {shows_at_half}; twice too long shows after {shows_early} \
         and clears after {clears_early}; cover 78% shown {lasting:.3}"
    );
    assert!(falsely < MOST_SHOWN_FALSELY && lasting > 0.8);
    assert!(shows <= delay && shows_at_half <= delay / 2 && shows_early <= delay / 2);
    assert!(clears <= 220 && clears_early <= 60);
}

#[test]
fn on_a_first_come_line() {
    check_running_line("first come", QueueingLine::new(false, 0.0), 60);
}

#[test]
fn on_a_first_come_line_with_jams() {
    check_running_line("first come, jams", QueueingLine::new(false, 0.01), 110);
}

#[test]
fn on_a_shortest_first_line() {
    check_running_line("shortest first", QueueingLine::new(true, 0.0), 60);
}

#[test]
fn on_a_shortest_first_line_with_jams() {
    check_running_line("shortest first, jams", QueueingLine::new(true, 0.01), 60);
}

/// All jobs of a batch have the same luck, which is the worst case.
fn batches(count: usize, size: usize) -> Vec<JobOutcome> {
    let mut luck = Xoshiro256PlusPlus::seed_from_u64(1);
    let batch = |number: usize| {
        let pace = 0.75 + 0.5 * luck.random::<f64>();
        (1..=size).map(move |place| JobOutcome {
            forecast_at: 1_000.0 * number as f64,
            p50: place as f64,
            p90: 1.2 * place as f64,
            took: pace * place as f64,
        })
    };
    (0..count).flat_map(batch).collect()
}

#[test]
fn batches_that_take_four_times_their_forecast_show_within_a_few() {
    for (size, needed) in [(1, 5), (3, 3), (8, 3), (30, 3)] {
        let outcomes = batches(2_000, size);
        let falsely = share_saying(&warnings(&outcomes, |_| 1.0), "jobs keep");
        println!("batches of {size}: shown falsely {falsely:.3}");
        assert!(falsely < MOST_SHOWN_FALSELY);
        let slow = warnings(&outcomes[..10 * size], |_| 0.25);
        let first = slow.iter().position(Option::is_some).unwrap();
        assert_eq!(first / size + 1, needed, "batches of {size}");
    }
}

#[test]
fn one_jam_is_no_bias_however_late_it_makes_its_jobs() {
    assert_eq!(share_saying(&warnings(&batches(1, 60), |_| 0.01), ""), 0.0);
}
