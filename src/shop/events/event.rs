//! Events as the line takes them: names trimmed, stages spelt as in the settings, times in UTC,
//! durations in seconds.
//!
//! Their serialised form is stored, and hashed to recognise repeats, so it must not change.

use std::borrow::Cow;
use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::schema::{Amount, Figure, LimitFields, Moment, Name, Span, stage_or_machine};
use crate::estimate::Moments;
use crate::shop::time::Time;

/// Something that happened on a line.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    #[serde(flatten)]
    pub fact: Fact,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Name>")]
    pub id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Name>")]
    pub source: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Amount>")]
    pub seq: Option<u64>,
    /// The time as the sender gave it. The line replaces it if it is implausible.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Moment>")]
    pub at: Option<Time>,
    /// Why each of its fields that could not be used was ignored.
    #[serde(skip)]
    pub ignored: Vec<String>,
}

// What an event states, apart from who sent it and when.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Fact {
    JobArrived {
        #[schemars(with = "Name")]
        job: String,
        #[serde(rename = "type")]
        #[schemars(with = "Option<Name>")]
        job_type: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Amount>")]
        quantity: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Moment>")]
        due: Option<Time>,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        #[schemars(with = "Option<BTreeMap<String, Figure>>")]
        estimates: BTreeMap<String, Moments>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Vec<Name>>")]
        route: Option<Vec<String>>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Moment>")]
        not_before: Option<Time>,
    },
    #[schemars(extend("anyOf" = stage_or_machine()))]
    StageStarted {
        #[schemars(with = "Name")]
        job: String,
        /// May be left out if `machine` is given.
        #[schemars(with = "Option<Name>")]
        stage: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Name>")]
        machine: Option<String>,
    },
    #[schemars(extend("anyOf" = stage_or_machine()))]
    StagePaused {
        #[schemars(with = "Name")]
        job: String,
        /// May be left out if `machine` is given.
        #[schemars(with = "Option<Name>")]
        stage: String,
        /// The good units made since the last start.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Amount>")]
        quantity: Option<f64>,
    },
    #[schemars(extend("anyOf" = stage_or_machine()))]
    StageFinished {
        #[schemars(with = "Name")]
        job: String,
        /// May be left out if `machine` is given.
        #[schemars(with = "Option<Name>")]
        stage: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Span>")]
        duration: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Name>")]
        machine: Option<String>,
        /// The good units of this report.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Amount>")]
        quantity: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Amount>")]
        scrap: Option<f64>,
    },
    DurationMeasured {
        #[serde(rename = "type")]
        #[schemars(with = "Name")]
        job_type: String,
        #[schemars(with = "Name")]
        stage: String,
        #[schemars(with = "Span")]
        duration: f64,
        #[schemars(with = "Option<Amount>")]
        quantity: f64,
    },
    /// A `due` or `not_before` before the year 2000 removes that date.
    JobChanged {
        #[schemars(with = "Name")]
        job: String,
        #[serde(rename = "type", default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Name>")]
        job_type: Option<String>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Amount>")]
        quantity: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Moment>")]
        due: Option<Time>,
        /// The steps that remain after any running operation.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Vec<Name>>")]
        route: Option<Vec<String>>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Moment>")]
        not_before: Option<Time>,
    },
    JobFinished {
        #[schemars(with = "Name")]
        job: String,
    },
    JobCancelled {
        #[schemars(with = "Name")]
        job: String,
    },
    JobHeld {
        #[schemars(with = "Name")]
        job: String,
    },
    JobReleased {
        #[schemars(with = "Name")]
        job: String,
    },
    JobExpedited {
        #[schemars(with = "Name")]
        job: String,
    },
    #[schemars(extend("anyOf" = stage_or_machine()))]
    StageDown {
        /// May be left out if `machine` is given.
        #[schemars(with = "Option<Name>")]
        stage: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Span>")]
        expected: Option<f64>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Name>")]
        machine: Option<String>,
    },
    #[schemars(extend("anyOf" = stage_or_machine()))]
    StageUp {
        /// May be left out if `machine` is given.
        #[schemars(with = "Option<Name>")]
        stage: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[schemars(with = "Option<Name>")]
        machine: Option<String>,
    },
    LimitSet(#[schemars(with = "LimitFields")] Limit),
    BatchClosed,
}

/// Which event a [`Fact`] is, without its fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum EventKind {
    JobArrived,
    StageStarted,
    StagePaused,
    StageFinished,
    DurationMeasured,
    JobChanged,
    JobFinished,
    JobCancelled,
    JobHeld,
    JobReleased,
    JobExpedited,
    StageDown,
    StageUp,
    LimitSet,
    BatchClosed,
}

/// A limit on total flow time, in seconds.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Limit {
    Total(f64),
    PerJob(f64),
}

/// Why an event changes nothing.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Rejection {
    pub reason: String,
    pub field: Option<String>,
}

