//! What a line remembers of the plans that it has published.

use std::collections::{HashMap, HashSet};

use super::draft::{Draft, REFRESH};
use super::machine_plans::MachinePlans;
use crate::schedule::Dispatch;
use crate::shop::floor::Floor;
use crate::shop::payloads::{MachineNext, Next};
use crate::shop::records::RiskRecord;
use crate::shop::rules::Rules;
use crate::shop::stored::StoredPublished;
use crate::shop::time::Time;

/// Revisions are reserved in blocks of this size, so that a first answer need not wait for a commit.
const REVISIONS_AHEAD: u64 = 1_000;
/// A refresh is added to the history once its risk differs this much from the last one added.
const RISK_WORTH_RECORDING: f64 = 0.01;

#[derive(Debug, Clone)]
pub struct Published {
    /// The serials of the waiting jobs in the last searched plan.
    order: Vec<u64>,
    machines: MachinePlans,
    /// The time of that plan, and the jobs that it has first; see [`Self::next_since`].
    adopted_at: Time,
    heads: HashMap<u64, Time>,
    /// The first `not_before` that was still to come in the last plan.
    next_release: Option<Time>,
    revision: u64,
    /// The highest revision that may be used without a commit.
    revisions_reserved: u64,
    next: Option<Next>,
    next_serial: Option<u64>,
    /// The risk, and a hash of the order, of the last plan in the history.
    recorded_risk: Option<f64>,
    recorded_order: u64,
    unsaved: bool,
}

impl Published {
    /// The jobs of the last searched plan that still wait, in its order.
    pub fn waiting_order(&self, floor: &Floor) -> impl Iterator<Item = u64> {
        let order = self.order.iter().copied();
        order.filter(|&serial| is_unstarted(serial, floor))
    }

    /// The frozen head of that order. Where every queue is planned, each machine has its own instead.
    pub fn frozen(&self, floor: &Floor, rules: &Rules) -> impl Iterator<Item = u64> {
        let count = if rules.dispatch == Dispatch::Entry {
            rules.freeze
        } else {
            0
        };
        self.waiting_order(floor).take(count)
    }

    pub fn machines(&self) -> &MachinePlans {
        &self.machines
    }

    pub fn next_release(&self) -> Option<Time> {
        self.next_release
    }

    /// If the last searched plan has this job first, in the order or for some machine: the time of
    /// the last plan that did not.
    pub fn next_since(&self, serial: u64) -> Option<Time> {
        self.heads.get(&serial).copied()
    }

    /// Returns each `next/<machine>` that is to be sent, with its machine.
    pub fn update_machines(
        &mut self,
        draft: &Draft,
        is_searched: bool,
        floor: &Floor,
        rules: &Rules,
    ) -> Vec<(String, MachineNext)> {
        self.next_release = draft.next_release;
        let changed = self.machines.update_next(draft, is_searched, floor, rules);
        self.unsaved |= !changed.is_empty();
        changed
    }

    /// Keeps the draft's order. Returns whether jobs that were in the last order changed places.
    pub fn adopt(&mut self, draft: &Draft, floor: &Floor, rules: &Rules) -> bool {
        let mut order: Vec<u64> = self.frozen(floor, rules).collect();
        let frozen: HashSet<u64> = order.iter().copied().collect();
        let searched = draft.order.iter().copied();
        order.extend(searched.filter(|&job| !frozen.contains(&job) && is_unstarted(job, floor)));
        let reordered = also_in(&order, &self.order) != also_in(&self.order, &order);
        let (machines_changed, machines_reordered) = self.machines.adopt(draft, floor, rules);
        self.unsaved |= order != self.order || machines_changed;
        self.order = order;
        let first = |machine| self.machines.queue(machine, floor, rules).next();
        let heads = rules
            .machine_ids()
            .filter_map(first)
            .map(|step| step.serial);
        let since = |serial: u64| (serial, self.next_since(serial).unwrap_or(self.adopted_at));
        self.heads = heads
            .chain(self.order.first().copied())
            .map(since)
            .collect();
        self.adopted_at = draft.plan.at;
        reordered || machines_reordered
    }

    pub fn next_revision(&mut self) -> u64 {
        self.revision += 1;
        self.unsaved |= self.revision > self.revisions_reserved;
        self.revision
    }

