//! Turns a line at one moment into a problem for the solver.

use std::collections::HashMap;
use std::sync::Arc;

use super::explanation::explain;
use super::lineup::{Lineup, LineupEntry};
use super::published::Published;
use super::snapshot::{ListedJob, Snapshot};
use super::warnings::{batch_warning, sender_warnings, work_warnings};
use super::workload::Workload;
use crate::schedule::Problem;
use crate::shop::batches::Batches;
use crate::shop::estimates::Estimates;
use crate::shop::events::Fact;
use crate::shop::floor::Floor;
use crate::shop::payloads::BatchSoFar;
use crate::shop::rules::Rules;
use crate::shop::time::Time;
use crate::shop::warnings::{Incidents, Senders};

/// The parts of a line that planning reads.
pub struct LineView<'a> {
    pub rules: &'a Arc<Rules>,
    pub floor: &'a Floor,
    pub estimates: &'a Estimates,
    pub batches: &'a Batches,
    pub published: &'a Published,
    pub senders: &'a Senders,
    pub incidents: &'a Incidents,
    pub events: u64,
    pub last_fact: Option<&'a Fact>,
}

impl LineView<'_> {
    pub fn snapshot(&self, now: Time, cause: &str) -> Snapshot {
        let Self {
            rules,
            floor,
            batches,
            ..
        } = *self;
        let lineup = Lineup::new(floor, self.published, rules, now);
        let in_order = lineup.started.iter().chain(&lineup.placed);
        let entries: Vec<&LineupEntry> = in_order.chain(&lineup.free).collect();
        let pinned = entries.len() - lineup.free.len();

        let mut workload = Workload::new(rules, floor, self.estimates, now);
        let jobs = entries.iter().map(|entry| workload.add(entry)).collect();
        let mut warnings = work_warnings(&workload, floor, rules);
        warnings.extend(batch_warning(batches, rules, now));
        warnings.extend(sender_warnings(self.senders, self.incidents, rules, now));
        let fact = self.last_fact.filter(|fact| fact.name() == cause);
        let explanation = explain(fact, &workload, floor, rules);

        let serials = lineup.free.iter().map(|entry| entry.job.serial);
        let free: HashMap<u64, usize> = serials.zip(pinned..).collect();
        let last_order = self.published.waiting_order(floor);
        let counted = batches.counted(floor.unfinished_flow_time(now));
        Snapshot {
            rules: rules.clone(),
            at: now,
            cause: cause.to_owned(),
            events: self.events,
            forecast_epoch: batches.forecast_epoch(),
            batch: BatchSoFar {
                id: batches.id(),
                counted: counted.jobs,
                finished: batches.finished(),
                accrued: counted.seconds,
            },
            problem: Problem {
                stages: rules.stages.len(),
                distribution: rules.distribution,
                jobs,
                pinned,
                accrued: counted.seconds,
                limit: batches.limit().map(|limit| limit.for_jobs(counted.jobs)),
                estimate_errors: workload.estimate_errors,
                outages: workload.outages,
                ..Problem::default()
            },
            is_known: workload.unknown_stages.is_empty(),
            jobs: entries.into_iter().map(listed).collect(),
            started: lineup.started.len(),
            held: lineup.held.iter().map(listed).collect(),
            kept: last_order
                .filter_map(|serial| free.get(&serial).copied())
                .collect(),
            estimates: workload.estimates_used,
            warnings,
            explanation,
        }
    }
}

fn listed(entry: &LineupEntry) -> ListedJob {
    ListedJob {
        name: entry.name.to_owned(),
        job_type: entry.arrival.job_type.clone(),
        serial: entry.job.serial,
        arrived: entry.arrival.stamp.at,
        due: entry.arrival.due,
        running_since: entry.since,
    }
}
