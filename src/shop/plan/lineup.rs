//! Sorts the unfinished jobs into those under way, those whose place is fixed, and the free ones.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::published::Published;
use crate::shop::floor::{Arrival, Floor, Job, Progress};
use crate::shop::rules::{Rules, Starts};
use crate::shop::time::Time;

#[derive(Debug, Clone, Copy)]
pub struct LineupEntry<'a> {
    pub name: &'a str,
    pub job: &'a Job,
    pub arrival: &'a Arrival,
    pub progress: Progress,
    /// When its running operation began.
    pub since: Option<Time>,
}

#[derive(Debug, Default)]
pub struct Lineup<'a> {
    /// Furthest first.
    pub started: Vec<LineupEntry<'a>>,
    /// Frozen, then expedited, then overdue.
    pub placed: Vec<LineupEntry<'a>>,
    /// In order of arrival.
    pub free: Vec<LineupEntry<'a>>,
    pub held: Vec<LineupEntry<'a>>,
}

impl LineupEntry<'_> {
    pub fn arrival_rank(&self) -> (Time, u64) {
        (self.arrival.stamp.at, self.job.serial)
    }
}

impl<'a> Lineup<'a> {
    pub fn new(floor: &'a Floor, published: &Published, rules: &Rules, now: Time) -> Self {
        let mut lineup = Lineup::default();
        for (name, job, arrival) in floor.jobs.unfinished() {
            let progress = job.progress(rules);
            let visit = || {
                job.visits
                    .get(&rules.stages.get(progress.stage.index())?.name)
            };
            let start = visit().and_then(|visit| visit.started.as_ref());
            let entry = LineupEntry {
                name,
                job,
                arrival,
                progress,
                since: start.map(|start| start.at),
            };
            if job.is_held() {
                lineup.held.push(entry);
            } else if floor.is_waiting(job.serial) {
                lineup.free.push(entry);
            } else {
                lineup.started.push(entry);
            }
        }
        lineup.started.sort_by_cached_key(|entry| {
            (
                Reverse(entry.progress),
                Self::queued_since(entry, rules),
                entry.job.serial,
            )
        });
        if rules.starts == Starts::Assumed {
            Self::assume_starts(&mut lineup.started, floor, rules);
        }
        lineup.free.sort_by_key(LineupEntry::arrival_rank);
        Self::place(
            &mut lineup,
            published.frozen(floor, rules).zip(0..).collect(),
            rules,
            now,
        );
        lineup
    }

    fn queued_since(entry: &LineupEntry, rules: &Rules) -> Option<Time> {
        let before = &rules.stages[entry.progress.stage.index().checked_sub(1)?];
        entry.job.visits.get(&before.name)?.end()
    }

    fn place(lineup: &mut Lineup, frozen: HashMap<u64, usize>, rules: &Rules, now: Time) {
        let is_overdue = |entry: &LineupEntry| {
            let waited = || rules.worked(entry.arrival.stamp.at, now);
            rules.max_wait.is_some_and(|most| waited() > most)
        };
        let has_place = |entry: &mut LineupEntry| {
            let job = entry.job;
            frozen.contains_key(&job.serial) || job.expedited.is_some() || is_overdue(entry)
        };
        lineup.placed = lineup.free.extract_if(.., has_place).collect();
        // The sort is stable, so each group stays oldest first.
        lineup.placed.sort_by_key(|entry| {
            let frozen_at = frozen.get(&entry.job.serial).copied();
            (
                frozen_at.unwrap_or(usize::MAX),
                entry.job.expedited.is_none(),
            )
        });
    }

    /// Takes each stage to have started the head of its queue as soon as it could.
    fn assume_starts(started: &mut [LineupEntry], floor: &Floor, rules: &Rules) {
        for queue in started.chunk_by_mut(|a, b| a.progress.stage == b.progress.stage) {
            let head = &mut queue[0];
            if !head.progress.running {
                let queued = Self::queued_since(head, rules).unwrap_or(head.arrival.stamp.at);
                let ready = head
                    .job
                    .hold
                    .map_or(queued, |release| release.at.max(queued));
                head.since = Some(
                    floor
                        .vacated(head.progress.stage)
                        .map_or(ready, |end| end.max(ready)),
                );
                head.progress.running = true;
            }
        }
    }
}
