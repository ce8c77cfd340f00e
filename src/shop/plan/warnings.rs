//! The warnings of a plan: why its figures may be wrong, and what to do about it.

use chrono::TimeDelta;

use super::explanation::describe_overrun;
use super::workload::Workload;
use crate::schedule::StageId;
use crate::shop::batches::Batches;
use crate::shop::floor::Floor;
use crate::shop::payloads::Warning;
use crate::shop::rules::{Rules, Scope};
use crate::shop::time::Time;
use crate::shop::warnings::{Incidents, Senders, sender_name};

/// How long a plan goes on warning of something that happened once.
const INCIDENT_SHOWN: TimeDelta = TimeDelta::days(1);
const LONG_BATCH: TimeDelta = TimeDelta::days(1);
const NAMES_SHOWN: usize = 5;

pub fn work_warnings(workload: &Workload, floor: &Floor, rules: &Rules) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code: &str, message: String| warnings.push(Warning::new(code, message));
    let stage = |stage: StageId| &rules.stage(stage).name;
    let unit = rules.time_unit;

    if let Some(stages) = some_of(workload.unknown_stages.iter().map(|&s| stage(s).clone())) {
        let mend = "supply a catalog, `estimates` with an arrival, or a measurement";
        warn(
            "no_estimate",
            format!("nothing is known of how long {stages} takes; {mend}"),
        );
    }
    let borrowed = workload.borrowed.iter();
    if let Some(pairs) = some_of(borrowed.map(|&(name, s)| format!("{name} on {}", stage(s)))) {
        let message = format!(
            "no figure for {pairs}; using the average of the other types on that stage, with a wide margin"
        );
        warn("borrowed_estimate", message);
    }
    for outage in &workload.outages {
        let (name, expected) = (stage(outage.stage), unit.show(outage.mean));
        warn(
            "stage_down",
            format!("{name} is down; the stop is taken to last about {expected}"),
        );
    }
    for running in &workload.running {
        if running.elapsed > running.expected + (3.0 * running.sd).max(running.expected / 2.0) {
            let message = format!("{}; was its finish lost?", describe_overrun(running, rules));
            warn("overdue_operation", message);
        }
    }
    if let Some(jobs) = some_of(floor.jobs.unannounced().map(|(name, _)| name.to_owned())) {
        let message = format!("events about {jobs} wait for a `job_arrived`, for a day at most");
        warn("unknown_job", message);
    }
    warnings
}

pub fn batch_warning(batches: &Batches, rules: &Rules, now: Time) -> Option<Warning> {
    let is_old = batches.opened().is_some_and(|at| now - at > LONG_BATCH);
    let message = "the batch has been open for over a day; on a line that is never empty, set \
                   scope = \"shift\" or scope = \"open\"";
    (is_old && rules.scope == Scope::Batch).then(|| Warning::new("long_batch", message.to_owned()))
}

pub fn sender_warnings(
    senders: &Senders,
    incidents: &Incidents,
    rules: &Rules,
    now: Time,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code: &str, message: String| warnings.push(Warning::new(code, message));
    let unit = rules.time_unit;
    let since = now - INCIDENT_SHOWN;
    let gaps = senders
        .gaps(since)
        .map(|(source, gap)| match gap.first == gap.last {
            true => format!("{} of {}", gap.first, sender_name(source)),
            false => format!("{} to {} of {}", gap.first, gap.last, sender_name(source)),
        });
    if let Some(gaps) = some_of(gaps) {
        warn(
            "sequence_gap",
            format!("events were lost or rejected: `seq` {gaps}"),
        );
    }
    let skews = senders.skews(since).map(|(source, skew)| {
        let way = if skew > 0.0 { "ahead" } else { "behind" };
        format!("{} is {} {way}", sender_name(source), unit.show(skew.abs()))
    });
    if let Some(skews) = some_of(skews) {
        let mend = "set it right, or set clock = \"receipt\"";
        warn("clock_skew", format!("the clock of {skews}; {mend}"));
    }
    warnings.extend(incidents.since(since));
    warnings
}

/// The first few, and how many more there are.
fn some_of(mut items: impl Iterator<Item = String>) -> Option<String> {
    let shown: Vec<String> = items.by_ref().take(NAMES_SHOWN).collect();
    match (shown.is_empty(), items.count()) {
        (true, _) => None,
        (false, 0) => Some(shown.join(", ")),
        (false, more) => Some(format!("{} and {more} more", shown.join(", "))),
    }
}