impl Event {
    /// An event with no identity and no time of its own.
    pub fn bare(fact: Fact) -> Self {
        Self {
            fact,
            id: None,
            source: None,
            seq: None,
            at: None,
            ignored: Vec::new(),
        }
    }
}

impl EventKind {
    pub const ALL: &[EventKind] = &[
        Self::JobArrived,
        Self::StageStarted,
        Self::StagePaused,
        Self::StageFinished,
        Self::DurationMeasured,
        Self::JobChanged,
        Self::JobFinished,
        Self::JobCancelled,
        Self::JobHeld,
        Self::JobReleased,
        Self::JobExpedited,
        Self::StageDown,
        Self::StageUp,
        Self::LimitSet,
        Self::BatchClosed,
    ];

    /// The value of `event` on the wire.
    pub fn name(self) -> &'static str {
        match self {
            Self::JobArrived => "job_arrived",
            Self::StageStarted => "stage_started",
            Self::StageFinished => "stage_finished",
            Self::DurationMeasured => "duration_measured",
            Self::StagePaused => "stage_paused",
            Self::JobChanged => "job_changed",
            Self::JobFinished => "job_finished",
            Self::JobCancelled => "job_cancelled",
            Self::JobHeld => "job_held",
            Self::JobReleased => "job_released",
            Self::JobExpedited => "job_expedited",
            Self::StageDown => "stage_down",
            Self::StageUp => "stage_up",
            Self::LimitSet => "limit_set",
            Self::BatchClosed => "batch_closed",
        }
    }
}

impl Fact {
    pub fn kind(&self) -> EventKind {
        match self {
            Self::JobArrived { .. } => EventKind::JobArrived,
            Self::StageStarted { .. } => EventKind::StageStarted,
            Self::StageFinished { .. } => EventKind::StageFinished,
            Self::DurationMeasured { .. } => EventKind::DurationMeasured,
            Self::StagePaused { .. } => EventKind::StagePaused,
            Self::JobChanged { .. } => EventKind::JobChanged,
            Self::JobFinished { .. } => EventKind::JobFinished,
            Self::JobCancelled { .. } => EventKind::JobCancelled,
            Self::JobHeld { .. } => EventKind::JobHeld,
            Self::JobReleased { .. } => EventKind::JobReleased,
            Self::JobExpedited { .. } => EventKind::JobExpedited,
            Self::StageDown { .. } => EventKind::StageDown,
            Self::StageUp { .. } => EventKind::StageUp,
            Self::LimitSet(_) => EventKind::LimitSet,
            Self::BatchClosed => EventKind::BatchClosed,
        }
    }

    /// The value of `event` on the wire.
    pub fn name(&self) -> &'static str {
        self.kind().name()
    }

    /// The fact as it is hashed to recognise a repeat. The hashes in released databases were made
    /// with a quantity of 1 in place of a missing one.
    pub fn for_hashing(&self) -> Cow<'_, Self> {
        let mut fact = Cow::Borrowed(self);
        if matches!(self, Self::JobArrived { quantity: None, .. })
            && let Self::JobArrived { quantity, .. } = fact.to_mut()
        {
            *quantity = Some(1.0);
        }
        fact
    }

    /// The type it names, if any.
    pub fn job_type(&self) -> Option<&str> {
        match self {
            Self::JobArrived { job_type, .. } | Self::DurationMeasured { job_type, .. } => {
                Some(job_type)
            }
            Self::JobChanged { job_type, .. } => job_type.as_deref(),
            _ => None,
        }
    }

    /// The stage on which it reports work, if any.
    pub fn stage_of_work(&self) -> Option<&str> {
        match self {
            Self::StageStarted { stage, .. }
            | Self::StagePaused { stage, .. }
            | Self::StageFinished { stage, .. } => Some(stage),
            _ => None,
        }
    }

    /// The job it is about, if any.
    pub fn job(&self) -> Option<&str> {
        match self {
            Self::JobArrived { job, .. }
            | Self::StageStarted { job, .. }
            | Self::StageFinished { job, .. }
            | Self::StagePaused { job, .. }
            | Self::JobChanged { job, .. }
            | Self::JobFinished { job }
            | Self::JobCancelled { job }
            | Self::JobHeld { job }
            | Self::JobReleased { job }
            | Self::JobExpedited { job } => Some(job),
            _ => None,
        }
    }
}

impl Limit {
    pub fn for_jobs(self, counted: u64) -> f64 {
        match self {
            Self::Total(total) => total,
            Self::PerJob(each) => each * counted as f64,
        }
    }
}

impl Rejection {
    pub fn new(reason: impl Into<String>) -> Self {
        Self {
            reason: reason.into(),
            field: None,
        }
    }

    pub fn of(field: impl Into<String>, reason: impl Into<String>) -> Self {
        Self {
            reason: reason.into(),
            field: Some(field.into()),
        }
    }
}
