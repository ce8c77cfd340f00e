//! What a plan says is doubtful about itself.

use std::collections::BTreeMap;

use chrono::{SecondsFormat, TimeDelta};
use serde::{Deserialize, Serialize};

use super::snapshot::Workload;
use super::{Line, Scope, Time, Warning};
use crate::schedule::Outage;

/// How long a plan goes on warning of something that happened once.
const INCIDENT_SHOWN: TimeDelta = TimeDelta::days(1);
const LONG_BATCH: TimeDelta = TimeDelta::days(1);
const NAMES_SHOWN: usize = 5;

/// Something that happened once and may have cost events or times.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Incident(Warning);

/// The latest message under each code, and its time.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Incidents(BTreeMap<String, (Time, String)>);

impl Incident {
    pub(super) fn wrong_clock(source: Option<&str>, at: Time) -> Self {
        let message = format!(
            "{} dated an event {}, so its time of receipt was used; check that clock",
            sender(source.unwrap_or_default()),
            at.to_rfc3339_opts(SecondsFormat::Secs, true)
        );
        Self(Warning::new("wrong_clock", message))
    }

    pub fn session_lost() -> Self {
        let message = "the broker had lost this line's session, and with it any events sent while \
                       betaflow was away; turn on the broker's persistence";
        Self(Warning::new("session_lost", message.to_owned()))
    }

    pub fn messages_missed(source: &str, count: u64) -> Self {
        let message = format!("{count} messages of {} never came", sender(source));
        Self(Warning::new("sequence_gap", message))
    }
}

impl Line {
    pub fn note(&mut self, Incident(warning): Incident, at: Time) {
        let incidents = &mut self.state.incidents.0;
        incidents.insert(warning.code, (at, warning.message));
        self.state_changed = true;
    }

    pub(super) fn warnings(
        &self,
        now: Time,
        workload: &Workload,
        outages: &[Outage],
    ) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let mut warn = |code: &str, message: String| warnings.push(Warning::new(code, message));
        let stage = |index: usize| &self.rules.stages[index].name;
        let unit = self.rules.time_unit;

        if let Some(stages) = some_of(workload.unknown_stages.iter().map(|&s| stage(s).clone())) {
            let mend = "supply a catalog, `estimates` with an arrival, or a measurement";
            warn(
                "no_estimate",
                format!("nothing is known of how long {stages} takes; {mend}"),
            );
        }
        let borrowed = workload.borrowed.iter();
        if let Some(pairs) = some_of(borrowed.map(|&(name, s)| format!("{name} on {}", stage(s)))) {
            let message = format!("no figure for {pairs}; the other types there stand in, widely");
            warn("borrowed_estimate", message);
        }
        for outage in outages {
            let (name, expected) = (stage(outage.stage.index()), unit.show(outage.mean));
            warn(
                "stage_down",
                format!("{name} is down; the stop is taken to last about {expected}"),
            );
        }
        for running in &workload.running {
            if running.elapsed > running.expected + (3.0 * running.sd).max(running.expected / 2.0) {
                let message = format!("{}; was its finish lost?", self.tell_overrun(running));
                warn("overdue_operation", message);
            }
        }
        if let Some(jobs) = some_of(self.roster.strays().map(|(name, _)| name.to_owned())) {
            let message =
                format!("events about {jobs} wait for a `job_arrived`, for a day at most");
            warn("unknown_job", message);
        }
        let is_old = self
            .state
            .batch
            .opened
            .is_some_and(|at| now - at > LONG_BATCH);
        if is_old && self.rules.scope == Scope::Batch {
            let message = "the batch has been open for over a day; a line that never drains wants \
                           scope = \"shift\" or scope = \"open\"";
            warn("long_batch", message.to_owned());
        }

        let since = now - INCIDENT_SHOWN;
        let gaps =
            self.state
                .senders
                .gaps(since)
                .map(|(source, gap)| match gap.first == gap.last {
                    true => format!("{} of {}", gap.first, sender(source)),
                    false => format!("{} to {} of {}", gap.first, gap.last, sender(source)),
                });
        if let Some(gaps) = some_of(gaps) {
            warn(
                "sequence_gap",
                format!("events were lost or rejected: `seq` {gaps}"),
            );
        }
        let skews = self.state.senders.skews(since).map(|(source, skew)| {
            let way = if skew > 0.0 { "ahead" } else { "behind" };
            format!("{} is {} {way}", sender(source), unit.show(skew.abs()))
        });
        if let Some(skews) = some_of(skews) {
            let mend = "set it right, or set clock = \"receipt\"";
            warn("clock_skew", format!("the clock of {skews}; {mend}"));
        }
        for (code, (at, message)) in &self.state.incidents.0 {
            if *at >= since {
                warn(code, message.clone());
            }
        }
        warnings
    }
}

fn sender(source: &str) -> String {
    match source {
        "" => "a sender with no `source`".to_owned(),
        name => format!("source {name:?}"),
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
