//! What is known of one stage: which job took it last, and when it was down.

use super::stops::StopLog;
use crate::shop::events::{Clock, Stamp};
use crate::shop::stored::StoredStation;
use crate::shop::time::Time;

#[derive(Debug, Clone, Default)]
pub struct Station {
    /// The latest start: its time and the job's serial.
    pub taken: Option<(Time, u64)>,
    /// The latest finish.
    pub freed: Option<Stamp>,
    /// When the job assumed to be here turned out to be gone, with no finish on this stage.
    pub abandoned: Option<Time>,
    pub stops: StopLog,
}

impl Station {
    /// When it last became free. After an abandoned job that is only a guess.
    pub fn vacated(&self) -> Option<Stamp> {
        let clock = Clock::Unsure;
        let guess = self.abandoned.map(|at| Stamp { at, clock });
        guess.or_else(|| self.freed.clone())
    }

    pub fn restore(stored: &StoredStation) -> Self {
        Self {
            taken: stored.taken,
            freed: stored.freed.clone().map(Into::into),
            abandoned: stored.abandoned,
            stops: StopLog::restore(&stored.stop_reports),
        }
    }

    pub fn save(&self) -> StoredStation {
        StoredStation {
            taken: self.taken,
            freed: self.freed.as_ref().map(Into::into),
            abandoned: self.abandoned,
            stop_reports: self.stops.save(),
            ..StoredStation::default()
        }
    }
}
