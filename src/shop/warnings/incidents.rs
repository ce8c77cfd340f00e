//! Things that happened once, and that plans warn of for a while afterwards.

use std::collections::BTreeMap;

use chrono::SecondsFormat;

use crate::shop::events::Stamp;
use crate::shop::job::{Job, REPEAT_WINDOW, ReportKind};
use crate::shop::payloads::Warning;
use crate::shop::rules::{Rules, Starts};
use crate::shop::time::Time;

/// Something that may have cost events or made their times wrong.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Incident(Warning);

const IGNORED_FIELD: &str = "ignored_field";
/// Senders may differ in what they get wrong, so this many such incidents are kept apart.
const IGNORED_FIELDS_KEPT: usize = 8;

#[derive(Debug, Clone, Default)]
pub struct Incidents {
    /// The time and message of the latest incident under each warning code. A code may be followed
    /// by a space and the incident's subject.
    latest: BTreeMap<String, (Time, String)>,
    unsaved: bool,
}

impl Incident {
    pub fn wrong_clock(source: Option<&str>, at: Time) -> Self {
        let message = format!(
            "{} dated an event {}, which is not plausible, so its time of receipt was used; \
             check the sender's clock",
            sender_name(source.unwrap_or_default()),
            at.to_rfc3339_opts(SecondsFormat::Secs, true)
        );
        Self(Warning::new("wrong_clock", message))
    }

    /// `reasons` say which fields of an event could not be used, and why.
    pub(in crate::shop) fn ignored_fields(event: &str, reasons: &[String]) -> Self {
        let message = format!(
            "a `{event}` was applied without some fields: {}",
            reasons.join("; ")
        );
        let fields = reasons.iter().filter_map(|reason| reason.split('`').nth(1));
        let key = format!(
            "{IGNORED_FIELD} {event} {}",
            Vec::from_iter(fields).join(" ")
        );
        Self(Warning { code: key, message })
    }

    /// For a report that is applied, but may not have the effect that its sender expects.
    pub(in crate::shop) fn odd_report(
        job: &Job,
        kind: &ReportKind,
        stamp: &Stamp,
        rules: &Rules,
    ) -> Option<Self> {
        let (name, progress) = (&job.key.name, job.progress());
        let is_long_after = |at: Time| stamp.at - at > REPEAT_WINDOW;
        let message = match *kind {
            ReportKind::Started { .. } | ReportKind::Changed(_)
                if progress.cancelled.is_some_and(is_long_after) =>
            {
                format!(
                    "{name} was started or changed after it had been cancelled; send `job_arrived` to \
                 put it back on the line"
                )
            }
            ReportKind::Finished { stage, figures, .. } => {
                let (rule, units) = (rules.stage(stage), figures.quantity.unwrap_or(0.0));
                let last = progress.visits.iter().rfind(|visit| visit.stage == stage);
                let is_second_finish =
                    last.and_then(|visit| visit.finish.as_ref())
                        .is_some_and(|finish| {
                            is_long_after(finish.order)
                                && finish.figures.corrected_by(figures) == finish.figures
                        });
                if progress.arrival.is_some()
                    && progress.ordered_quantity.is_none()
                    && rule.units(units) > 1.0
                {
                    format!(
                        "{name} finished {units} units on {}, but arrived with no `quantity`; times \
                         are learned per unit, so give each arrival its quantity",
                        rule.name
                    )
                } else if is_second_finish
                    && rules.starts == Starts::Reported
                    && !progress.steps_ahead().contains(&stage)
                {
                    format!(
                        "{name} finished on {} again with no start in between, so the job did \
                         not move; to report rework, send `stage_started` first",
                        rule.name
                    )
                } else {
                    return None;
                }
            }
            _ => return None,
        };
        Some(Self(Warning::new("odd_event", message)))
    }

    pub fn session_lost() -> Self {
        let message = "the broker had lost this line's session, and with it any events sent while \
                       betaflow was away; turn on the broker's persistence";
        Self(Warning::new("session_lost", message.to_owned()))
    }

    pub fn messages_missed(source: &str, count: u64) -> Self {
        let message = format!(
            "{count} messages of {} never arrived; compare the plan's jobs with the floor",
            sender_name(source)
        );
        Self(Warning::new("sequence_gap", message))
    }
}

impl Incidents {
    pub fn note(&mut self, Incident(warning): Incident, at: Time) {
        self.latest.insert(warning.code, (at, warning.message));
        let ignored = || (self.latest.iter()).filter(|(key, _)| key.starts_with(IGNORED_FIELD));
        if ignored().count() > IGNORED_FIELDS_KEPT
            && let Some((oldest, _)) = ignored().min_by_key(|(_, (at, _))| *at)
        {
            self.latest.remove(&oldest.clone());
        }
        self.unsaved = true;
    }

    pub fn since(&self, since: Time) -> impl Iterator<Item = Warning> {
        let recent = self.latest.iter().filter(move |(_, (at, _))| *at >= since);
        recent.map(|(key, (_, message))| {
            Warning::new(key.split(' ').next().unwrap_or(key), message.clone())
        })
    }

    pub fn has_changes(&self) -> bool {
        self.unsaved
    }

    pub fn restore(latest: BTreeMap<String, (Time, String)>) -> Self {
        Self {
            latest,
            unsaved: false,
        }
    }

    pub fn save(&mut self) -> BTreeMap<String, (Time, String)> {
        self.unsaved = false;
        self.latest.clone()
    }
}

/// A `source` as messages name it.
pub fn sender_name(source: &str) -> String {
    match source {
        "" => "a sender with no `source`".to_owned(),
        name => format!("source {name:?}"),
    }
}
