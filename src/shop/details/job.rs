//! One job: its route, what was reported about it, and where its time goes.

use chrono::Datelike;
use schemars::JsonSchema;
use serde::Serialize;

use super::time_use::{TimeUse, TimeUses};
use super::timetable::Timetable;
use crate::schedule::{MachineId, StageId};
use crate::shop::events::EventKind;
use crate::shop::floor::Floor;
use crate::shop::job::{Job, JobDetails, Report, ReportKind, Visit, VisitState};
use crate::shop::rules::Rules;
use crate::shop::time::Time;

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct JobStatus {
    job: String,
    #[serde(rename = "type")]
    job_type: String,
    /// The good units that it has now.
    quantity: f64,
    arrived: Time,
    due: Option<Time>,
    not_before: Option<Time>,
    /// Null while it is on the line.
    left: Option<JobExit>,
    /// The steps that it has begun, then those still ahead. The plan has the expected times.
    route: Vec<RouteStep>,
    /// The events about it, oldest first and without repeats.
    history: Vec<JobEvent>,
    /// Its time on the clock from its arrival to its real or expected end, by cause.
    time: Vec<TimeUse>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
struct JobExit {
    at: Time,
    /// False if it was cancelled or wholly scrapped.
    finished: bool,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
struct RouteStep {
    stage: String,
    state: StepState,
    machine: Option<String>,
    /// Null where none was reported.
    start: Option<Time>,
    end: Option<Time>,
}

#[derive(Debug, Clone, Copy, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum StepState {
    Done,
    Running,
    Paused,
    Ahead,
}

/// The fields are those of the event.
#[derive(Debug, Clone, Default, Serialize, JsonSchema)]
struct JobEvent {
    at: Time,
    event: &'static str,
    stage: Option<String>,
    machine: Option<String>,
    #[serde(rename = "type")]
    job_type: Option<String>,
    quantity: Option<f64>,
    scrap: Option<f64>,
    due: Option<Time>,
    not_before: Option<Time>,
    route: Option<Vec<String>>,
    /// The dates that a change removed: `due`, `not_before` or both.
    removed: Vec<&'static str>,
}

impl JobStatus {
    /// Of the last job that has arrived under this name.
    pub fn of(
        name: &str,
        floor: &Floor,
        rules: &Rules,
        timetable: &Timetable,
        now: Time,
    ) -> Option<Self> {
        let has_arrived = |job: &&Job| job.progress().arrival.is_some();
        let job = floor.jobs.named(name).iter().rfind(has_arrived)?;
        let (progress, end) = (job.progress(), job.end());
        let ahead = progress.remaining().filter(|_| end.is_none());
        let ahead = ahead.map(|stage| RouteStep {
            stage: rules.stage(stage).name.clone(),
            state: StepState::Ahead,
            machine: None,
            start: None,
            end: None,
        });
        let begun = progress.visits.iter().map(|it| begun_step(job, it, rules));
        let news = (job.reports().iter()).filter(|it| !progress.repeats.contains(&it.number));
        Some(Self {
            job: name.to_owned(),
            job_type: progress.job_type.to_string(),
            quantity: progress.quantity,
            arrived: job.arrived(),
            due: progress.due,
            not_before: progress.not_before,
            left: end.map(|end| JobExit {
                at: end.at,
                finished: end.is_finished,
            }),
            route: begun.chain(ahead).collect(),
            history: news.map(|report| event(report, rules)).collect(),
            time: TimeUses::new(job, floor, rules, timetable, now).sums(),
        })
    }
}

fn machine_name(machine: Option<MachineId>, rules: &Rules) -> Option<String> {
    machine.map(|machine| rules.machine(machine).name.clone())
}

fn begun_step(job: &Job, visit: &Visit, rules: &Rules) -> RouteStep {
    let finish = visit.finish.as_ref().map(|finish| finish.report);
    let last_report = visit.runs.last().map(|run| run.report).or(finish);
    let machine = last_report.and_then(|report| job.placement(report)?.machine);
    let (state, end) = match visit.state() {
        VisitState::Over(at) => (StepState::Done, Some(at)),
        VisitState::Running if job.end().is_none() => (StepState::Running, None),
        VisitState::Running | VisitState::Paused => (StepState::Paused, None),
    };
    RouteStep {
        stage: rules.stage(visit.stage).name.clone(),
        state,
        machine: machine_name(machine, rules),
        start: visit.runs.first().map(|run| run.start.at),
        end,
    }
}

fn event(report: &Report, rules: &Rules) -> JobEvent {
    let stage_name = |stage: StageId| rules.stage(stage).name.clone();
    let bare = |kind: EventKind| JobEvent {
        at: report.stamp.at,
        event: kind.name(),
        stage: report.stage().map(stage_name),
        machine: machine_name(report.placement.as_ref().and_then(|it| it.machine), rules),
        ..JobEvent::default()
    };
    let detailed = |kind: EventKind, details: &JobDetails| {
        // A time before 2000 is how a sender removes a date.
        let is_date = |at: &Time| at.year() >= 2000;
        let dates = [("due", details.due), ("not_before", details.not_before)];
        let removed = (dates.iter()).filter(|(_, at)| at.is_some_and(|at| !is_date(&at)));
        JobEvent {
            job_type: details.job_type.as_deref().map(str::to_owned),
            quantity: details.quantity,
            due: details.due.filter(is_date),
            not_before: details.not_before.filter(is_date),
            route: (details.route.as_ref()).map(|it| it.iter().copied().map(stage_name).collect()),
            removed: removed.map(|(name, _)| *name).collect(),
            ..bare(kind)
        }
    };
    match &report.kind {
        ReportKind::Arrived(details) => detailed(EventKind::JobArrived, details),
        ReportKind::Changed(details) => detailed(EventKind::JobChanged, details),
        ReportKind::Started { .. } => bare(EventKind::StageStarted),
        ReportKind::Paused { quantity, .. } => JobEvent {
            quantity: *quantity,
            ..bare(EventKind::StagePaused)
        },
        ReportKind::Finished { figures, .. } => JobEvent {
            quantity: figures.quantity,
            scrap: figures.scrap,
            ..bare(EventKind::StageFinished)
        },
        ReportKind::Held => bare(EventKind::JobHeld),
        ReportKind::Released => bare(EventKind::JobReleased),
        ReportKind::Expedited => bare(EventKind::JobExpedited),
        ReportKind::Cancelled => bare(EventKind::JobCancelled),
        ReportKind::JobFinished => bare(EventKind::JobFinished),
    }
}
