//! Divides a job's time on the line among its causes. Every moment has exactly one, so the parts
//! add up to the time from the job's arrival to its end.

use std::collections::BTreeMap;
use std::ops::Range;

use schemars::JsonSchema;
use serde::Serialize;

use super::timetable::Timetable;
use crate::schedule::{MachineId, StageId};
use crate::shop::floor::Floor;
use crate::shop::job::{Job, ReportKind, Visit, VisitState, changeover_seconds};
use crate::shop::payloads::PlannedVisit;
use crate::shop::rules::Rules;
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub(super) struct TimeUse {
    cause: TimeCause,
    /// Null for a cause that belongs to no stage.
    stage: Option<String>,
    /// The seconds up to now.
    spent: f64,
    /// The seconds that the plan expects from now on.
    ahead: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum TimeCause {
    /// Its own operations, with their setups.
    Work,
    Changeover,
    /// In a stage's queue.
    Waiting,
    /// Waiting and work on a stage that reported only the finish.
    NoStartReported,
    /// Its machine was down, or every machine of the stage at which it waited.
    Stop,
    Hold,
    /// Before its earliest start.
    NotBefore,
    OffShift,
}

/// A span in which the job has a stage's machine.
struct Occupation {
    span: Range<Time>,
    changeover_end: Time,
    stage: StageId,
    machine: Option<MachineId>,
}

pub(super) struct TimeUses<'a> {
    rules: &'a Rules,
    now: Time,
    life: Range<Time>,
    occupations: Vec<Occupation>,
    /// For each step in order: until when the job is on it, its stage, and whether its start is known.
    steps: Vec<(Time, StageId, bool)>,
    holds: Vec<Range<Time>>,
    not_before: Option<Time>,
    stops: BTreeMap<(StageId, Option<MachineId>), Vec<Range<Time>>>,
}

impl<'a> TimeUses<'a> {
    pub fn new(
        job: &Job,
        floor: &Floor,
        rules: &'a Rules,
        timetable: &Timetable,
        now: Time,
    ) -> Self {
        let (progress, left) = (job.progress(), job.end().map(|end| end.at));
        let mut uses = Self {
            rules,
            now,
            life: job.arrived()..left.unwrap_or(now),
            occupations: Vec::new(),
            steps: Vec::new(),
            holds: holds(job),
            not_before: progress.not_before,
            stops: BTreeMap::new(),
        };
        for visit in &progress.visits {
            uses.add_reported(job, visit);
        }
        let mut planned = timetable.plan.jobs.iter().filter(|_| left.is_none());
        let planned = planned.find(|it| *it.job == *job.key.name);
        for visit in planned.iter().flat_map(|it| &it.stages) {
            uses.add_planned(&job.key.name, visit, timetable);
        }
        let unfinished = progress.visits.last().filter(|it| it.finish.is_none());
        let stage = (progress.waiting_at())
            .or(unfinished.map(|visit| visit.stage))
            .or(progress.remaining().next());
        (uses.steps).extend(stage.map(|stage| (Time::MAX_UTC, stage, true)));
        uses.add_stops(floor, timetable);
        uses
    }

    fn add_reported(&mut self, job: &Job, visit: &Visit) {
        let (stage, calendar) = (visit.stage, &self.rules.calendar);
        let over = match visit.state() {
            VisitState::Over(at) => Some(at),
            VisitState::Running | VisitState::Paused => None,
        };
        let finish = visit.finish.as_ref();
        let job_type = finish.map_or(&job.progress().job_type, |it| &it.job_type);
        let runs = visit.runs.iter().map(|run| {
            let end = run.end.clone().or_else(|| run.interruption(Time::MAX_UTC));
            let end = end.map(|stamp| stamp.at).or(over).unwrap_or(self.now);
            (run.report, run.start.at..end)
        });
        let by_duration = finish.filter(|_| visit.runs.is_empty()).and_then(|it| {
            let start = calendar.after(it.stamp.at, -it.figures.duration?);
            Some((it.report, start..it.stamp.at))
        });
        let spans: Vec<_> = runs.chain(by_duration).collect();
        (self.steps).extend(over.map(|at| (at, stage, !spans.is_empty())));
        for (report, span) in spans {
            let placement = job.placement(report);
            let changeover = changeover_seconds(placement, stage, job_type, self.rules);
            self.occupations.push(Occupation {
                changeover_end: calendar.after(span.start, changeover.unwrap_or(0.0)),
                span,
                stage,
                machine: placement.and_then(|it| it.machine),
            });
        }
    }

