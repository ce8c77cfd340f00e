//! Which jobs count towards the total, and what a closed batch leaves on record.

use serde::{Deserialize, Serialize};

use super::job::Exit;
use super::roster::Which;
use super::{BatchForecast, BatchRecord, Line, Scope, Time, Unscored};

/// After a longer silence, the shifts in between are not listed one by one.
const MOST_SHIFTS_CAUGHT_UP: usize = 100;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Batch {
    pub id: u64,
    /// None between batches.
    pub opened: Option<Time>,
    pub finished: u64,
    pub finished_flow_time: f64,
    pub shift_end: Option<Time>,
    pub forecast: Option<BatchForecast>,
    pub unscored: Option<Unscored>,
}

impl Batch {
    pub fn spoil(&mut self, reason: Unscored) {
        self.unscored.get_or_insert(reason);
    }

    fn count(&mut self, exit: Exit) {
        match exit.flow_time {
            Some(flow_time) => {
                self.finished += 1;
                self.finished_flow_time += flow_time;
            }
            None => self.spoil(Unscored::Cancelled),
        }
    }

    fn uncount(&mut self, exit: Exit) {
        if let Some(flow_time) = exit.flow_time {
            self.finished = self.finished.saturating_sub(1);
            self.finished_flow_time = (self.finished_flow_time - flow_time).max(0.0);
        }
    }
}

impl Line {
    pub(super) fn open_batch(&mut self, at: Time) {
        if self.state.batch.opened.is_none() {
            self.state.batch = Batch {
                id: self.state.batch.id + 1,
                opened: Some(at),
                shift_end: self.shift_end_after(at),
                ..Batch::default()
            };
        }
    }

    pub(super) fn shift_end_after(&self, at: Time) -> Option<Time> {
        let by_shift = self.rules.scope == Scope::Shift;
        by_shift.then(|| self.rules.calendar.shift_end_after(at))?
    }

    /// Books a job's exit, or corrects it by a late fact while its batch is still open.
    pub(super) fn settle(&mut self, name: &str, which: Which) {
        let Some(job) = self.roster.job_mut(name, which) else {
            return;
        };
        let (Some((at, finished)), Some(arrival)) = (job.end(&self.rules), &job.arrival) else {
            return;
        };
        let batch = &mut self.state.batch;
        // It was carried over only because its finish was still on the way.
        let was_done = batch.unscored == Some(Unscored::Carried) && batch.opened > Some(at);
        let exit = Exit {
            at,
            flow_time: finished.then(|| self.rules.worked(arrival.stamp.at, at)),
            batch: job
                .exit
                .map_or(batch.id - u64::from(was_done), |exit| exit.batch),
        };
        let before = job.exit.replace(exit);
        let counts = exit.batch == batch.id && batch.opened.is_some();
        if counts && before != Some(exit) && self.rules.scope != Scope::Open {
            if let Some(before) = before {
                batch.uncount(before);
            }
            batch.count(exit);
        }
        self.roster.file(name);
        if self.roster.unfinished_count() == 0 {
            self.close_batch(at);
        }
    }

    /// The number of counted jobs, and the flow time they have spent.
    pub(super) fn counted(&self, now: Time) -> (u64, f64) {
        let unfinished = self.roster.unfinished();
        let spent = unfinished.map(|(_, _, arrival)| self.rules.worked(arrival.stamp.at, now));
        let batch = &self.state.batch;
        (
            batch.finished + self.roster.unfinished_count() as u64,
            batch.finished_flow_time + spent.sum::<f64>(),
        )
    }

    /// Unfinished jobs count with their time so far, and are carried into the next batch.
    pub(super) fn close_batch(&mut self, at: Time) {
        let Some(opened_at) = self.state.batch.opened else {
            return;
        };
        let carries = self.roster.unfinished_count() > 0;
        let (jobs, total) = self.counted(at);
        let next = Batch {
            id: self.state.batch.id,
            ..Batch::default()
        };
        let batch = std::mem::replace(&mut self.state.batch, next);
        if self.rules.scope != Scope::Open {
            let limit = self.limit().map(|limit| limit.for_jobs(jobs));
            let forecast_risk = batch.forecast.and_then(|forecast| forecast.risk);
            let record = BatchRecord {
                batch: batch.id,
                opened_at,
                closed_at: at.max(opened_at),
                jobs,
                total,
                limit,
                forecast: batch.forecast,
                unscored: (batch.unscored)
                    .or(carries.then_some(Unscored::Carried))
                    .or(limit.is_none().then_some(Unscored::NoLimit))
                    .or(forecast_risk.is_none().then_some(Unscored::NoForecast)),
            };
            if record.breached() == Some(true) {
                self.state.alerts.note_breach();
            }
            self.history.batches.push(record);
        }
        if carries {
            self.open_batch(at);
            self.state.batch.spoil(Unscored::Carried);
        }
    }

    /// Returns whether a shift ended.
    pub(super) fn close_ended_shifts(&mut self, now: Time) -> bool {
        let mut closed = 0;
        while let Some(end) = self.state.batch.shift_end.filter(|&end| end < now) {
            closed += 1;
            self.close_batch(if closed < MOST_SHIFTS_CAUGHT_UP {
                end
            } else {
                now
            });
        }
        closed > 0
    }
}
