//! The stops that are going on, and how long they are taken to last.

use std::f64::consts::SQRT_2;

use chrono::SubsecRound;
use statrs::function::erf::erfc;

use crate::schedule::{MachineId, Outage, StageId};
use crate::shop::payloads::CurrentStop;
use crate::shop::rules::Rules;
use crate::shop::stops::{Stoppage, Stops};
use crate::shop::time::Time;

/// How long a stop is taken to last on a line that has never had one.
const FIRST_STOP_SECONDS: f64 = 900.0;

/// Machines that all went down with one report come back together, so they are one outage.
pub fn outages(stops: &Stops, rules: &Rules, now: Time) -> Vec<Outage> {
    let mean_stop = |stages: &mut dyn Iterator<Item = StageId>| {
        let logs = stages.flat_map(|stage| {
            rules
                .machines_meant(stage, None)
                .map(move |machine| stops.of(stage, machine))
        });
        let lengths: Vec<f64> = logs.flat_map(|log| log.past_stops(rules)).collect();
        (!lengths.is_empty()).then(|| lengths.iter().sum::<f64>() / lengths.len() as f64)
    };
    let outage = |stage: StageId, machine: Option<MachineId>, stop: Stoppage| {
        let (from, mean) = stop.expected.unwrap_or_else(|| {
            let usual = mean_stop(&mut std::iter::once(stage))
                .or_else(|| mean_stop(&mut rules.stage_ids()));
            (stop.from, usual.unwrap_or(FIRST_STOP_SECONDS))
        });
        Outage {
            stage,
            machine,
            mean,
            variance: (mean / 2.0).powi(2),
            elapsed: rules.worked(from, now),
        }
    };
    let mut outages = Vec::new();
    for stage in rules.stage_ids() {
        let machines = rules.machines_meant(stage, None);
        let current: Vec<_> = machines
            .map(|machine| (machine, stops.of(stage, machine).current()))
            .collect();
        match current.first() {
            Some(&(_, Some(stop))) if current.iter().all(|(_, other)| *other == Some(stop)) => {
                outages.push(outage(stage, None, stop));
            }
            _ => outages.extend(
                current
                    .iter()
                    .filter_map(|&(machine, stop)| Some(outage(stage, machine, stop?))),
            ),
        }
    }
    outages
}

/// An outage on the clock.
pub fn current_stop(
    outage: &Outage,
    stops: &Stops,
    rules: &Rules,
    now: Time,
) -> Option<CurrentStop> {
    let any_machine = rules.machines_meant(outage.stage, outage.machine).next()?;
    Some(CurrentStop {
        stage: outage.stage,
        machine: outage.machine,
        since: stops.of(outage.stage, any_machine).current()?.from,
        until: (rules.calendar.after(now, expected_rest(outage))).round_subsecs(3),
    })
}

/// The mean of what is left of a lognormal time, given that it has lasted so far.
fn expected_rest(outage: &Outage) -> f64 {
    let sd = (outage.variance / outage.mean.powi(2)).ln_1p().sqrt();
    let z = (outage.elapsed / outage.mean).ln() / sd + sd / 2.0;
    let length = outage.mean * erfc((z - sd) / SQRT_2) / erfc(z / SQRT_2);
    // The ratio is not a number for a stop of no length, or one absurdly far past its mean.
    match length.is_finite() {
        true => (length - outage.elapsed).max(0.0),
        false => 0.0,
    }
}
