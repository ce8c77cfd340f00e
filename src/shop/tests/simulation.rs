//! A factory's events reach a line late, twice and across crashes. `SEED=7 cargo test simulation`
//! replays one run, and `SEEDS=5000` tries many.

use std::collections::BTreeSet;

use itertools::Itertools;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::storage::Disk;
use super::*;
use crate::factory::{Arrivals, Blueprint, Factory, Product};

const STAGES: [&str; 3] = ["a", "b", "c"];
const JOBS: usize = 30;

struct Shift {
    events: Vec<Event>,
    flow_times: Vec<f64>,
}

fn shift(seed: u64) -> Shift {
    let products = vec![
        Product::new("t10", &[10.0; 3], 0.3),
        Product::new("new", &[25.0, 5.0, 18.0], 0.5),
    ];
    let arrivals = Arrivals::Batches {
        jobs: 6,
        pause: 5.0,
    };
    let blueprint = Blueprint::new(&rules(&STAGES), products, arrivals);
    let mut factory = Factory::new(blueprint, seed, time(0.0));
    let mut events = Vec::new();
    while factory.departures().len() < JOBS {
        events.extend(factory.step());
        events.extend(factory.start(&[]));
    }
    Shift {
        events,
        flow_times: factory.flow_times(),
    }
}

/// Each event is delayed by up to `reach` places, and one in five comes again much later.
pub(super) fn garbled(events: &[Event], reach: usize, luck: &mut Xoshiro256PlusPlus) -> Vec<Event> {
    let mut deliveries = Vec::new();
    for (place, event) in events.iter().enumerate() {
        deliveries.push((place + luck.random_range(0..=reach), event));
        if luck.random_bool(0.2) {
            deliveries.push((place + reach + luck.random_range(1..60), event));
        }
    }
    deliveries.sort_by_key(|&(place, _)| place);
    deliveries
        .into_iter()
        .map(|(_, event)| event.clone())
        .collect()
}

/// A crash loses what is not committed, and all that was not acknowledged comes again.
pub(super) fn deliver(
    rules: &Rules,
    events: &[Event],
    crashes: f64,
    luck: &mut Xoshiro256PlusPlus,
    check: fn(&Plan, &[Event]),
) -> (Disk, Line) {
    let mut disk = Disk::default();
    let mut line = Line::new(Arc::new(rules.clone()));
    let (mut acknowledged, mut revision, mut now) = (0, 0, time(0.0));
    while acknowledged < events.len() {
        let window =
            &events[acknowledged..events.len().min(acknowledged + luck.random_range(1..12))];
        for event in window {
            now = now.max(event.at.unwrap());
            let event = Fingerprinted::new(event.clone());
            disk.load(&mut line, &event);
            let delivery = Delivery::Backlog;
            line.apply(&event, Receipt { at: now, delivery }).unwrap();
        }
        let crashes_before_commit = luck.random_bool(crashes);
        if !crashes_before_commit {
            disk.commit(&mut line);
        }
        if crashes_before_commit || luck.random_bool(crashes) {
            line = disk.restore(rules.clone()).unwrap();
            continue;
        }
        acknowledged += window.len();
        let snapshot = line.snapshot(now, "test");
        let coarse = Options {
            scenarios: Some(64),
            ..snapshot.options()
        };
        let draft = snapshot.repair(&coarse);
        line.adopt(&draft);
        let plan = line.publish(draft, true).plan;
        assert!(plan.revision > std::mem::replace(&mut revision, plan.revision));
        check(&plan, &events[..acknowledged]);
    }
    disk.commit(&mut line);
    (disk, line)
}

fn check(plan: &Plan, delivered: &[Event]) {
    let distinct: BTreeSet<_> = delivered.iter().map(|event| &event.id).collect();
    assert!(
        plan.events >= distinct.len() as u64,
        "an acknowledged event is missing"
    );
    let listed = [plan.in_progress.as_slice(), &plan.order, &plan.held].concat();
    assert_eq!(listed.iter().collect::<BTreeSet<_>>().len(), listed.len());
    assert_eq!(
        plan.batch.counted,
        plan.batch.finished + listed.len() as u64
    );
    for Event { fact, .. } in delivered {
        let has = |names: &[String]| names.iter().any(|name| Some(name.as_str()) == fact.job());
        match fact {
            Fact::StageFinished { stage, .. } if stage == "c" => assert!(!has(&listed), "{fact:?}"),
            Fact::JobArrived { .. } => {}
            _ => assert!(!has(&plan.order), "a started job waits: {fact:?}"),
        }
    }
    assert!(plan.flow_time.as_ref().unwrap().mean >= plan.batch.accrued - 1e-3);
}

