//! What is known of one stage: who took it last, and when it was down.

use serde::{Deserialize, Serialize};

use super::events::{Clock, Stamp};
use super::{Rules, Time};
use crate::estimate::Pool;

/// Enough for late finishes to find the stops they overlap, and to say how long stops last.
const MARKS_KEPT: usize = 64;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Station {
    /// The latest start: its time and the job's serial.
    pub taken: Option<(Time, u64)>,
    /// The latest finish.
    pub freed: Option<Stamp>,
    /// When its assumed job was found to be gone, with no finish here.
    pub abandoned: Option<Time>,
    pub pool: Pool,
    /// In order of time, whatever the order they came in.
    marks: Vec<Mark>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Mark {
    at: Time,
    signal: Signal,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Signal {
    Down {
        expected: Option<f64>,
    },
    Up,
    /// Work began while it was down, so the `stage_up` was lost or is late.
    Working,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Stoppage {
    pub from: Time,
    pub until: Option<Time>,
    /// The latest guess at how long it will still take, and when that was made.
    pub expected: Option<(Time, f64)>,
}

impl Station {
    pub fn signal(&mut self, stamp: &Stamp, signal: Signal) {
        // What has no date of its own is the latest news, even after a clock that runs ahead.
        let latest = self.marks.last().filter(|_| !stamp.is_dated());
        let at = latest.map_or(stamp.at, |mark| mark.at.max(stamp.at));
        let place = self.marks.partition_point(|mark| mark.at <= at);
        let before = place.checked_sub(1).map(|before| self.marks[before].signal);
        let is_last = place == self.marks.len();
        if signal == Signal::Working && !matches!(before, Some(Signal::Down { .. })) {
            return;
        }
        self.marks.insert(place, Mark { at, signal });
        // A stop that is reported late is over if work has started since.
        let resumed = self
            .taken
            .filter(|&(taken, _)| taken > at && is_last && stamp.is_dated());
        if let (Signal::Down { .. }, Some((at, _))) = (signal, resumed) {
            let signal = Signal::Working;
            self.marks.push(Mark { at, signal });
        }
        // A device that repeats its state must not push the stop's beginning out of the list.
        if is_last && self.marks.len() > MARKS_KEPT {
            let is_down = |mark: &Mark| matches!(mark.signal, Signal::Down { .. });
            let mut pairs = self.marks.windows(2);
            let repeat = pairs.position(|pair| {
                is_down(&pair[0]) == is_down(&pair[1]) && pair[0].signal != Signal::Working
            });
            self.marks.remove(repeat.map_or(0, |first| first + 1));
        }
        let excess = self.marks.len().saturating_sub(MARKS_KEPT);
        self.marks.drain(..excess);
    }

    pub fn stoppages(&self) -> Vec<Stoppage> {
        let mut stoppages: Vec<Stoppage> = Vec::new();
        let mut before = Signal::Up;
        for &Mark { at, signal } in &self.marks {
            let was_down = matches!(before, Signal::Down { .. });
            match (signal, stoppages.last_mut()) {
                (Signal::Down { expected }, Some(stop)) if was_down => {
                    // A device that repeats its state has not made a new guess.
                    let guess =
                        expected.filter(|&span| stop.expected.is_none_or(|(_, old)| old != span));
                    stop.expected = guess.map(|span| (at, span)).or(stop.expected);
                }
                (Signal::Down { expected }, _) => stoppages.push(Stoppage {
                    from: at,
                    until: None,
                    expected: expected.map(|span| (at, span)),
                }),
                (Signal::Up, Some(stop)) if before != Signal::Up => stop.until = Some(at),
                (Signal::Working, Some(stop)) if was_down => stop.until = Some(at),
                _ => continue,
            }
            before = signal;
        }
        stoppages
    }

    /// When it last fell free. After an abandoned job that is only a guess.
    pub fn vacated(&self) -> Option<Stamp> {
        let clock = Clock::Unsure;
        let guess = self.abandoned.map(|at| Stamp { at, clock });
        guess.or_else(|| self.freed.clone())
    }

    /// The stop it is in now.
    pub fn stopped(&self) -> Option<Stoppage> {
        self.stoppages().pop().filter(|stop| stop.until.is_none())
    }

    /// The working time that each past stop took.
    pub fn past_stops(&self, rules: &Rules) -> Vec<f64> {
        let length = |stop: Stoppage| Some(rules.worked(stop.from, stop.until?));
        let lengths = self.stoppages().into_iter().filter_map(length);
        lengths.filter(|&length| length > 0.0).collect()
    }

    /// Working time between two moments in which the stage was not down.
    pub fn uptime(&self, from: Time, to: Time, rules: &Rules) -> f64 {
        let overlap = |stop: &Stoppage| {
            rules.worked(
                stop.from.max(from),
                stop.until.map_or(to, |end| end.min(to)),
            )
        };
        let down: f64 = self.stoppages().iter().map(overlap).sum();
        (rules.worked(from, to) - down).max(0.0)
    }
}
