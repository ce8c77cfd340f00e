//! Sorts the unfinished jobs into those under way, those whose place is fixed, and the free ones.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::published::Published;
use crate::schedule::{Dispatch, MachineId};
use crate::shop::floor::Floor;
use crate::shop::job::Job;
use crate::shop::rules::Rules;
use crate::shop::time::Time;

#[derive(Debug, Default)]
pub struct Lineup<'a> {
    /// From the last stage to the first. On each, the running jobs and then its queue, oldest first.
    pub started: Vec<&'a Job>,
    /// Frozen, then expedited, then overdue.
    pub placed: Vec<&'a Job>,
    /// In order of arrival.
    pub free: Vec<&'a Job>,
    pub held: Vec<&'a Job>,
}

/// Why a job goes ahead of others. An earlier one comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Frozen(usize),
    Expedited,
    Overdue,
    Normal,
}

impl<'a> Lineup<'a> {
    pub fn new(floor: &'a Floor, published: &Published, rules: &Rules, now: Time) -> Self {
        let mut lineup = Self::default();
        for job in floor.jobs.unfinished() {
            match (job.progress().is_held, floor.is_unstarted(job)) {
                (true, _) => lineup.held.push(job),
                (false, true) => lineup.free.push(job),
                (false, false) => lineup.started.push(job),
            }
        }
        lineup.started.sort_by_cached_key(|job| {
            let progress = job.progress();
            let stage = (progress.waiting_at()).or(progress.visits.last().map(|visit| visit.stage));
            (
                Reverse(stage),
                floor.queue_of(job).is_some(),
                progress.queued_since(),
                job.key.serial,
            )
        });
        lineup
            .free
            .sort_by_key(|job| (job.arrived(), job.key.serial));
        let frozen: HashMap<u64, usize> = published.frozen(floor, rules).zip(0..).collect();
        let priority = |job: &Job| match frozen.get(&job.key.serial) {
            Some(&place) => Priority::Frozen(place),
            None => Priority::of(job, rules, now),
        };
        lineup.placed = (lineup.free)
            .extract_if(.., |job| priority(job) != Priority::Normal)
            .collect();
        // The sort is stable, so each group stays oldest first.
        lineup.placed.sort_by_cached_key(|job| priority(job));
        lineup
    }
}

impl Priority {
    /// Leaves freezing aside, which depends on the last plan.
    pub fn of(job: &Job, rules: &Rules, now: Time) -> Self {
        let progress = job.progress();
        let waited = || {
            let since = progress.waiting_at().and(progress.queued_since());
            since
                .max(progress.not_before)
                .map_or(0.0, |since| rules.worked(since, now))
        };
        match (progress.is_expedited, rules.max_wait) {
            (true, _) => Self::Expedited,
            (false, Some(most)) if waited() > most => Self::Overdue,
            _ => Self::Normal,
        }
    }
}

/// The serial of the job that a free machine takes if the floor follows the last plan.
pub fn first_in_queue(
    machine: MachineId,
    floor: &Floor,
    published: &Published,
    rules: &Rules,
    now: Time,
) -> Option<u64> {
    let may_start = |job: &&Job| {
        floor.queue_of(job).is_some() && job.progress().not_before.is_none_or(|at| at <= now)
    };
    let waiting: Vec<&Job> = floor
        .jobs
        .waiting_at(rules.machine(machine).stage)
        .filter(may_start)
        .collect();
    if waiting.len() < 2 {
        return waiting.first().map(|job| job.key.serial);
    }
    let planned: HashMap<u64, usize> = match rules.dispatch {
        Dispatch::Entry => published.waiting_order(floor).zip(0..).collect(),
        Dispatch::All => published
            .machines()
            .queue(machine, floor, rules)
            .map(|step| step.serial)
            .zip(0..)
            .collect(),
    };
    let rank = |job: &&Job| {
        let place = planned.get(&job.key.serial).copied();
        let is_first_come = rules.dispatch == Dispatch::Entry && !floor.is_unstarted(job);
        let priority = match place.filter(|&place| place < rules.freeze) {
            _ if is_first_come => None,
            Some(place) => Some(Priority::Frozen(place)),
            None => Some(Priority::of(job, rules, now)),
        };
        let place = place.filter(|_| priority == Some(Priority::Normal));
        (
            priority,
            place.unwrap_or(usize::MAX),
            job.progress().queued_since(),
            job.key.serial,
        )
    };
    waiting
        .into_iter()
        .min_by_key(rank)
        .map(|job| job.key.serial)
}
