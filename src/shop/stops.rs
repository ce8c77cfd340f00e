//! When the machines were down, worked out from reports that may come in any order.

use super::events::Stamp;
use super::rules::Rules;
use super::stored::{StoredLine, StoredSignal, StoredStopReport};
use super::time::Time;
use crate::schedule::{MachineId, StageId};

/// Enough for late finishes to find the stops they overlap, and to say how long stops last.
const REPORTS_KEPT: usize = 64;

/// A log for each machine, and one for each stage that has no machines.
#[derive(Debug, Clone)]
pub struct Stops {
    by_machine: Vec<StopLog>,
    by_stage: Vec<StopLog>,
}

/// The latest reports, in order of time.
#[derive(Debug, Clone, Default)]
pub struct StopLog {
    reports: Vec<StopReport>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct StopReport {
    at: Time,
    signal: StopSignal,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum StopSignal {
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

impl Stops {
    pub fn of(&self, stage: StageId, machine: Option<MachineId>) -> &StopLog {
        match machine {
            Some(machine) => &self.by_machine[machine.index()],
            None => &self.by_stage[stage.index()],
        }
    }

    pub fn of_mut(&mut self, stage: StageId, machine: Option<MachineId>) -> &mut StopLog {
        match machine {
            Some(machine) => &mut self.by_machine[machine.index()],
            None => &mut self.by_stage[stage.index()],
        }
    }

    /// A machine that is new in the settings is down if its whole stage was.
    pub fn restore(rules: &Rules, stored: &StoredLine) -> Self {
        let of_stage = |stage: StageId| {
            let station = stored.station(&rules.stage(stage).name)?;
            let mut logs = station
                .machine_stops
                .values()
                .map(|it| StopLog::restore(it));
            match logs.next() {
                None => Some(StopLog::restore(&station.stops)),
                Some(first) => logs.all(|log| log.current().is_some()).then_some(first),
            }
        };
        let of_machine = |machine: MachineId| {
            let machine = rules.machine(machine);
            let station = stored.station(&rules.stage(machine.stage).name)?;
            let own = station.machine_stops.get(&machine.name);
            own.map(|it| StopLog::restore(it))
                .or_else(|| of_stage(machine.stage))
        };
        let if_unlimited = |stage| of_stage(stage).filter(|_| rules.is_unlimited(stage));
        Self {
            by_machine: rules
                .machine_ids()
                .map(|it| of_machine(it).unwrap_or_default())
                .collect(),
            by_stage: rules
                .stage_ids()
                .map(|it| if_unlimited(it).unwrap_or_default())
                .collect(),
        }
    }

    /// `stored` must have a station for each stage already.
    pub fn save(&self, rules: &Rules, stored: &mut StoredLine) {
        for (station, log) in stored.stations.iter_mut().zip(&self.by_stage) {
            station.stops = log.save();
        }
        for (machine, log) in rules.machines.iter().zip(&self.by_machine) {
            let station = &mut stored.stations[machine.stage.index()];
            station
                .machine_stops
                .insert(machine.name.clone(), log.save());
        }
    }
}

impl StopLog {
    /// `next_start` is the first start that is known on the machine after the stamp's time. It ends
    /// a stop that is reported late.
    pub fn report_down(&mut self, stamp: &Stamp, expected: Option<f64>, next_start: Option<Time>) {
        self.insert(stamp.at, !stamp.is_dated(), StopSignal::Down { expected });
        if let Some(at) = next_start.filter(|_| stamp.is_dated()) {
            self.insert(at, false, StopSignal::Working);
        }
    }

    pub fn report_up(&mut self, stamp: &Stamp) {
        self.insert(stamp.at, !stamp.is_dated(), StopSignal::Up);
    }

    pub fn report_work(&mut self, at: Time, is_latest: bool) {
        self.insert(at, is_latest, StopSignal::Working);
    }

    /// An undated report `is_latest`, even after one from a clock that runs ahead.
    fn insert(&mut self, at: Time, is_latest: bool, signal: StopSignal) {
        let latest = self.reports.last().filter(|_| is_latest);
        let at = latest.map_or(at, |report| report.at.max(at));
        let place = self.reports.partition_point(|report| report.at <= at);
        if signal == StopSignal::Working
            && !self.reports[..place]
                .last()
                .is_some_and(StopReport::is_down)
        {
            return;
        }
        self.reports.insert(place, StopReport { at, signal });
        if self.reports.len() > REPORTS_KEPT {
            // A device that repeats its state must not push the stop's beginning out of the list.
            let mut pairs = self.reports.windows(2);
            let repeat = pairs.position(|pair| pair[0].is_down() == pair[1].is_down());
            self.reports.remove(repeat.map_or(0, |first| first + 1));
        }
    }

    /// A stop ends with its `stage_up` or with the first start after it, whichever is earlier.
    pub fn stoppages(&self) -> Vec<Stoppage> {
        let mut stoppages: Vec<Stoppage> = Vec::new();
        for &StopReport { at, signal } in &self.reports {
            match (
                signal,
                stoppages.last_mut().filter(|stop| stop.until.is_none()),
            ) {
                (StopSignal::Down { expected }, Some(stop)) => {
                    // A device that repeats its state has not made a new guess.
                    let guess =
                        expected.filter(|&span| stop.expected.is_none_or(|(_, old)| old != span));
                    stop.expected = guess.map(|span| (at, span)).or(stop.expected);
                }
                (StopSignal::Down { expected }, None) => stoppages.push(Stoppage {
                    from: at,
                    until: None,
                    expected: expected.map(|span| (at, span)),
                }),
                (_, Some(stop)) => stop.until = Some(at),
                (_, None) => {}
            }
        }
        stoppages
    }

    /// From when on it holds every stop, if the machine has been watched `since` then.
    pub fn complete_from(&self, since: Time) -> Time {
        let first = self.reports.first().map_or(since, |report| report.at);
        if self.reports.len() < REPORTS_KEPT {
            first.min(since)
        } else {
            first
        }
    }

    /// The stop that is going on now.
    pub fn current(&self) -> Option<Stoppage> {
        self.reports.last().filter(|report| report.is_down())?;
        self.stoppages().pop()
    }

    pub fn stop_at(&self, time: Time) -> Option<Stoppage> {
        let holds =
            |stop: &Stoppage| stop.from <= time && stop.until.is_none_or(|until| time < until);
        self.stoppages().into_iter().find(holds)
    }

    /// The working time that each past stop took.
    pub fn past_stops(&self, rules: &Rules) -> Vec<f64> {
        let length = |stop: Stoppage| Some(rules.worked(stop.from, stop.until?));
        let lengths = self.stoppages().into_iter().filter_map(length);
        lengths.filter(|&length| length > 0.0).collect()
    }

    /// The working time between two moments in which the machine was not down.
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

    fn restore(stored: &[StoredStopReport]) -> Self {
        let report = |stored: &StoredStopReport| StopReport {
            at: stored.at,
            signal: match stored.signal {
                StoredSignal::Down { expected } => StopSignal::Down { expected },
                StoredSignal::Up => StopSignal::Up,
                StoredSignal::Working => StopSignal::Working,
            },
        };
        Self {
            reports: stored.iter().map(report).collect(),
        }
    }

    fn save(&self) -> Vec<StoredStopReport> {
        let stored = |report: &StopReport| StoredStopReport {
            at: report.at,
            signal: match report.signal {
                StopSignal::Down { expected } => StoredSignal::Down { expected },
                StopSignal::Up => StoredSignal::Up,
                StopSignal::Working => StoredSignal::Working,
            },
        };
        self.reports.iter().map(stored).collect()
    }
}

impl StopReport {
    fn is_down(&self) -> bool {
        matches!(self.signal, StopSignal::Down { .. })
    }
}
