//! Which jobs count towards the total flow time, its limit, and the record of a closed batch.

use std::sync::Arc;

use super::events::{Limit, Stamp};
use super::records::{BatchForecast, BatchRecord, Unscored};
use super::rules::{Rules, Scope};
use super::stored::{StoredBatch, StoredExit, StoredForecast, StoredLine};
use super::time::Time;

/// The open batch and the limit in force.
#[derive(Debug, Clone)]
pub struct Batches {
    rules: Arc<Rules>,
    current: CurrentBatch,
    /// Counts the arrivals and limit changes. A forecast made before one of them is not scored.
    forecast_epoch: u64,
    /// The limit of the latest `limit_set`, which replaces that of the settings.
    limit_set: Option<Limit>,
    /// The `at` of that event, if it had one.
    limit_dated: Option<Time>,
    /// Whether a forecast was kept or a batch closed, either of which can happen without an event.
    unsaved: bool,
}

#[derive(Debug, Clone, Default)]
struct CurrentBatch {
    id: u64,
    /// None between batches.
    opened: Option<Time>,
    finished: u64,
    finished_flow_time: f64,
    shift_end: Option<Time>,
    forecast: Option<BatchForecast>,
    /// Set if the forecast allows for jobs yet to arrive: the latest close that it covers.
    forecast_holds_until: Option<Time>,
    unscored: Option<Unscored>,
}

/// How a job that has left the line was counted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Exit {
    pub at: Time,
    /// What it added to its batch's total. None if it was cancelled.
    pub flow_time: Option<f64>,
    pub batch: u64,
}

/// A number of jobs and the flow time that they have spent together.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FlowTimeSum {
    pub jobs: u64,
    pub seconds: f64,
}

impl Batches {
    pub fn id(&self) -> u64 {
        self.current.id
    }

    pub fn opened(&self) -> Option<Time> {
        self.current.opened
    }

    pub fn finished(&self) -> u64 {
        self.current.finished
    }

    /// When the end of a shift will close the open batch.
    pub fn shift_end(&self) -> Option<Time> {
        self.current.shift_end
    }

    pub fn forecast_epoch(&self) -> u64 {
        self.forecast_epoch
    }

    pub fn limit(&self) -> Option<Limit> {
        self.limit_set.or(self.rules.limit)
    }

    /// Of two dated limits the one with the later date holds, whichever is received last.
    pub fn set_limit(&mut self, limit: Limit, stamp: &Stamp) {
        let date = stamp.is_dated().then_some(stamp.at);
        if (date.zip(self.limit_dated)).is_some_and(|(new, old)| new < old) {
            return;
        }
        if self.limit() != Some(limit) {
            self.discard_forecast();
        }
        (self.limit_set, self.limit_dated) = (Some(limit), date);
    }

    /// The batch's finished jobs together with the unfinished ones.
    pub fn counted(&self, unfinished: FlowTimeSum) -> FlowTimeSum {
        FlowTimeSum {
            jobs: self.current.finished + unfinished.jobs,
            seconds: self.current.finished_flow_time + unfinished.seconds,
        }
    }

    /// A job joins the open batch, or opens one.
    pub fn enter(&mut self, at: Time) {
        self.open(at);
        self.note_changed_jobs();
    }

    /// Counts a job's exit. `before` is how it was counted earlier, if a late event corrects that.
    /// A closed batch is never corrected.
    pub fn book_exit(&mut self, at: Time, flow_time: Option<f64>, before: Option<Exit>) -> Exit {
        let batch = &mut self.current;
        // The job was carried into this batch only because its finish had not been received yet.
        let belongs_to_previous =
            batch.unscored == Some(Unscored::Carried) && batch.opened > Some(at);
        let exit = Exit {
            at,
            flow_time,
            batch: before.map_or(batch.id - u64::from(belongs_to_previous), |exit| exit.batch),
        };
        let counts = exit.batch == batch.id && batch.opened.is_some();
        if counts && before != Some(exit) && self.rules.scope != Scope::Open {
            if let Some(before) = before {
                batch.subtract(before);
            }
            batch.add(exit);
        }
        exit
    }

    /// A job that had left is back, for rework or the rest of its lot. Returns its exit if that
    /// stays in the record of a closed batch.
    pub fn readmit(&mut self, exit: Exit, at: Time) -> Option<Exit> {
        if exit.batch == self.current.id && self.current.opened.is_some() {
            self.current.subtract(exit);
            return None;
        }
        self.enter(at);
        self.mark_unscored(Unscored::Carried);
        Some(exit)
    }

    /// Leaves the open batch out of the track record. The first reason is kept.
    pub fn mark_unscored(&mut self, reason: Unscored) {
        self.current.unscored.get_or_insert(reason);
    }

    /// Keeps the first forecast after the batch's last arrival, to be scored when it closes. One
    /// that allows for the arrivals up to `holds_until` is kept through them.
    pub fn offer_forecast(
        &mut self,
        batch: u64,
        epoch: u64,
        forecast: BatchForecast,
        holds_until: Option<Time>,
    ) {
        let current = &mut self.current;
        let is_current = (batch, epoch) == (current.id, self.forecast_epoch);
        if is_current && current.opened.is_some() && current.forecast.is_none() {
            (current.forecast, current.forecast_holds_until) = (Some(forecast), holds_until);
            self.unsaved = true;
        }
    }

