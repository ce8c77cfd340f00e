//! The warnings of a plan: why its figures may be wrong, and what to do about it.

use chrono::TimeDelta;

use super::explanation::describe_overrun;
use super::published::Published;
use super::workload::Workload;
use crate::schedule::{Dispatch, Outage, StageId};
use crate::shop::batches::Batches;
use crate::shop::floor::{Floor, Usage};
use crate::shop::job::Job;
use crate::shop::patterns::Patterns;
use crate::shop::payloads::Warning;
use crate::shop::rules::{Rules, Scope};
use crate::shop::time::Time;
use crate::shop::warnings::{ForecastBias, Incidents, Senders, sender_name};

/// How long a plan goes on warning of something that happened once.
const INCIDENT_SHOWN: TimeDelta = TimeDelta::days(1);
const LONG_BATCH: TimeDelta = TimeDelta::days(1);
const NAMES_SHOWN: usize = 5;
/// One overlap on a machine may be a slip in reporting. This many suggest another machine.
const OVERLAPS_TO_WARN: usize = 2;
/// A job may be stuck once this many later ones have passed it in its queue.
const PASSED_BY_SOME: usize = 3;
/// A job that the plan puts first is stuck once this many have, even if the stage was never idle.
const PASSED_BY_MANY: usize = 8;

pub struct WarningSources<'a> {
    pub rules: &'a Rules,
    pub floor: &'a Floor,
    pub patterns: &'a Patterns,
    pub batches: &'a Batches,
    pub published: &'a Published,
    pub bias: &'a ForecastBias,
    pub senders: &'a Senders,
    pub incidents: &'a Incidents,
    pub workload: &'a Workload<'a>,
    pub now: Time,
}

