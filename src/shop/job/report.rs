//! An event about a job, with its stage and machine looked up.

use std::sync::Arc;

use chrono::TimeDelta;

use crate::schedule::{MachineId, StageId};
use crate::shop::estimates::Figures;
use crate::shop::events::Stamp;
use crate::shop::time::Time;

/// Devices repeat a start or a finish for about this long, and clocks differ by about as much.
pub const REPEAT_WINDOW: TimeDelta = TimeDelta::minutes(1);

#[derive(Debug, Clone, PartialEq)]
pub struct Report {
    /// Counts the job's reports in the order of their receipt.
    pub number: u32,
    pub stamp: Stamp,
    /// The time by which it is sorted. That is the stamp's, except that an undated report always
    /// follows those received before it, even if a sender's clock runs ahead.
    pub order: Time,
    pub kind: ReportKind,
    /// Set on a start, and on a finish that had no start.
    pub placement: Option<Placement>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum ReportKind {
    Arrived(Box<JobDetails>),
    Changed(Box<JobDetails>),
    Started {
        stage: StageId,
        machine: Option<MachineId>,
        /// The event had an `at` or an `id`, so it is not just another delivery of an earlier one.
        is_distinct: bool,
    },
    Paused {
        stage: StageId,
        quantity: Option<f64>,
    },
    Finished {
        stage: StageId,
        figures: FinishFigures,
        is_distinct: bool,
    },
    Held,
    Released,
    Expedited,
    Cancelled,
    JobFinished,
}

/// What an arrival or a change states. A field that it leaves out says nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct JobDetails {
    pub job_type: Option<Arc<str>>,
    pub quantity: Option<f64>,
    pub due: Option<Time>,
    pub not_before: Option<Time>,
    pub route: Option<Vec<StageId>>,
    pub estimates: Figures,
}

/// The optional fields of a finish.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct FinishFigures {
    pub machine: Option<MachineId>,
    pub duration: Option<f64>,
    pub quantity: Option<f64>,
    pub scrap: Option<f64>,
}

/// What the other jobs on a stage imply for a piece of work there.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Placement {
    /// None on an unlimited stage, and on a machine that has been removed from the settings.
    pub machine: Option<MachineId>,
    /// When another job started on the machine before this work was reported to have ended.
    pub displaced: Option<Time>,
    /// Kept only on a stage with changeovers.
    pub previous_type: PreviousType,
    /// When the machine's previous job ended. Kept only where starts are assumed.
    pub previous_end: Option<Stamp>,
}

/// The type of the job that a machine had before.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum PreviousType {
    #[default]
    NoJob,
    Unknown,
    Known(Arc<str>),
}

impl Report {
    /// Undated reports come after the dated ones of the same time, in the order of their receipt.
    pub fn sort_key(&self) -> (Time, bool, u32) {
        (self.order, !self.stamp.is_dated(), self.number)
    }

    pub fn stage(&self) -> Option<StageId> {
        match self.kind {
            ReportKind::Started { stage, .. }
            | ReportKind::Paused { stage, .. }
            | ReportKind::Finished { stage, .. } => Some(stage),
            _ => None,
        }
    }

    pub fn is_arrival(&self) -> bool {
        matches!(self.kind, ReportKind::Arrived(_))
    }

    /// Whether this is a start that may have overtaken `arrival` on its way: it is only just
    /// earlier, and the two times are not from one sender's clock.
    pub fn may_overtake(&self, arrival: &Self) -> bool {
        let is_comparable = self.stamp.is_dated() && self.stamp.clock == arrival.stamp.clock;
        matches!(self.kind, ReportKind::Started { .. })
            && !is_comparable
            && arrival.order - self.order <= REPEAT_WINDOW
    }
}

impl FinishFigures {
    /// These figures, with those that `later` states in their place.
    pub fn corrected_by(self, later: Self) -> Self {
        Self {
            machine: later.machine.or(self.machine),
            duration: later.duration.or(self.duration),
            quantity: later.quantity.or(self.quantity),
            scrap: later.scrap.or(self.scrap),
        }
    }
}
