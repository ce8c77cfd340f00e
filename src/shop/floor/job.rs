//! What is known of one job. Facts only add up, so their order does not matter.

use std::collections::BTreeMap;

use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::shop::batches::Exit;
use crate::shop::events::{Fact, Stamp};
use crate::shop::rules::{Rules, Stage, Starts};
use crate::shop::stored::{StoredArrival, StoredHold, StoredJob, StoredUncertainFact, StoredVisit};
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    /// Tells apart the jobs that share a name, and orders those that arrive together.
    pub serial: u64,
    pub first_seen: Time,
    pub arrival: Option<Arrival>,
    pub visits: BTreeMap<String, Visit>,
    pub cancelled: Option<Time>,
    pub hold: Option<Hold>,
    pub expedited: Option<Time>,
    /// Set once it has left the line.
    pub exit: Option<Exit>,
    /// The latest dated start on any stage, a repeated one too.
    pub last_start: Option<Time>,
    pub uncertain: Vec<UncertainFact>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Arrival {
    pub stamp: Stamp,
    pub job_type: String,
    pub quantity: Option<f64>,
    pub due: Option<Time>,
    pub estimates: BTreeMap<String, Moments>,
    /// What earlier arrivals of its type had brought by then.
    pub inherited: BTreeMap<String, Moments>,
}

/// One job on one stage.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Visit {
    pub started: Option<Stamp>,
    pub finished: Option<Stamp>,
    pub duration: Option<f64>,
    /// When another job took the stage with no finish reported for this one.
    pub displaced: Option<Time>,
    /// Where starts are assumed: the stage's finish before this one.
    pub vacated: Option<Stamp>,
    pub learned: bool,
}

/// The latest hold or release.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hold {
    pub at: Time,
    pub held: bool,
}

/// A dated fact that added nothing to a job, or is dated after its end. It may turn out to be
/// about the next job of the same name.
#[derive(Debug, Clone, PartialEq)]
pub struct UncertainFact {
    pub fact: Fact,
    pub stamp: Stamp,
    /// It has been counted as an event, and any duration in it learned.
    pub counted: bool,
}

/// Where a job stands. A greater one is further along.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Progress {
    /// The first stage that it has not finished.
    pub stage: StageId,
    pub running: bool,
}

impl Job {
    pub fn new(serial: u64, first_seen: Time) -> Self {
        Self {
            serial,
            first_seen,
            arrival: None,
            visits: BTreeMap::new(),
            cancelled: None,
            hold: None,
            expedited: None,
            exit: None,
            last_start: None,
            uncertain: Vec::new(),
        }
    }

    pub fn visit_mut(&mut self, stage: &str) -> &mut Visit {
        self.visits.entry(stage.to_owned()).or_default()
    }

    /// An event on a later stage implies that the earlier ones are done.
    pub fn progress(&self, rules: &Rules) -> Progress {
        let on_stage = |(index, stage): (usize, &Stage)| {
            let visit = self.visits.get(&stage.name)?;
            match visit.end() {
                Some(_) => Some((index + 1, false)),
                None => visit.started.as_ref().map(|_| (index, true)),
            }
        };
        let furthest = rules.stages.iter().enumerate().rev().find_map(on_stage);
        let (stage, running) = furthest.unwrap_or_default();
        Progress {
            stage: StageId::new(stage),
            running,
        }
    }

    /// A start after the hold shows that the floor has released it.
    pub fn is_held(&self) -> bool {
        let stands = |hold: Hold| hold.held && self.last_start.is_none_or(|start| start <= hold.at);
        self.hold.is_some_and(stands)
    }

    /// Returns whether this start releases it.
    pub fn note_start(&mut self, stamp: &Stamp) -> bool {
        let was_held = self.is_held();
        if stamp.is_dated() {
            self.last_start = self.last_start.max(Some(stamp.at));
        } else if was_held {
            self.set_hold(false, stamp);
        }
        was_held && !self.is_held()
    }