    fn add_planned(&mut self, job: &str, visit: &PlannedVisit, timetable: &Timetable) {
        let Some(stage) = self.rules.stage_id(&visit.stage) else {
            return;
        };
        let mut changeovers = timetable.changeovers.iter();
        let changeover = changeovers.find(|it| it.job == job && it.start == visit.start);
        // An operation that the last plan had start a moment ago is still waiting.
        let has_begun = visit.start < timetable.plan.at;
        let start = match has_begun {
            true => visit.start,
            false => visit.start.max(self.now),
        };
        self.occupations.push(Occupation {
            span: start..visit.end,
            changeover_end: changeover.map_or(start, |it| it.end),
            stage,
            machine: (visit.machine.as_ref()).and_then(|name| self.rules.machine_on(stage, name)),
        });
        self.steps.push((visit.end, stage, true));
        self.life.end = self.life.end.max(visit.end);
    }

    fn add_stops(&mut self, floor: &Floor, timetable: &Timetable) {
        for &(_, stage, _) in &self.steps {
            for machine in self.rules.machines_meant(stage, None) {
                let mut current = timetable.plan.background.stops.iter();
                let expected_end = current
                    .find(|it| it.stage == stage && (it.machine.is_none() || it.machine == machine))
                    .map_or(self.now, |it| it.until.max(self.now));
                self.stops.entry((stage, machine)).or_insert_with(|| {
                    let stops = floor.stops().of(stage, machine).stoppages().into_iter();
                    stops
                        .map(|stop| stop.from..stop.until.unwrap_or(expected_end))
                        .collect()
                });
            }
        }
    }

    /// In the order of the causes, then of the stages.
    pub fn sums(&self) -> Vec<TimeUse> {
        let spans = (self.occupations.iter().map(|it| &it.span))
            .chain(&self.holds)
            .chain(self.stops.values().flatten())
            .chain([&self.life]);
        let mut cuts: Vec<Time> = (spans.flat_map(|span| [span.start, span.end]))
            .chain(self.occupations.iter().map(|it| it.changeover_end))
            .chain(self.steps.iter().map(|&(until, ..)| until))
            .chain(self.not_before)
            .chain([self.now])
            .filter(|at| (self.life.start..=self.life.end).contains(at))
            .collect();
        cuts.sort_unstable();
        cuts.dedup();

        let mut sums: BTreeMap<(TimeCause, Option<StageId>), [f64; 2]> = BTreeMap::new();
        for pair in cuts.windows(2) {
            let (worked, is_ahead) = (self.rules.worked(pair[0], pair[1]), pair[0] >= self.now);
            let off_shift = (pair[1] - pair[0]).as_seconds_f64() - worked;
            sums.entry(self.cause_at(pair[0])).or_default()[usize::from(is_ahead)] += worked;
            sums.entry((TimeCause::OffShift, None)).or_default()[usize::from(is_ahead)] +=
                off_shift;
        }
        let in_milliseconds = |seconds: f64| (seconds.max(0.0) * 1e3).round() / 1e3;
        let uses = sums.into_iter().map(|((cause, stage), sum)| TimeUse {
            cause,
            stage: stage.map(|stage| self.rules.stage(stage).name.clone()),
            spent: in_milliseconds(sum[0]),
            ahead: in_milliseconds(sum[1]),
        });
        uses.filter(|it| it.spent + it.ahead > 0.0).collect()
    }

    fn cause_at(&self, at: Time) -> (TimeCause, Option<StageId>) {
        let is_down = |stage, machine| {
            let mut stops = self.stops.get(&(stage, machine)).into_iter().flatten();
            stops.any(|stop| stop.contains(&at))
        };
        if let Some(it) = self.occupations.iter().find(|it| it.span.contains(&at)) {
            let cause = match at < it.changeover_end {
                _ if is_down(it.stage, it.machine) => TimeCause::Stop,
                true => TimeCause::Changeover,
                false => TimeCause::Work,
            };
            return (cause, Some(it.stage));
        }
        if self.holds.iter().any(|hold| hold.contains(&at)) {
            return (TimeCause::Hold, None);
        }
        if self.not_before.is_some_and(|earliest| at < earliest) {
            return (TimeCause::NotBefore, None);
        }
        let Some(&(_, stage, has_start)) = self.steps.iter().find(|(until, ..)| at < *until) else {
            return (TimeCause::Waiting, None);
        };
        let mut machines = self.rules.machines_meant(stage, None);
        let cause = match has_start {
            _ if machines.all(|machine| is_down(stage, machine)) => TimeCause::Stop,
            true => TimeCause::Waiting,
            false => TimeCause::NoStartReported,
        };
        (cause, Some(stage))
    }
}

/// A hold lasts until the job is released or started.
fn holds(job: &Job) -> Vec<Range<Time>> {
    let (mut holds, mut since) = (Vec::new(), None);
    for report in job.reports() {
        let at = report.stamp.at;
        match report.kind {
            ReportKind::Held => since = since.or(Some(at)),
            ReportKind::Released | ReportKind::Started { .. } => {
                holds.extend(since.take().map(|since| since..at));
            }
            _ => {}
        }
    }
    holds.extend(since.map(|since| since..Time::MAX_UTC));
    holds
}
