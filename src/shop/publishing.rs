//! What the line remembers of its plans, and what each new plan sets off.

use std::collections::HashSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Alert, AlertKind, BatchForecast, Draft, Line, Next, Plan, RiskRecord, Time};
use crate::schedule::Stop;

/// Revisions are stored ahead in blocks, so that a first answer need not wait for a commit.
const REVISIONS_AHEAD: u64 = 1_000;
/// A refresh goes on record once the risk is this far from the last one that did.
const RISK_WORTH_RECORDING: f64 = 0.01;

pub const REFRESH: &str = "refresh";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Published {
    /// The serials of the waiting jobs in the last searched plan.
    pub order: Vec<u64>,
    pub revisions_reserved: u64,
    next: Option<Next>,
    next_serial: Option<u64>,
    recorded_risk: Option<f64>,
    recorded_order: u64,
}

/// What to send for one plan, once the line's changes are committed.
#[derive(Debug, Clone)]
pub struct Publication {
    pub plan: Arc<Plan>,
    pub next: Option<Next>,
    pub alerts: Vec<(AlertKind, Alert)>,
}

impl Published {
    pub fn reserve_revisions(&mut self, revision: u64) {
        self.revisions_reserved = revision + REVISIONS_AHEAD;
    }
}

impl Line {
    /// Makes a searched order the one to keep, even if the line has moved on since its snapshot.
    /// Returns whether jobs that were in the last order changed places.
    pub fn adopt(&mut self, draft: &Draft) -> bool {
        let mut order: Vec<u64> = self.frozen().collect();
        let frozen: HashSet<u64> = order.iter().copied().collect();
        let searched = draft.order.iter().copied();
        order.extend(searched.filter(|&job| !frozen.contains(&job) && self.is_waiting(job)));

        let before = &self.state.published.order;
        let among = |jobs: &[u64], others: &[u64]| -> Vec<u64> {
            let others: HashSet<_> = others.iter().collect();
            jobs.iter()
                .copied()
                .filter(|job| others.contains(job))
                .collect()
        };
        let reordered = among(&order, before) != among(before, &order);
        self.state_changed |= order != *before;
        self.state.published.order = order;

        let (batch, plan) = (&mut self.state.batch, &draft.plan);
        let is_current = draft.premises == self.state.premises && plan.batch.id == batch.id;
        if let (Some(total), None, Some(_), true) =
            (&plan.flow_time, batch.forecast, batch.opened, is_current)
        {
            batch.forecast = Some(BatchForecast {
                at: plan.at,
                risk: plan.risk,
                mean: total.mean,
                p90: total.p90,
            });
            self.state_changed = true;
        }
        reordered
    }

    /// `is_searched` says that the draft's order comes from a search that was just adopted.
    pub fn publish(&mut self, mut draft: Draft, is_searched: bool) -> Publication {
        self.revision += 1;
        draft.plan.revision = self.revision;
        self.state_changed |= self.revision > self.state.published.revisions_reserved;
        let next = self.change_next(&draft, is_searched);
        let mut alerts = Vec::new();
        if is_searched {
            self.record_risk(&draft);
            let (rules, plan) = (&self.rules.alert, &draft.plan);
            let was_pending = self.state.alerts.is_pending();
            alerts = self
                .state
                .alerts
                .observe(rules, plan.at, plan.risk, &draft.story);
            self.state_changed |=
                !alerts.is_empty() || was_pending != self.state.alerts.is_pending();
        }
        Publication {
            plan: Arc::new(draft.plan),
            next,
            alerts,
        }
    }

    /// Searches with a fixed effort, adopts and publishes: a plan that is the same on every run.
    pub fn replan(&mut self, now: Time, cause: &str, effort: u64) -> Publication {
        let snapshot = self.snapshot(now, cause);
        let draft = snapshot.search(&snapshot.options(), Stop::effort(effort));
        self.adopt(&draft);
        self.publish(draft, true)
    }

    /// A restored line skips the revisions that may have been used. This goes on from `other`'s.
    pub fn continue_revisions_of(&mut self, other: &Self) {
        self.revision = other.revision;
    }

    /// The revision of the last plan that was committed.
    pub fn committed_revision(&self) -> u64 {
        self.state
            .published
            .revisions_reserved
            .saturating_sub(REVISIONS_AHEAD)
    }

    fn change_next(&mut self, draft: &Draft, is_searched: bool) -> Option<Next> {
        let published = &self.state.published;
        let named_has_gone = published
            .next_serial
            .is_some_and(|job| !self.is_waiting(job));
        let first = draft
            .order
            .iter()
            .copied()
            .find(|&job| self.is_waiting(job));
        let is_another = published.next.is_none() || first != published.next_serial;
        if !is_another || !(is_searched || named_has_gone) {
            return None;
        }
        let job = first.and_then(|serial| self.roster.open(serial));
        let next = Next {
            job: job.map(|(name, _)| name.to_owned()),
            job_type: job.and_then(|(_, job)| Some(job.arrival.as_ref()?.job_type.clone())),
            revision: self.revision,
        };
        self.state.published.next = Some(next.clone());
        self.state.published.next_serial = first;
        self.state_changed = true;
        Some(next)
    }

    fn record_risk(&mut self, draft: &Draft) {
        let (published, plan) = (&mut self.state.published, &draft.plan);
        let order: Vec<u8> = draft
            .order
            .iter()
            .flat_map(|job| job.to_le_bytes())
            .collect();
        let order = xxhash_rust::xxh3::xxh3_64(&order);
        let has_moved = match (plan.risk, published.recorded_risk) {
            (Some(now), Some(then)) => (now - then).abs() >= RISK_WORTH_RECORDING,
            (now, then) => now != then,
        };
        if plan.cause == REFRESH && !has_moved && order == published.recorded_order {
            return;
        }
        (published.recorded_risk, published.recorded_order) = (plan.risk, order);
        self.history.risks.push(RiskRecord {
            at: plan.at,
            revision: plan.revision,
            cause: plan.cause.clone(),
            batch: plan.batch.id,
            risk: plan.risk,
            limit: plan.limit,
            mean: plan.flow_time.as_ref().map(|total| total.mean),
            order: plan.order.clone(),
        });
    }

    /// The last `next` that was sent, unless its job has stopped waiting.
    pub fn last_next(&self) -> Option<&Next> {
        let published = &self.state.published;
        let holds = published.next_serial.is_none_or(|job| self.is_waiting(job));
        published.next.as_ref().filter(|_| holds)
    }

    pub fn last_alerts(&self) -> Vec<(AlertKind, Alert)> {
        self.state.alerts.last_sent()
    }

    /// When the open batch's shift ends.
    pub fn shift_end(&self) -> Option<Time> {
        self.state.batch.shift_end
    }

    /// The next moment at which an alert may change, or a shift end, with no event.
    pub fn next_deadline(&self) -> Option<Time> {
        let alert = self.state.alerts.deadline(&self.rules.alert);
        alert.into_iter().chain(self.state.batch.shift_end).min()
    }
}
