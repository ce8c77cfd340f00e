//! Where a job stands, and what it still has to do.

use std::sync::Arc;

use super::visit::{Visit, VisitState};
use crate::schedule::StageId;
use crate::shop::estimates::Figures;
use crate::shop::events::Stamp;
use crate::shop::time::Time;

/// What a job's reports add up to.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Progress {
    pub arrival: Option<Stamp>,
    pub job_type: Arc<str>,
    /// The type has changed since the job arrived.
    pub has_new_type: bool,
    /// The good units that go on, which scrap lowers.
    pub quantity: f64,
    /// The quantity as it was last stated, if it ever was.
    pub ordered_quantity: Option<f64>,
    pub due: Option<Time>,
    pub not_before: Option<Time>,
    pub estimates: Figures,
    pub route: Vec<StageId>,
    /// The route came with an event, and not from the job's type.
    pub has_own_route: bool,
    /// The place in `route` of the first step that has not begun.
    pub next_step: usize,
    /// The stages that the job skips, because it came with a mean of 0 for them.
    pub skipped: Vec<StageId>,
    /// The last one is where the job is now. Earlier ones may still be running.
    pub visits: Vec<Visit>,
    pub is_held: bool,
    /// The time of the latest hold or release.
    pub last_hold: Option<Time>,
    pub is_expedited: bool,
    pub cancelled: Option<Time>,
    /// When scrap took its last unit.
    pub scrapped: Option<Time>,
    /// When a `job_finished` or a change of route left it with no step to do.
    pub cut_short: Option<Time>,
    /// The numbers of the reports that said nothing new.
    pub repeats: Vec<u32>,
}

/// How a job left the line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct End {
    pub at: Time,
    /// False if it was cancelled or wholly scrapped.
    pub is_finished: bool,
}

impl Progress {
    /// The steps that have not begun, the skipped ones included.
    pub fn steps_ahead(&self) -> &[StageId] {
        &self.route[self.next_step..]
    }

    /// The steps that have not begun and are to be done.
    pub fn remaining(&self) -> impl Iterator<Item = StageId> {
        let steps = self.steps_ahead().iter().copied();
        steps.filter(|stage| !self.skipped.contains(stage))
    }

    pub fn running(&self) -> impl Iterator<Item = &Visit> {
        (self.visits.iter()).filter(|visit| visit.state() == VisitState::Running)
    }

    /// The visit that the job has to resume before it goes on.
    pub fn paused(&self) -> Option<&Visit> {
        (self.visits.last()).filter(|visit| visit.state() == VisitState::Paused)
    }

    /// The stage in whose queue the job is, unless it is running, held or done.
    pub fn waiting_at(&self) -> Option<StageId> {
        if self.is_held {
            return None;
        }
        match self.visits.last().map(|visit| (visit.state(), visit.stage)) {
            Some((VisitState::Running, _)) => None,
            Some((VisitState::Paused, stage)) => Some(stage),
            _ => self.remaining().next(),
        }
    }

    /// When it joined the queue that it is in, or was last in.
    pub fn queued_since(&self) -> Option<Time> {
        let of_visit = |visit: &Visit| match (visit.state(), visit.runs.last()) {
            (VisitState::Over(at), _) => Some(at),
            (VisitState::Paused, run) => {
                let interrupted = run.and_then(|run| run.interruption(Time::MAX_UTC));
                (visit.last_pause.map(|(at, _)| at)).max(interrupted.map(|stamp| stamp.at))
            }
            (VisitState::Running, _) => None,
        };
        let after_visit = self.visits.iter().rev().find_map(of_visit);
        after_visit.or(self.arrival.as_ref().map(|stamp| stamp.at))
    }

    /// How many visits to this stage are over. It tells the steps of a route with repeats apart.
    pub fn visits_over(&self, stage: StageId) -> usize {
        let is_over = |visit: &&Visit| matches!(visit.state(), VisitState::Over(_));
        let here = self.visits.iter().filter(|visit| visit.stage == stage);
        here.filter(is_over).count()
    }

    pub fn end(&self) -> Option<End> {
        self.end_at(Time::MAX_UTC)
    }

    /// Whether and how the job had left the line by this time.
    pub fn end_at(&self, time: Time) -> Option<End> {
        self.arrival.as_ref()?;
        let finished = match self.visits.last().map(|visit| visit.state_at(time)) {
            _ if self.remaining().next().is_some() => None,
            None => self.cut_short,
            Some(VisitState::Over(at)) => self.cut_short.max(Some(at)),
            Some(_) => None,
        };
        let cancelled =
            (self.cancelled).filter(|&at| finished.is_none_or(|finished| at < finished));
        let dropped = cancelled.into_iter().chain(self.scrapped).min();
        Some(End {
            at: dropped.or(finished)?,
            is_finished: dropped.is_none(),
        })
    }
}
