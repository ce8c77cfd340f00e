//! When an event happened, and on whose clock.

use std::sync::Arc;

use chrono::{Datelike, TimeDelta};
use serde::Deserialize;

use super::event::Event;
use crate::shop::time::Time;

const EARLIEST_YEAR: i32 = 2000;
/// An `at` further ahead of its receipt than this is replaced.
pub const MOST_AHEAD: TimeDelta = TimeDelta::minutes(5);
/// Two messages received closer together than this many seconds were probably buffered by their
/// sender, so the time between them is no duration.
const SHORTEST_BY_RECEIPT: f64 = 0.05;

/// Whether an event is timed by its own `at` or by its receipt.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClockRule {
    #[default]
    Event,
    Receipt,
}

/// How a message reached the line.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Receipt {
    pub at: Time,
    pub delivery: Delivery,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Delivery {
    /// Received about when it was sent.
    Live,
    /// Queued somewhere for an unknown time.
    Backlog,
    /// The broker's retained copy, sent on subscribing.
    Retained,
    /// Read from a file with no time of receipt; `at` only stands in for a missing time.
    Recorded,
}

/// The time of an event, and the clock that it was read from.
#[derive(Debug, Clone, PartialEq)]
pub struct Stamp {
    pub at: Time,
    pub clock: Clock,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Clock {
    /// The clock of this `source`; senders that name none share the empty name.
    Sender(Arc<str>),
    Receipt,
    /// A time of receipt that may be long after the event. It orders events but measures nothing.
    Unsure,
}

impl Stamp {
    /// Returns the stamp, and whether the sender's time was implausible and has been replaced.
    pub fn of(event: &Event, receipt: Receipt, rule: ClockRule) -> (Self, bool) {
        let on_receipt = Self {
            at: receipt.at,
            clock: match receipt.delivery {
                Delivery::Live => Clock::Receipt,
                _ => Clock::Unsure,
            },
        };
        let Some(at) = event.at else {
            return (on_receipt, false);
        };
        if receipt.delivery != Delivery::Recorded {
            if rule == ClockRule::Receipt {
                return (on_receipt, false);
            }
            if at.year() < EARLIEST_YEAR || at - receipt.at > MOST_AHEAD {
                return (on_receipt, true);
            }
        }
        let clock = Clock::Sender(event.source.as_deref().unwrap_or_default().into());
        (Self { at, clock }, false)
    }

    pub fn is_dated(&self) -> bool {
        matches!(self.clock, Clock::Sender(_))
    }

    /// Undated events that share a time of receipt happened in the order they are applied.
    pub fn is_after(&self, other: Time) -> bool {
        self.at > other || (self.at == other && !self.is_dated())
    }

    /// Whether the time from this stamp to `end` is a true duration.
    pub fn can_measure_to(&self, end: &Self) -> bool {
        let span = (end.at - self.at).as_seconds_f64();
        self.clock == end.clock
            && match self.clock {
                Clock::Sender(_) => span >= 0.0,
                Clock::Receipt => span >= SHORTEST_BY_RECEIPT,
                Clock::Unsure => false,
            }
    }
}