impl WarningSources<'_> {
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let mut warn = |code: &str, messages: Vec<String>| {
            warnings.extend(
                messages
                    .into_iter()
                    .map(|message| Warning::new(code, message)),
            );
        };
        // A wrong clock comes first, because it can be the cause of all the others.
        warn("clock_skew", Vec::from_iter(self.clock_skew()));
        warn("no_estimate", Vec::from_iter(self.no_estimate()));
        warn(
            "borrowed_estimate",
            Vec::from_iter(self.borrowed_estimate()),
        );
        warn("stage_down", self.stops());
        warn("too_many_jobs", self.crowded_stages());
        warn("overdue_operation", self.overdue_operations());
        warn("stuck_job", Vec::from_iter(self.stuck_jobs()));
        warn("forecast_bias", Vec::from_iter(self.bias.warning()));
        warn("long_batch", Vec::from_iter(self.long_batch()));
        warn("unknown_job", Vec::from_iter(self.unknown_jobs()));
        warn("sequence_gap", Vec::from_iter(self.sequence_gaps()));
        warnings.extend(self.incidents.since(self.since()));
        warnings
    }

    /// Names a clock that is so far behind that it explains a high risk.
    pub fn clock_behind(&self) -> Option<String> {
        let mut skews = self.senders.skews(self.since());
        let (source, skew) = skews.find(|&(_, skew)| skew < -Senders::LARGE_SKEW_SECONDS)?;
        Some(format!("the clock of {}", self.describe_skew(source, skew)))
    }

    fn since(&self) -> Time {
        self.now - INCIDENT_SHOWN
    }

    fn stage_name(&self, stage: StageId) -> &str {
        &self.rules.stage(stage).name
    }

    fn describe_skew(&self, source: &str, skew: f64) -> String {
        let way = if skew > 0.0 { "ahead" } else { "behind" };
        let amount = match skew.abs() / TimeDelta::days(1).as_seconds_f64() {
            days if days >= 2.0 => format!("{days:.0} days"),
            _ => self.rules.time_unit.show(skew.abs()),
        };
        format!("{} is {amount} {way}", sender_name(source))
    }

    fn clock_skew(&self) -> Option<String> {
        let skews = self.senders.skews(self.since());
        let skews = some_of(skews.map(|(source, skew)| self.describe_skew(source, skew)))?;
        Some(format!(
            "the clock of {skews}; correct that clock, or set clock = \"receipt\" to date events \
             when they are received"
        ))
    }

    fn no_estimate(&self) -> Option<String> {
        let unknown = self.workload.unknown_stages.iter();
        let stages = some_of(unknown.map(|&stage| self.stage_name(stage).to_owned()))?;
        Some(format!(
            "nothing is known of how long {stages} takes, so there is no forecast; supply a catalog, \
             send `estimates` with an arrival, or report a finished operation"
        ))
    }

    fn borrowed_estimate(&self) -> Option<String> {
        let borrowed = self.workload.borrowed.iter();
        let pairs = some_of(
            borrowed.map(|&(name, stage)| format!("{name} on {}", self.stage_name(stage))),
        )?;
        Some(format!(
            "no time is known for {pairs}; using the average of the other types on that stage, \
             with a wide margin"
        ))
    }

    fn stops(&self) -> Vec<String> {
        let outages = self.workload.outages.iter();
        let message = |outage: &Outage| {
            let name = self.rules.place_name(outage.stage, outage.machine);
            let expected = self.rules.time_unit.show(outage.mean);
            format!(
                "{name} is down; the plan assumes that the stop lasts about {expected}. Send \
                 `stage_up` when it works again"
            )
        };
        outages.map(message).collect()
    }

    fn crowded_stages(&self) -> Vec<String> {
        let is_crowded = |&stage: &StageId| self.floor.usage(stage).overlaps() >= OVERLAPS_TO_WARN;
        let message = |stage: StageId| {
            let (name, count) = (
                self.stage_name(stage),
                self.rules.machines_of(stage).count(),
            );
            format!(
                "{name} keeps working on more than {count} at a time, so each extra start is \
                 taken to mean that a running job is done; if the stage has more machines, list \
                 them in the setting `machines`"
            )
        };
        self.rules
            .stage_ids()
            .filter(is_crowded)
            .map(message)
            .collect()
    }

    fn overdue_operations(&self) -> Vec<String> {
        let running = self.workload.running.iter();
        let overdue =
            running.filter(|it| it.elapsed > it.expected + (3.0 * it.sd).max(it.expected / 2.0));
        let advice = match self.clock_behind() {
            Some(_) => "a sender's clock is behind, which may be the cause",
            None => {
                "if its finish was lost, send `stage_finished`, or `job_finished` if the whole \
                 job is done"
            }
        };
        overdue
            .map(|it| format!("{}; {advice}", describe_overrun(it, self.rules)))
            .collect()
    }

    fn stuck_jobs(&self) -> Option<String> {
        let waiting = self.workload.waiting.iter();
        let stuck = waiting.filter(|&&(job, stage, expected)| self.is_stuck(job, stage, expected));
        let jobs =
            some_of(stuck.map(|(job, stage, _)| {
                format!("{} at {}", job.key.name, self.stage_name(*stage))
            }))?;
        Some(format!(
            "later jobs keep passing {jobs}; if a job is done and its finish was lost, send \
             `job_finished`, and if it cannot go on, send `job_held`"
        ))
    }

    /// A plan may well keep a job waiting while others pass, but not beside a machine that is idle
    /// against the plan, and not while it says that the job is next.
    fn is_stuck(&self, job: &Job, stage: StageId, expected: f64) -> bool {
        let (progress, serial) = (job.progress(), job.key.serial);
        let since = progress
            .queued_since()
            .max(progress.last_hold)
            .max(progress.not_before);
        let usages = self.floor.usage(stage).usages();
        let later = &usages[usages.partition_point(|usage| Some(usage.at) <= since)..];
        let passed_by = later
            .iter()
            .filter(|usage| usage.serial() > Some(serial))
            .count();
        if passed_by < PASSED_BY_SOME
            || since.is_none_or(|since| self.rules.worked(since, self.now) < 3.0 * expected)
        {
            return false;
        }
        let is_first_come = self.rules.dispatch == Dispatch::Entry && !self.floor.is_unstarted(job);
        let idle_before = |(place, usage): (usize, &Usage)| {
            let machine = usage.placement.machine;
            let previous = later[..place]
                .iter()
                .rfind(|it| it.placement.machine == machine)?;
            let stops = self.floor.stops().of(stage, machine);
            let was_planned =
                machine.is_some_and(|it| self.patterns.was_kept_idle(it, previous.at));
            (usage.is_start && !was_planned).then_some(stops.uptime(
                previous.until?,
                usage.at,
                self.rules,
            ))
        };
        let passed_while_next = self.published.next_since(serial).map_or(0, |since| {
            let passes = |it: &&Usage| it.at > since && it.serial() > Some(serial);
            later.iter().filter(passes).count()
        });
        is_first_come
            || self.rules.is_unlimited(stage)
            || later
                .iter()
                .enumerate()
                .filter_map(idle_before)
                .any(|idle| idle > 2.0 * expected)
            || passed_while_next >= PASSED_BY_MANY
    }

    fn long_batch(&self) -> Option<String> {
        let is_old = self
            .batches
            .opened()
            .is_some_and(|at| self.now - at > LONG_BATCH);
        let message = "the batch has been open for over a day; on a line that is never empty, set \
                       scope = \"shift\" or scope = \"open\"";
        (is_old && self.rules.scope == Scope::Batch).then(|| message.to_owned())
    }

    fn unknown_jobs(&self) -> Option<String> {
        let jobs = some_of(
            self.floor
                .jobs
                .unannounced()
                .map(|job| job.key.name.to_string()),
        )?;
        Some(format!(
            "events about {jobs} came with no `job_arrived`; send it within a day, or those \
             events are dropped"
        ))
    }

    fn sequence_gaps(&self) -> Option<String> {
        let gaps =
            self.senders
                .gaps(self.since())
                .map(|(source, gap)| match gap.first == gap.last {
                    true => format!("{} of {}", gap.first, sender_name(source)),
                    false => format!("{} to {} of {}", gap.first, gap.last, sender_name(source)),
                });
        Some(format!(
            "events were lost or rejected: `seq` {}",
            some_of(gaps)?
        ))
    }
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
