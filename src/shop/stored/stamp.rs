//! A time and the clock that it was read from.

use serde::{Deserialize, Serialize};

use crate::shop::events::{Clock, Stamp};
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredStamp {
    pub at: Time,
    clock: StoredClock,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredClock {
    Sender(String),
    Receipt,
    Unsure,
}

impl StoredStamp {
    /// On the clock of a sender that names no `source`.
    pub fn dated(at: Time) -> Self {
        let clock = StoredClock::Sender(String::new());
        Self { at, clock }
    }

    /// On no clock that could measure a duration.
    pub fn unsure(at: Time) -> Self {
        let clock = StoredClock::Unsure;
        Self { at, clock }
    }
}

impl From<&Stamp> for StoredStamp {
    fn from(stamp: &Stamp) -> Self {
        let clock = match &stamp.clock {
            Clock::Sender(source) => StoredClock::Sender(source.to_string()),
            Clock::Receipt => StoredClock::Receipt,
            Clock::Unsure => StoredClock::Unsure,
        };
        let at = stamp.at;
        Self { at, clock }
    }
}

impl From<StoredStamp> for Stamp {
    fn from(StoredStamp { at, clock }: StoredStamp) -> Self {
        let clock = match clock {
            StoredClock::Sender(source) => Clock::Sender(source.into()),
            StoredClock::Receipt => Clock::Receipt,
            StoredClock::Unsure => Clock::Unsure,
        };
        Self { at, clock }
    }
}
