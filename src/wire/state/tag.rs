//! A tag's remembered value, and whether a reading is older than it.

use chrono::TimeDelta;
use serde_json::Value as Json;

use crate::shop::Time;

/// If older readings keep arriving for this long, they are not a backlog: the device's clock was
/// set back, and they are accepted.
const CLOCK_SET_BACK_AFTER: TimeDelta = TimeDelta::minutes(1);
/// A remembered time this far in the future came from a wrong clock, and does not block a reading
/// with a plausible time.
const FAR_AHEAD: TimeDelta = TimeDelta::minutes(5);

/// Whether the source marks a reading as current or as historical, regardless of its timestamp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::wire) enum ReadingAge {
    Unstated,
    Current,
    Historical,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct Tag {
    pub value: Json,
    pub at: Option<Time>,
    /// When readings older than `at` began to arrive, if only such readings have arrived since.
    pub behind_since: Option<Time>,
}

impl Tag {
    /// Whether the remembered value is newer than a reading taken at `at`, which must then be
    /// ignored.
    pub fn is_newer_than(&mut self, at: Option<Time>, age: ReadingAge, now: Option<Time>) -> bool {
        let Some((own, _)) = self.at.zip(at).filter(|(own, at)| at < own) else {
            return false;
        };
        match (age, now) {
            (ReadingAge::Current, _) => false,
            (ReadingAge::Historical, _) | (_, None) => true,
            (_, Some(now))
                if own - now > FAR_AHEAD && at.is_some_and(|at| at - now <= FAR_AHEAD) =>
            {
                false
            }
            (_, Some(now)) => now - *self.behind_since.get_or_insert(now) < CLOCK_SET_BACK_AFTER,
        }
    }
}
