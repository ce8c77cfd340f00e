//! One pass of a job through one stage.

use std::sync::Arc;

use super::report::FinishFigures;
use crate::schedule::{MachineId, StageId};
use crate::shop::events::Stamp;
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq)]
pub struct Visit {
    pub stage: StageId,
    /// Its place in the route. None for a step that the floor added.
    pub step: Option<usize>,
    /// The spans of work, oldest first. Only the last can be open.
    pub runs: Vec<Run>,
    pub finish: Option<VisitFinish>,
    /// The good units of earlier visits, if this one does the rest of their lot.
    pub units_before: f64,
    /// The good units booked at its pauses.
    pub units_at_pauses: f64,
    /// How many of the runs those units account for.
    pub booked_runs: usize,
    /// The time and the quantity of the latest `stage_paused`.
    pub last_pause: Option<(Time, Option<f64>)>,
    /// Some work was done whose start was not reported, so the runs do not give its duration.
    pub misses_a_run: bool,
    pub has_start: bool,
    /// When the job was seen to be further on. The visit's own finish may still come.
    pub left_behind: Option<Time>,
    /// From when the job was ready for this visit, if that was reported.
    pub ready: Option<Stamp>,
}

/// Work on one machine without a break.
#[derive(Debug, Clone, PartialEq)]
pub struct Run {
    /// The number of the report that began it.
    pub report: u32,
    pub start: Stamp,
    pub order: Time,
    /// The machine that its start or its finish named.
    pub named_machine: Option<MachineId>,
    /// The first hold while it was open.
    pub held: Option<Stamp>,
    /// After its release the job queues again, and is not taken to go on by itself.
    pub hold_is_pause: bool,
    pub displaced: Option<Time>,
    /// When work stopped, once that is certain.
    pub end: Option<Stamp>,
    /// The time of the report that made it certain.
    pub closed: Option<Time>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct VisitFinish {
    pub report: u32,
    pub stamp: Stamp,
    pub order: Time,
    pub figures: FinishFigures,
    /// The job's type and quantity at that time, before this visit's scrap.
    pub job_type: Arc<str>,
    pub job_quantity: f64,
    /// By how much the scrap lowered the job's quantity.
    pub units_lost: f64,
    /// The job's latest hold or release before it.
    pub last_hold: Option<Time>,
    /// The stage was reported finished once more, much later and with no start in between.
    pub is_reported_again: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum VisitState {
    Running,
    Paused,
    /// It has been over since this time, by its finish or by what followed.
    Over(Time),
}

impl Visit {
    pub fn new(stage: StageId, step: Option<usize>) -> Self {
        Self {
            stage,
            step,
            runs: Vec::new(),
            finish: None,
            units_before: 0.0,
            units_at_pauses: 0.0,
            booked_runs: 0,
            last_pause: None,
            misses_a_run: false,
            has_start: false,
            left_behind: None,
            ready: None,
        }
    }

    pub fn state(&self) -> VisitState {
        self.state_at(Time::MAX_UTC)
    }

    /// A job that loses its machine to another is taken to be done, with its finish lost, unless
    /// it was on hold or starts again.
    pub fn state_at(&self, time: Time) -> VisitState {
        if let Some(finish) = &self.finish {
            return VisitState::Over(finish.stamp.at);
        }
        if let Some(at) = self.left_behind {
            return VisitState::Over(at);
        }
        let Some(run) = self.open_run() else {
            return VisitState::Paused;
        };
        match (run.displaced.filter(|&at| at <= time), &run.held) {
            (None, Some(_)) if run.hold_is_pause => VisitState::Paused,
            (None, _) => VisitState::Running,
            (Some(displaced), Some(held)) if held.at <= displaced => VisitState::Paused,
            (Some(displaced), _) => VisitState::Over(displaced),
        }
    }

    /// The time of its first report.
    pub fn began(&self) -> Option<Time> {
        let started = self.runs.first().map(|run| run.order);
        started.or(self.finish.as_ref().map(|finish| finish.order))
    }

    pub fn open_run(&self) -> Option<&Run> {
        self.runs.last().filter(|run| run.end.is_none())
    }

    /// The good units booked on this step so far, if the finish stated a quantity.
    pub fn good_units(&self) -> Option<f64> {
        let at_finish = self.finish.as_ref()?.figures.quantity?;
        Some(self.units_before + self.units_at_pauses + at_finish)
    }

    /// The units of a job of this quantity that the visit is expected to make.
    pub fn planned_units(&self, job_quantity: f64) -> f64 {
        match job_quantity - self.units_before {
            rest if rest > 0.0 => rest,
            _ => job_quantity,
        }
    }
}

impl Run {
    /// The earlier of its hold and its displacement, if either has happened by this time.
    pub fn interruption(&self, time: Time) -> Option<Stamp> {
        let displaced = self.displaced.filter(|&at| at <= time).map(|at| Stamp {
            at,
            clock: self.start.clock.clone(),
        });
        let both = self.held.clone().into_iter().chain(displaced);
        both.min_by_key(|stamp| stamp.at)
    }
}