    /// Unfinished jobs count with their time so far, and are carried into the next batch.
    pub fn close(&mut self, at: Time, unfinished: FlowTimeSum) -> Option<BatchRecord> {
        let opened_at = self.current.opened?;
        self.unsaved = true;
        let carries = unfinished.jobs > 0;
        let counted = self.counted(unfinished);
        let next = CurrentBatch {
            id: self.current.id,
            ..CurrentBatch::default()
        };
        let mut batch = std::mem::replace(&mut self.current, next);
        // A forecast of the arrivals has allowed for the jobs carried in and out, up to its horizon.
        let is_foreseen = batch.forecast_holds_until.is_some_and(|until| at <= until);
        if is_foreseen && (!carries || batch.shift_end == Some(at)) {
            batch
                .unscored
                .take_if(|reason| *reason == Unscored::Carried);
        } else if carries {
            batch.unscored.get_or_insert(Unscored::Carried);
        } else if batch.forecast_holds_until.is_some() {
            batch.forecast = None;
        }
        if carries {
            self.open(at);
            self.mark_unscored(Unscored::Carried);
        }
        let limit = self.limit().map(|limit| limit.for_jobs(counted.jobs));
        let forecast_risk = batch.forecast.and_then(|forecast| forecast.risk);
        (self.rules.scope != Scope::Open).then(|| BatchRecord {
            batch: batch.id,
            opened_at,
            closed_at: at.max(opened_at),
            jobs: counted.jobs,
            total: counted.seconds,
            limit,
            forecast: batch.forecast,
            unscored: (batch.unscored)
                .or(limit.is_none().then_some(Unscored::NoLimit))
                .or(forecast_risk.is_none().then_some(Unscored::NoForecast)),
        })
    }

    fn open(&mut self, at: Time) {
        if self.current.opened.is_none() {
            self.current = CurrentBatch {
                id: self.current.id + 1,
                opened: Some(at),
                shift_end: shift_end_after(at, &self.rules),
                ..CurrentBatch::default()
            };
        }
    }

    /// A job has arrived or was changed.
    pub fn note_changed_jobs(&mut self) {
        if self.current.forecast_holds_until.is_none() {
            self.discard_forecast();
        }
    }

    /// The outcome will be compared with a later forecast.
    fn discard_forecast(&mut self) {
        self.forecast_epoch += 1;
        (self.current.forecast, self.current.forecast_holds_until) = (None, None);
    }

    /// The settings may have changed since `stored` was written.
    pub fn restore(rules: Arc<Rules>, stored: &StoredLine) -> Self {
        let batch = &stored.batch;
        let has_same_limit = stored.limit_in_settings == rules.limit;
        let counts_finished = rules.scope != Scope::Open;
        let forecast = batch.forecast.filter(|_| has_same_limit);
        let mut current = CurrentBatch {
            id: batch.id,
            opened: batch.opened,
            shift_end: batch.opened.and_then(|at| shift_end_after(at, &rules)),
            forecast: forecast.map(
                |StoredForecast {
                     at,
                     risk,
                     mean,
                     p90,
                 }| BatchForecast {
                    at,
                    risk,
                    mean,
                    p90,
                },
            ),
            forecast_holds_until: batch.forecast_holds_until.filter(|_| forecast.is_some()),
            unscored: batch.unscored,
            ..CurrentBatch::default()
        };
        if counts_finished {
            current.finished = batch.finished;
            current.finished_flow_time = batch.finished_flow_time;
        }
        let fits_scope = |limit: &Limit| counts_finished || matches!(limit, Limit::PerJob(_));
        Self {
            rules,
            current,
            forecast_epoch: stored.forecast_epoch,
            limit_set: (stored.limit_set).filter(|limit| has_same_limit && fits_scope(limit)),
            limit_dated: stored.limit_dated,
            unsaved: false,
        }
    }

    pub fn has_changes(&self) -> bool {
        self.unsaved
    }

    pub fn save(&mut self, stored: &mut StoredLine) {
        self.unsaved = false;
        let batch = &self.current;
        stored.batch = StoredBatch {
            id: batch.id,
            opened: batch.opened,
            finished: batch.finished,
            finished_flow_time: batch.finished_flow_time,
            forecast: batch.forecast.map(
                |BatchForecast {
                     at,
                     risk,
                     mean,
                     p90,
                 }| StoredForecast {
                    at,
                    risk,
                    mean,
                    p90,
                },
            ),
            forecast_holds_until: batch.forecast_holds_until,
            unscored: batch.unscored,
        };
        stored.forecast_epoch = self.forecast_epoch;
        stored.limit_set = self.limit_set;
        stored.limit_dated = self.limit_dated;
        stored.limit_in_settings = self.rules.limit;
    }
}

impl CurrentBatch {
    fn add(&mut self, exit: Exit) {
        if let Some(flow_time) = exit.flow_time {
            self.finished += 1;
            self.finished_flow_time += flow_time;
        } else {
            self.unscored.get_or_insert(Unscored::Cancelled);
        }
    }

    fn subtract(&mut self, exit: Exit) {
        if let Some(flow_time) = exit.flow_time {
            self.finished = self.finished.saturating_sub(1);
            self.finished_flow_time = (self.finished_flow_time - flow_time).max(0.0);
        }
    }
}

fn shift_end_after(at: Time, rules: &Rules) -> Option<Time> {
    let by_shift = rules.scope == Scope::Shift;
    by_shift.then(|| rules.calendar.shift_end_after(at))?
}

impl From<Exit> for StoredExit {
    fn from(
        Exit {
            at,
            flow_time,
            batch,
        }: Exit,
    ) -> Self {
        Self {
            at,
            flow_time,
            batch,
        }
    }
}

impl From<StoredExit> for Exit {
    fn from(
        StoredExit {
            at,
            flow_time,
            batch,
        }: StoredExit,
    ) -> Self {
        Self {
            at,
            flow_time,
            batch,
        }
    }
}
