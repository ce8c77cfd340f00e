//! When a machine was down, worked out from reports that may come in any order.

use crate::shop::events::Stamp;
use crate::shop::rules::Rules;
use crate::shop::stored::{StoredSignal, StoredStopReport};
use crate::shop::time::Time;

/// Enough for late finishes to find the stops they overlap, and to say how long stops last.
const REPORTS_KEPT: usize = 64;

/// The latest reports, in order of time.
#[derive(Debug, Clone, Default)]
pub struct StopLog {
    reports: Vec<StopReport>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct StopReport {
    at: Time,
    signal: Signal,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Signal {
    Down {
        expected: Option<f64>,
    },
    Up,
    /// Work began while it was down, so the `stage_up` was lost or is late.
    Working,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stoppage {
    pub from: Time,
    pub until: Option<Time>,
    /// The latest guess at how long it will still take, and when that was made.
    pub expected: Option<(Time, f64)>,
}

impl StopLog {
    /// `last_start` is the time of the latest start that is known on the machine.
    pub fn report(&mut self, stamp: &Stamp, signal: Signal, last_start: Option<Time>) {
        // An undated report counts as the latest, even after one from a clock that runs ahead.
        let latest = self.reports.last().filter(|_| !stamp.is_dated());
        let at = latest.map_or(stamp.at, |report| report.at.max(stamp.at));
        let place = self.reports.partition_point(|report| report.at <= at);
        let before = place
            .checked_sub(1)
            .map(|before| self.reports[before].signal);
        let is_last = place == self.reports.len();
        if signal == Signal::Working && !matches!(before, Some(Signal::Down { .. })) {
            return;
        }
        self.reports.insert(place, StopReport { at, signal });
        // A stop that is reported late is over if work has started since.
        let resumed = last_start.filter(|&taken| taken > at && is_last && stamp.is_dated());
        if let (Signal::Down { .. }, Some(at)) = (signal, resumed) {
            let signal = Signal::Working;
            self.reports.push(StopReport { at, signal });
        }
        // A device that repeats its state must not push the stop's beginning out of the list.
        if is_last && self.reports.len() > REPORTS_KEPT {
            let is_down = |report: &StopReport| matches!(report.signal, Signal::Down { .. });
            let mut pairs = self.reports.windows(2);
            let repeat = pairs.position(|pair| {
                is_down(&pair[0]) == is_down(&pair[1]) && pair[0].signal != Signal::Working
            });
            self.reports.remove(repeat.map_or(0, |first| first + 1));
        }
        let excess = self.reports.len().saturating_sub(REPORTS_KEPT);
        self.reports.drain(..excess);
    }

    fn stoppages(&self) -> Vec<Stoppage> {
        let mut stoppages: Vec<Stoppage> = Vec::new();
        let mut before = Signal::Up;
        for &StopReport { at, signal } in &self.reports {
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

    pub fn restore(stored: &[StoredStopReport]) -> Self {
        let report = |stored: &StoredStopReport| StopReport {
            at: stored.at,
            signal: match stored.signal {
                StoredSignal::Down { expected } => Signal::Down { expected },
                StoredSignal::Up => Signal::Up,
                StoredSignal::Working => Signal::Working,
            },
        };
        Self {
            reports: stored.iter().map(report).collect(),
        }
    }

    pub fn save(&self) -> Vec<StoredStopReport> {
        let stored = |report: &StopReport| StoredStopReport {
            at: report.at,
            signal: match report.signal {
                Signal::Down { expected } => StoredSignal::Down { expected },
                Signal::Up => StoredSignal::Up,
                Signal::Working => StoredSignal::Working,
            },
        };
        self.reports.iter().map(stored).collect()
    }

    /// The stop that is going on now.
    pub fn current(&self) -> Option<Stoppage> {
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