    /// When it began on a stage: as reported, or else as soon as both it and the stage were free.
    pub fn start(&self, stage: StageId, rules: &Rules) -> Option<&Stamp> {
        let visit = self.visits.get(&rules.stage(stage).name)?;
        if visit.started.is_some() || rules.starts == Starts::Reported {
            return visit.started.as_ref();
        }
        let ready = self.ready(stage, rules)?;
        let vacated = visit.vacated.as_ref().filter(|end| end.at >= ready.at);
        let (start, end) = (vacated.unwrap_or(ready), visit.finished.as_ref()?);
        let was_held = self
            .hold
            .is_some_and(|hold| (start.at..end.at).contains(&hold.at));
        (start.at < end.at && !was_held).then_some(start)
    }

    pub fn is_waiting(&self, rules: &Rules) -> bool {
        self.arrival.is_some()
            && self.exit.is_none()
            && !self.is_held()
            && self.progress(rules) == Progress::default()
    }

    /// When the facts say it left the line, and whether by finishing.
    pub fn end(&self, rules: &Rules) -> Option<(Time, bool)> {
        self.arrival.as_ref()?;
        let last = self.visits.get(&rules.stages.last()?.name);
        match (last.and_then(Visit::end), self.cancelled) {
            (Some(finished), Some(cancelled)) if cancelled < finished => Some((cancelled, false)),
            (Some(finished), _) => Some((finished, true)),
            (None, cancelled) => cancelled.map(|at| (at, false)),
        }
    }

    /// The reported moment from which it could start this stage.
    fn ready(&self, stage: StageId, rules: &Rules) -> Option<&Stamp> {
        match stage.index().checked_sub(1) {
            None => self.arrival.as_ref().map(|arrival| &arrival.stamp),
            Some(before) => self
                .visits
                .get(&rules.stages[before].name)?
                .finished
                .as_ref(),
        }
    }

    /// Applies a cancellation, hold, release or expediting. Returns whether this is news.
    pub fn set_flag(&mut self, fact: &Fact, stamp: &Stamp) -> bool {
        match fact {
            Fact::JobCancelled { .. } => keep_earliest(&mut self.cancelled, stamp.at, |at| *at),
            Fact::JobExpedited { .. } => keep_earliest(&mut self.expedited, stamp.at, |at| *at),
            _ => self.set_hold(matches!(fact, Fact::JobHeld { .. }), stamp),
        }
    }

    fn set_hold(&mut self, held: bool, stamp: &Stamp) -> bool {
        let was_held = self.is_held();
        self.last_start.take_if(|_| !stamp.is_dated());
        let Some(known) = self.hold else {
            self.hold = Some(Hold { at: stamp.at, held });
            return true;
        };
        // A hold and a release of the same date leave the job released, whichever comes first.
        if !stamp.is_dated() || stamp.at > known.at || (stamp.at == known.at && !held) {
            self.hold = Some(Hold { at: stamp.at, held });
        }
        known.held != held || was_held != self.is_held()
    }
}

impl Arrival {
    pub fn of(fact: &Fact, stamp: &Stamp) -> Option<Self> {
        let Fact::JobArrived {
            job_type,
            quantity,
            due,
            estimates,
            ..
        } = fact
        else {
            return None;
        };
        Some(Self {
            stamp: stamp.clone(),
            job_type: job_type.clone(),
            quantity: *quantity,
            due: *due,
            estimates: estimates.clone(),
            inherited: BTreeMap::new(),
        })
    }

    pub fn given(&self, stage: &str) -> Option<Moments> {
        let own = self.estimates.get(stage);
        own.or_else(|| self.inherited.get(stage)).copied()
    }

    /// The first field that a second report of this arrival contradicts. What it leaves out, it does not.
    pub fn contradicted_by(&self, other: &Self, name: &str) -> Option<&'static str> {
        let differs = |(stage, figure)| self.estimates.get(stage).is_some_and(|own| own != figure);
        [
            (
                "type",
                other.job_type != self.job_type && other.job_type != name,
            ),
            (
                "quantity",
                self.quantity
                    .zip(other.quantity)
                    .is_some_and(|(own, its)| own != its),
            ),
            (
                "due",
                self.due.zip(other.due).is_some_and(|(own, its)| own != its),
            ),
            ("estimates", other.estimates.iter().any(differs)),
        ]
        .into_iter()
        .find_map(|(field, differs)| differs.then_some(field))
    }

    /// Takes in a second report that does not contradict it, and returns whether that adds anything.
    pub fn complete_with(&mut self, other: Self) -> bool {
        let before = (self.quantity, self.due, self.estimates.len());
        if other.stamp.at < self.stamp.at {
            self.stamp = other.stamp;
        }
        self.quantity = self.quantity.or(other.quantity);
        self.due = self.due.or(other.due);
        self.estimates.extend(other.estimates);
        before != (self.quantity, self.due, self.estimates.len())
    }
}

