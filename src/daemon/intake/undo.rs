//! Remembers enough to rebuild a line after a panic has left it half changed.
//!
//! Copying the line before each event would be slow, so this keeps one earlier state and the
//! changes made since. Where the database holds that state, no copy is needed at all.

use std::sync::Arc;

use crate::shop::{Event, Fingerprinted, Incident, Line, Receipt, Time};

#[derive(Clone)]
pub struct ReceivedEvent {
    pub(super) event: Arc<Fingerprinted>,
    pub(super) receipt: Receipt,
}

impl ReceivedEvent {
    pub fn new(event: Event, receipt: Receipt) -> Self {
        Self {
            event: Arc::new(Fingerprinted::new(event)),
            receipt,
        }
    }

    pub fn event(&self) -> &Event {
        &self.event.event
    }
}

#[derive(Default)]
pub(super) struct UndoLog {
    pub checkpoint: UndoPoint,
    pub changes: Vec<LoggedChange>,
}

#[derive(Default)]
pub(super) enum UndoPoint {
    /// The line was changed in a way that is not logged, so it must be copied before an event.
    #[default]
    Missing,
    LastCommit,
    Copy(Box<Line>),
}

pub(super) enum LoggedChange {
    Event(ReceivedEvent),
    Incident(Incident, Time),
}

impl UndoLog {
    pub fn starting_at(checkpoint: UndoPoint) -> Self {
        let changes = Vec::new();
        Self {
            checkpoint,
            changes,
        }
    }

    pub fn ensure_checkpoint(&mut self, line: &Line) {
        if matches!(self.checkpoint, UndoPoint::Missing) {
            *self = Self::starting_at(UndoPoint::Copy(Box::new(line.clone())));
        }
    }
}
