//! What the policy is told, and what it asks its caller to do.

use std::time::Duration;

use crate::schedule::Options;
use crate::shop::{Draft, Publication, Snapshot, Time};

/// The present on two clocks.
#[derive(Debug, Clone, Copy)]
pub struct Now {
    /// Dates plans and deadlines. It may be set back.
    pub wall: Time,
    /// The time since any fixed origin. Waits are measured on it, because it never goes back.
    pub steady: Duration,
}

/// The end of something that the policy was waiting for.
#[derive(Debug)]
pub enum PlanningEvent {
    /// The time that [`super::policy::Policy::wake_at`] named has come. An early call is harmless.
    Timer,
    /// The result of [`Action::Answer`], or none if the solver failed.
    Answered(Option<Draft>),
    /// The reply to [`Action::RequestSearch`].
    SearchPermitted,
    /// The result of [`Action::Search`], or none if the solver failed.
    Searched(Option<Draft>),
}

#[derive(Debug)]
pub enum Action {
    /// Work out a plan without searching.
    Answer(Snapshot, AnswerKind),
    /// Wait until a core is free for a search.
    RequestSearch,
    Search(Snapshot),
    /// The line has changed, so the running search should use only half its budget.
    ShortenSearch,
    /// A deadline has passed, so the running search should return its best order now.
    EndSearch,
    /// Commit the line, then send this.
    Publish(Publication),
    /// Count that jobs which were already waiting changed places.
    CountReorder,
    /// Record how long an event waited for the first plan that includes it.
    RecordLatency(Duration),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AnswerKind {
    /// Fits new jobs into the last searched order.
    Repair,
    /// Forecasts the order as it stands.
    Forecast,
}

impl AnswerKind {
    pub fn compute(self, snapshot: &Snapshot, threads: usize) -> Draft {
        let options = Options {
            threads,
            ..snapshot.options()
        };
        match self {
            Self::Repair => snapshot.repair(&options),
            Self::Forecast => snapshot.evaluate(&options),
        }
    }
}