    pub fn continue_revisions_of(&mut self, other: &Self) {
        self.revision = other.revision;
    }

    pub fn committed_revision(&self) -> u64 {
        self.revisions_reserved.saturating_sub(REVISIONS_AHEAD)
    }

    /// Returns a new `next` if there is one to send. A first answer changes it only if the job
    /// that it names has stopped waiting.
    pub fn update_next(&mut self, draft: &Draft, is_searched: bool, floor: &Floor) -> Option<Next> {
        let named_has_gone = self
            .next_serial
            .is_some_and(|job| !is_unstarted(job, floor));
        let first = draft
            .order
            .iter()
            .copied()
            .find(|&job| is_unstarted(job, floor));
        let is_another = self.next.is_none() || first != self.next_serial;
        if !is_another || !(is_searched || named_has_gone) {
            return None;
        }
        let job = first.and_then(|serial| floor.jobs.by_serial(serial));
        self.next = Some(Next {
            job: job.map(|job| job.key.name.to_string()),
            job_type: job.map(|job| job.progress().job_type.to_string()),
            revision: self.revision,
        });
        self.next_serial = first;
        self.unsaved = true;
        self.next.clone()
    }

    pub fn last_next(&self, floor: &Floor) -> Option<&Next> {
        let still_waits = self.next_serial.is_none_or(|job| is_unstarted(job, floor));
        self.next.as_ref().filter(|_| still_waits)
    }

    /// The history's row for a searched plan. None for a refresh that says nothing new.
    pub fn risk_record(&mut self, draft: &Draft) -> Option<RiskRecord> {
        let plan = &draft.plan;
        let order: Vec<u8> = draft
            .order
            .iter()
            .flat_map(|job| job.to_le_bytes())
            .collect();
        let order = xxhash_rust::xxh3::xxh3_64(&order);
        let has_moved = match (plan.risk, self.recorded_risk) {
            (Some(now), Some(then)) => (now - then).abs() >= RISK_WORTH_RECORDING,
            (now, then) => now != then,
        };
        if plan.cause == REFRESH && !has_moved && order == self.recorded_order {
            return None;
        }
        (self.recorded_risk, self.recorded_order) = (plan.risk, order);
        Some(RiskRecord {
            at: plan.at,
            revision: plan.revision,
            cause: plan.cause.clone(),
            batch: plan.batch.id,
            risk: plan.risk,
            limit: plan.limit,
            mean: plan.flow_time.as_ref().map(|total| total.mean),
            order: plan.order.clone(),
        })
    }

    pub fn has_changes(&self) -> bool {
        self.unsaved
    }

    /// Revisions go on after the reserved ones, which may have been used. So the next block must be
    /// reserved by a commit at once.
    pub fn restore(stored: StoredPublished, rules: &Rules) -> Self {
        Self {
            order: stored.order,
            machines: MachinePlans::restore(stored.machines, rules),
            adopted_at: Time::MIN_UTC,
            heads: HashMap::new(),
            next_release: None,
            revision: stored.revisions_reserved,
            revisions_reserved: stored.revisions_reserved,
            next: stored.next,
            next_serial: stored.next_serial,
            recorded_risk: stored.recorded_risk,
            recorded_order: stored.recorded_order,
            unsaved: true,
        }
    }

    pub fn save(&mut self, rules: &Rules) -> StoredPublished {
        self.unsaved = false;
        self.revisions_reserved = self.revision + REVISIONS_AHEAD;
        StoredPublished {
            order: self.order.clone(),
            machines: self.machines.save(rules),
            revisions_reserved: self.revisions_reserved,
            next: self.next.clone(),
            next_serial: self.next_serial,
            recorded_risk: self.recorded_risk,
            recorded_order: self.recorded_order,
        }
    }
}

fn is_unstarted(serial: u64, floor: &Floor) -> bool {
    floor
        .jobs
        .by_serial(serial)
        .is_some_and(|job| floor.is_unstarted(job))
}

/// Those of `jobs` that `others` has too, in the order of `jobs`.
fn also_in(jobs: &[u64], others: &[u64]) -> Vec<u64> {
    let others: HashSet<_> = others.iter().collect();
    jobs.iter()
        .copied()
        .filter(|job| others.contains(job))
        .collect()
}
