//! The parts of a line, and what can be read from them.

use std::sync::Arc;

use crate::shop::alerts::Alerts;
use crate::shop::batches::Batches;
use crate::shop::estimates::Estimates;
use crate::shop::events::Repeats;
use crate::shop::floor::Floor;
use crate::shop::patterns::Patterns;
use crate::shop::payloads::{Alert, AlertKind, MachineNext, Next};
use crate::shop::plan::{News, Published};
use crate::shop::records::{DriftRecord, Estimate, History};
use crate::shop::rules::Rules;
use crate::shop::time::Time;
use crate::shop::warnings::{ForecastBias, Incidents, Senders};

/// One line. Its unfinished jobs are always in memory. A caller with a database loads the other
/// rows before the events that need them, and lets the line evict them after the commit.
#[derive(Debug, Clone)]
pub struct Line {
    pub(super) rules: Arc<Rules>,
    pub(super) floor: Floor,
    pub(super) estimates: Estimates,
    pub(super) patterns: Patterns,
    pub(super) batches: Batches,
    pub(super) published: Published,
    pub(super) alerts: Alerts,
    pub(super) bias: ForecastBias,
    pub(super) senders: Senders,
    pub(super) incidents: Incidents,
    pub(super) repeats: Repeats,
    /// The rows added since the last commit.
    pub(super) history: History,
    pub(super) events: u64,
    pub(super) last_receipt: Option<Time>,
    pub(super) news: News,
}

impl Line {
    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    /// The events applied so far, without repeats and rejections.
    pub fn events(&self) -> u64 {
        self.events
    }

    /// When its latest event was received.
    pub fn last_receipt(&self) -> Option<Time> {
        self.last_receipt
    }

    pub fn estimates_of<'a>(&'a self, job_type: &'a str) -> impl Iterator<Item = Estimate> + 'a {
        self.estimates.of_type(job_type)
    }

    /// The most recently used estimates, then the catalog's unused ones.
    pub fn recent_estimates(&self) -> Vec<Estimate> {
        self.estimates.recent()
    }

    #[cfg(test)]
    pub fn uncommitted_history(&self) -> &History {
        &self.history
    }

    pub fn uncommitted_drifts(&self) -> &[DriftRecord] {
        &self.history.drifts
    }

    pub fn risk_moves_with_time(&self) -> bool {
        self.batches.limit().is_some() && self.floor.jobs.unfinished_count() > 0
    }

    /// The revision of the last plan that was committed.
    pub fn committed_revision(&self) -> u64 {
        self.published.committed_revision()
    }

    /// The last `next` that was sent, unless its job has stopped waiting.
    pub fn last_next(&self) -> Option<&Next> {
        self.published.last_next(&self.floor)
    }

    /// The same for each machine, with its name.
    pub fn last_machine_next(&self) -> Vec<(String, MachineNext)> {
        self.published
            .machines()
            .last_next(&self.floor, &self.rules)
    }

    pub fn last_alerts(&self) -> Vec<(AlertKind, Alert)> {
        self.alerts.last_sent()
    }

    /// When the open batch's shift ends.
    pub fn shift_end(&self) -> Option<Time> {
        self.batches.shift_end()
    }

    /// The next moment at which an alert may change, a shift end or a job be allowed to start, with
    /// no event.
    pub fn next_deadline(&self) -> Option<Time> {
        let alert = self.alerts.deadline(&self.rules.alert);
        let deadlines = [
            alert,
            self.batches.shift_end(),
            self.published.next_release(),
        ];
        deadlines.into_iter().flatten().min()
    }
}
