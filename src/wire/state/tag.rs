//! A tag's remembered value, and whether a reading is older than it.

use chrono::TimeDelta;
use serde_json::Value as Json;

use crate::shop::Time;

/// Old readings that keep coming for this long are no backlog: the device's clock was set back.
const CLOCK_SET_BACK_AFTER: TimeDelta = TimeDelta::minutes(1);
const FAR_AHEAD: TimeDelta = TimeDelta::minutes(5);

/// What the source says of a reading, whatever its time.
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
    /// The receipt of the first of an unbroken run of readings older than `at`.
    pub behind_since: Option<Time>,
}

impl Tag {
    /// Whether a reading of this time has been overtaken.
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