/// The rows of the history that have not been withdrawn.
pub(super) fn measurements(disk: &Disk) -> Vec<&EstimateRecord> {
    let mut rows: Vec<&EstimateRecord> = Vec::new();
    for history in &disk.history {
        for gone in &history.withdrawn {
            let is_it = |row: &&EstimateRecord| {
                (row.at, row.measured, &row.estimate.stage) == (gone.at, gone.measured, &gone.stage)
            };
            rows.remove(rows.iter().position(is_it).unwrap());
        }
        rows.extend(&history.estimates);
    }
    rows
}

/// Each job that had a forecast ends up with one row, which has its real finish.
fn check_scores(disk: &Disk, events: &[Event]) {
    let mut rows = History::default();
    for history in disk.history.iter().cloned() {
        (history.withdrawn_jobs.into_iter()).for_each(|job| rows.withdraw_job(job));
        rows.jobs.extend(history.jobs);
    }
    assert!(rows.withdrawn_jobs.is_empty() && !rows.jobs.is_empty());
    assert!(rows.jobs.iter().map(|it| &it.job).sorted().dedup().count() == rows.jobs.len());
    for row in rows.jobs {
        let last = events.iter().rfind(|it| it.fact.job() == Some(&row.job));
        assert_eq!(last.unwrap().at, Some(row.at));
    }
}

fn run(seed: u64) {
    let Shift { events, flow_times } = shift(seed);
    let mut luck = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (calm, _) = deliver(&rules(&STAGES), &events, 0.0, &mut luck, check);
    let batches = |disk: &Disk| {
        disk.history
            .iter()
            .flat_map(|it| it.batches.iter().map(|it| (it.jobs, it.total)))
            .collect_vec()
    };
    assert_eq!(measurements(&calm).len(), JOBS * STAGES.len());
    assert_near(
        batches(&calm).iter().map(|it| it.1).sum(),
        flow_times.iter().sum(),
        0.05,
    );

    // In order, repeats and crashes leave no trace at all.
    let (crashed, line) = deliver(
        &rules(&STAGES),
        &garbled(&events, 0, &mut luck),
        0.15,
        &mut luck,
        check,
    );
    assert_eq!(line.events(), events.len() as u64);
    assert_eq!(measurements(&crashed), measurements(&calm));
    assert_eq!(batches(&crashed), batches(&calm));
    check_scores(&crashed, &events);

    // Out of order, the same things are measured and every job leaves once.
    let (shuffled, line) = deliver(
        &rules(&STAGES),
        &garbled(&events, 25, &mut luck),
        0.15,
        &mut luck,
        check,
    );
    assert_eq!(line.events(), events.len() as u64);
    let taken = |disk| {
        measurements(disk)
            .iter()
            .map(|it| (it.at, it.estimate.stage.clone(), it.measured.to_bits()))
            .sorted()
            .collect_vec()
    };
    assert_eq!(taken(&shuffled), taken(&calm));
    check_scores(&shuffled, &events);
    assert_eq!(
        batches(&shuffled).iter().map(|it| it.0).sum::<u64>(),
        JOBS as u64
    );
    let end = line.snapshot(events.last().unwrap().at.unwrap(), "test");
    let end = end.evaluate(&end.options()).plan;
    // This factory does not follow the plans, so its jobs may well miss their forecasts.
    let mut warnings = end.warnings;
    warnings.retain(|warning| warning.code != "forecast_bias");
    assert_eq!((end.jobs.len(), warnings), (0, vec![]));
}

#[test]
fn invariants_hold_through_repeats_reordering_and_crashes() {
    for_each_seed(25, run);
}

pub(super) fn for_each_seed(usual_count: u64, run: fn(u64)) {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u64>().unwrap())
    };
    let seeds = number("SEED").map_or(0..number("SEEDS").unwrap_or(usual_count), |seed| {
        seed..seed + 1
    });
    for seed in seeds {
        assert!(
            std::panic::catch_unwind(|| run(seed)).is_ok(),
            "replay it with SEED={seed}"
        );
    }
}