impl Visit {
    pub fn end(&self) -> Option<Time> {
        let reported = self.finished.as_ref().map(|stamp| stamp.at);
        reported.or(self.displaced)
    }
}

/// Keeps the earliest report of a moment, and returns whether this was the first.
pub fn keep_earliest<T>(slot: &mut Option<T>, report: T, at: impl Fn(&T) -> Time) -> bool {
    let first = slot.is_none();
    if slot.as_ref().is_none_or(|known| at(&report) < at(known)) {
        *slot = Some(report);
    }
    first
}

impl From<StoredJob> for Job {
    fn from(stored: StoredJob) -> Self {
        let visit = |stored: StoredVisit| Visit {
            started: stored.started.map(Into::into),
            finished: stored.finished.map(Into::into),
            duration: stored.duration,
            displaced: stored.displaced,
            vacated: stored.vacated.map(Into::into),
            learned: stored.taught,
        };
        let arrival = |stored: StoredArrival| Arrival {
            stamp: stored.stamp.into(),
            job_type: stored.job_type,
            quantity: Some(stored.quantity).filter(|&quantity| quantity != 1.0),
            due: stored.due,
            estimates: stored.estimates,
            inherited: stored.inherited,
        };
        let uncertain = |stored: StoredUncertainFact| UncertainFact {
            fact: stored.fact,
            stamp: stored.stamp.into(),
            counted: stored.counted,
        };
        Self {
            serial: stored.serial,
            first_seen: stored.first_seen,
            arrival: stored.arrival.map(arrival),
            visits: stored
                .visits
                .into_iter()
                .map(|(stage, it)| (stage, visit(it)))
                .collect(),
            cancelled: stored.cancelled,
            hold: stored.hold.map(|StoredHold { at, held }| Hold { at, held }),
            expedited: stored.expedited,
            exit: stored.exit.map(Into::into),
            last_start: stored.last_start,
            uncertain: stored.doubts.into_iter().map(uncertain).collect(),
        }
    }
}

impl From<&Job> for StoredJob {
    fn from(job: &Job) -> Self {
        let visit = |visit: &Visit| StoredVisit {
            started: visit.started.as_ref().map(Into::into),
            finished: visit.finished.as_ref().map(Into::into),
            duration: visit.duration,
            displaced: visit.displaced,
            vacated: visit.vacated.as_ref().map(Into::into),
            taught: visit.learned,
        };
        let arrival = |arrival: &Arrival| StoredArrival {
            stamp: (&arrival.stamp).into(),
            job_type: arrival.job_type.clone(),
            quantity: arrival.quantity.unwrap_or(1.0),
            due: arrival.due,
            estimates: arrival.estimates.clone(),
            inherited: arrival.inherited.clone(),
        };
        let uncertain = |uncertain: &UncertainFact| StoredUncertainFact {
            fact: uncertain.fact.clone(),
            stamp: (&uncertain.stamp).into(),
            counted: uncertain.counted,
        };
        Self {
            serial: job.serial,
            first_seen: job.first_seen,
            arrival: job.arrival.as_ref().map(arrival),
            visits: job
                .visits
                .iter()
                .map(|(stage, it)| (stage.clone(), visit(it)))
                .collect(),
            cancelled: job.cancelled,
            hold: job.hold.map(|Hold { at, held }| StoredHold { at, held }),
            expedited: job.expedited,
            exit: job.exit.map(Into::into),
            last_start: job.last_start,
            doubts: job.uncertain.iter().map(uncertain).collect(),
        }
    }
}
