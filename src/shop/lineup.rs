//! Sorts the unfinished jobs into those under way, those whose place is fixed, and the free ones.

use std::cmp::Reverse;
use std::collections::HashMap;

use super::job::{Arrival, Job, Progress};
use super::{Line, Starts, Time};

#[derive(Debug, Clone, Copy)]
pub(super) struct Entry<'a> {
    pub name: &'a str,
    pub job: &'a Job,
    pub arrival: &'a Arrival,
    pub progress: Progress,
    /// When its running operation began.
    pub since: Option<Time>,
}

#[derive(Debug, Default)]
pub(super) struct Lineup<'a> {
    /// Furthest first.
    pub started: Vec<Entry<'a>>,
    /// Frozen, then expedited, then overdue.
    pub placed: Vec<Entry<'a>>,
    /// In order of arrival.
    pub free: Vec<Entry<'a>>,
    pub held: Vec<Entry<'a>>,
}

impl Entry<'_> {
    pub fn arrival_rank(&self) -> (Time, u64) {
        (self.arrival.stamp.at, self.job.serial)
    }
}

impl Line {
    pub(super) fn lineup(&self, now: Time) -> Lineup<'_> {
        let mut lineup = Lineup::default();
        for (name, job, arrival) in self.roster.unfinished() {
            let progress = job.progress(&self.rules);
            let visit = || job.visits.get(&self.rules.stages.get(progress.stage)?.name);
            let start = visit().and_then(|visit| visit.started.as_ref());
            let entry = Entry {
                name,
                job,
                arrival,
                progress,
                since: start.map(|start| start.at),
            };
            if job.is_held() {
                lineup.held.push(entry);
            } else if job.is_waiting(&self.rules) && self.assumed_first() != Some(job.serial) {
                lineup.free.push(entry);
            } else {
                lineup.started.push(entry);
            }
        }
        lineup.started.sort_by_cached_key(|entry| {
            (
                Reverse(entry.progress),
                self.queued_since(entry),
                entry.job.serial,
            )
        });
        if self.rules.starts == Starts::Assumed {
            self.assume_starts(&mut lineup.started);
        }
        lineup.free.sort_by_key(Entry::arrival_rank);
        self.place(&mut lineup, now);
        lineup
    }

    fn queued_since(&self, entry: &Entry) -> Option<Time> {
        let before = &self.rules.stages[entry.progress.stage.checked_sub(1)?];
        entry.job.visits.get(&before.name)?.end()
    }

    fn place(&self, lineup: &mut Lineup, now: Time) {
        let frozen: HashMap<u64, usize> = self.frozen().zip(0..).collect();
        let is_overdue = |entry: &Entry| {
            let waited = || self.rules.worked(entry.arrival.stamp.at, now);
            self.rules.max_wait.is_some_and(|most| waited() > most)
        };
        let has_place = |entry: &mut Entry| {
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

    /// The serials of the waiting jobs that the last searched plan froze.
    pub(super) fn frozen(&self) -> impl Iterator<Item = u64> {
        let order = self.state.published.order.iter().copied();
        let waiting = order.filter(|&serial| self.is_waiting(serial));
        waiting.take(self.rules.freeze)
    }

    pub(super) fn is_waiting(&self, serial: u64) -> bool {
        let job = self.roster.open(serial);
        job.is_some_and(|(_, job)| job.is_waiting(&self.rules))
            && self.assumed_first() != Some(serial)
    }

    fn assumed_first(&self) -> Option<u64> {
        let assumes = self.rules.starts == Starts::Assumed;
        self.state.assumed_first.filter(|_| assumes)
    }

    /// Takes each stage to have started the head of its queue as soon as it could.
    fn assume_starts(&self, started: &mut [Entry]) {
        for queue in started.chunk_by_mut(|a, b| a.progress.stage == b.progress.stage) {
            let head = &mut queue[0];
            let Some(station) = self.state.stations.get(head.progress.stage) else {
                continue;
            };
            if !head.progress.running {
                let queued = self.queued_since(head).unwrap_or(head.arrival.stamp.at);
                let ready = head
                    .job
                    .hold
                    .map_or(queued, |release| release.at.max(queued));
                head.since = Some(station.vacated().map_or(ready, |end| end.at.max(ready)));
                head.progress.running = true;
            }
        }
    }

    /// The first stage has no queue of its own, so its choice is made when it falls free, and kept.
    pub(super) fn assume_first_start(&mut self, now: Time) {
        if self.rules.starts != Starts::Assumed {
            return;
        }
        let station = &self.state.stations[0];
        let reported = station
            .taken
            .and_then(|(_, serial)| self.roster.open(serial));
        let is_busy = reported.is_some_and(|(_, job)| {
            let progress = job.progress(&self.rules);
            progress.stage == 0 && progress.running && !job.is_held()
        });
        let assumed = self
            .state
            .assumed_first
            .map(|serial| self.roster.open(serial));
        let still_on = assumed
            .flatten()
            .is_some_and(|(_, job)| job.is_waiting(&self.rules));
        if still_on && !is_busy {
            return;
        }
        // It left with no finish here, so nothing says exactly when the stage fell free.
        if assumed.is_some() && station.freed.as_ref().is_none_or(|end| end.at < now) {
            self.state.stations[0].abandoned = Some(now);
        }
        self.state.assumed_first = None;
        if !is_busy && self.state.stations[0].stopped().is_none() {
            let lineup = self.lineup(now);
            let placed = lineup.placed.first().map(|entry| entry.job.serial);
            let mut planned = self.state.published.order.iter().copied();
            self.state.assumed_first = placed
                .or_else(|| planned.find(|&serial| self.is_waiting(serial)))
                .or(lineup.free.first().map(|entry| entry.job.serial));
        }
    }
}
