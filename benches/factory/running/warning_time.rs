//! How early does `risk_high` warn of a shift that breaches its limit, and how often falsely?

use std::collections::HashMap;
use std::time::Duration;

use betaflow::internal::factory::Factory;
use betaflow::internal::shop::{
    Alert, AlertKind, AlertState, ArrivalsRule, BatchRecord, Event, Limit, Plan, Rules, Scope, Time,
};
use rayon::prelude::*;

use super::closed_loop::{by_plans, by_rule};
use super::rules::{Changeovers, Priority};
use super::shops::{KINDS, RunningShop};
use super::{RunSize, WARM_UP};
use crate::shop::{MINUTE, Planner, eight_hour_shifts};

const SETTINGS: [ArrivalsRule; 2] = [ArrivalsRule::Learned, ArrivalsRule::Ignored];
/// The limit per job, over the usual mean flow time. About one batch in five breaches it.
const LIMIT: f64 = 1.1;
const SCENARIOS: usize = 256;

/// A closed batch, and when the alert was first firing during it.
type Warned = (BatchRecord, Option<Time>);

pub fn run(size: &RunSize) {
    println!("\n`risk_high` with scope = \"shift\", on the batches that last to their shift's end");
    let shops: Vec<_> = size
        .shops
        .clone()
        .flat_map(|seed| KINDS.map(|kind| RunningShop::new(kind, 1_000 + seed)))
        .collect();
    let watched: Vec<[Vec<Warned>; 2]> = shops
        .into_par_iter()
        .with_max_len(1)
        .map(|shop| watch(shop, size))
        .collect();
    for (index, setting) in SETTINGS.iter().enumerate() {
        let batches = watched.iter().flat_map(|shop| &shop[index]);
        let (breached, kept): (Vec<_>, Vec<_>) =
            batches.partition(|(batch, _)| batch.breached() == Some(true));
        let lead = |(batch, warned): &&Warned| {
            warned.map_or(0.0, |at| (batch.closed_at - at).as_seconds_f64() / MINUTE)
        };
        let mut leads: Vec<f64> = breached.iter().map(lead).collect();
        leads.sort_by(f64::total_cmp);
        let false_alarms = kept.iter().filter(|(_, warned)| warned.is_some()).count();
        println!(
            "{setting:?}: of {} breached, {} warned of and {} two hours ahead, median {:.0} min ahead; of {} kept, {false_alarms} warned of",
            leads.len(),
            leads.iter().filter(|&&lead| lead > 0.0).count(),
            leads.iter().filter(|&&lead| lead >= 120.0).count(),
            leads.get(leads.len() / 2).unwrap_or(&f64::NAN),
            kept.len(),
        );
    }
}

/// Two lines watch the same floor, one for each setting, and plan on each arrival and finish.
fn watch(mut shop: RunningShop, size: &RunSize) -> [Vec<Warned>; 2] {
    let measured = WARM_UP..WARM_UP + size.jobs;
    let usual = by_rule(
        &shop,
        &(WARM_UP..WARM_UP + 3_000),
        (Priority::Spt, Changeovers::Avoided),
    )
    .figures()[0];
    shop.rules.budget = Duration::from_millis(size.budget);
    let mut lines = SETTINGS.map(|arrivals| {
        let (limit, calendar) = (Some(Limit::PerJob(LIMIT * usual)), eight_hour_shifts());
        let rules = Rules {
            scope: Scope::Shift,
            limit,
            calendar,
            arrivals,
            ..shop.rules.clone()
        };
        (Planner::new(rules), HashMap::new(), Vec::new())
    });
    let mut departures = 0;
    let hear = |factory: &Factory, events: &[Event], plan: Option<&Plan>| {
        let has_left = std::mem::replace(&mut departures, factory.departures().len()) < departures;
        for (planner, warned, batches) in &mut lines {
            let closed = planner.hear(events.to_vec(), factory.now()).into_iter();
            let whole = closed.filter(|it| {
                departures >= WARM_UP
                    && eight_hour_shifts().shift_end_after(it.opened_at) == Some(it.closed_at)
            });
            batches.extend(whole.map(|batch| {
                let at = warned.get(&batch.batch).copied();
                (batch, at)
            }));
            if plan.is_some() || has_left {
                let batch = planner.plan(factory.now(), 3, Some(SCENARIOS)).batch.id;
                let is_firing = |(kind, alert): &(AlertKind, Alert)| {
                    *kind == AlertKind::RiskHigh && alert.state == AlertState::Firing
                };
                if planner.line.last_alerts().iter().any(is_firing) {
                    warned.entry(batch).or_insert(factory.now());
                }
            }
        }
    };
    by_plans(
        &shop,
        &measured,
        &mut Planner::new(shop.rules.clone()),
        false,
        hear,
    );
    lines.map(|(.., batches)| batches)
}
