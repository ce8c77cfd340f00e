//! Says in a few words what most likely moved the risk, for an alert's summary.

use super::news::News;
use super::workload::{RunningWork, Workload};
use crate::shop::events::{EventKind, Fact, Limit};
use crate::shop::floor::Floor;
use crate::shop::payloads::StageLoad;
use crate::shop::rules::Rules;

/// The kinds of event that can raise the risk by themselves, those likeliest to do so first.
const CAUSES: [EventKind; 11] = [
    EventKind::StageDown,
    EventKind::LimitSet,
    EventKind::JobArrived,
    EventKind::JobHeld,
    EventKind::JobChanged,
    EventKind::JobExpedited,
    EventKind::JobReleased,
    EventKind::StagePaused,
    EventKind::DurationMeasured,
    EventKind::StageFinished,
    EventKind::JobCancelled,
];
/// These seldom raise it, and are named only if many came together and nothing else explains it.
const WEAK_CAUSES: [EventKind; 4] = [
    EventKind::StageStarted,
    EventKind::JobFinished,
    EventKind::StageUp,
    EventKind::BatchClosed,
];
const MOST_NAMED: usize = 3;
/// Where jobs keep coming and going, fewer arrivals or finishes than this are seldom the real cause.
const UNUSUALLY_MANY: u64 = 5;

/// What may lie behind a rise on a line where jobs keep arriving.
pub struct RunningCauses<'a> {
    /// How many times as fast as usual they have come of late.
    pub surge: Option<f64>,
    pub overloaded: Vec<(&'a StageLoad, f64)>,
    pub loads: &'a [StageLoad],
}

/// `news` holds the events that the plan answers, if there are any.
pub fn explain(
    news: Option<&News>,
    running: Option<&RunningCauses>,
    workload: &Workload,
    floor: &Floor,
    rules: &Rules,
) -> String {
    let down = describe_stops(workload, rules);
    let describe = |kind: &EventKind| match (kind, news?.of(*kind)?) {
        (EventKind::JobArrived | EventKind::StageFinished, (_, ..UNUSUALLY_MANY))
            if running.is_some() =>
        {
            None
        }
        (EventKind::LimitSet, (fact, _)) | (_, (fact, 1)) => describe_fact(fact, floor, rules),
        (EventKind::StageDown, _) => down.clone(),
        (_, (_, count)) => describe_many(*kind, count),
    };
    let events = |kinds: &[EventKind]| {
        let parts: Vec<String> = kinds.iter().filter_map(describe).take(MOST_NAMED).collect();
        listed(&parts, ", and ")
    };
    let overrun = |running: &&RunningWork| running.elapsed - running.expected;
    let late = workload
        .running
        .iter()
        .filter(|it| overrun(it) > if running.is_some() { 2.0 * it.sd } else { 0.0 });
    let latest = late.max_by(|a, b| overrun(a).total_cmp(&overrun(b)));
    events(&CAUSES)
        .or_else(|| down.clone())
        .or_else(|| running?.too_much_work())
        .or_else(|| latest.map(|running| describe_overrun(running, rules)))
        .or_else(|| running?.longest_queue())
        .or_else(|| events(&WEAK_CAUSES))
        .unwrap_or_else(|| match floor.jobs.unfinished_count() {
            1 => "time is passing with 1 job unfinished".to_owned(),
            count => format!("time is passing with {count} jobs unfinished"),
        })
}

impl RunningCauses<'_> {
    fn too_much_work(&self) -> Option<String> {
        let surge =
            (self.surge).map(|it| format!("more arrivals than usual, {it:.1} times as many"));
        let stage = self
            .overloaded
            .first()
            .map(|(it, _)| format!("{} cannot keep up", it.stage));
        surge
            .into_iter()
            .chain(stage)
            .reduce(|surge, stage| format!("{surge}, and {stage}"))
    }

    fn longest_queue(&self) -> Option<String> {
        let longest = self.loads.iter().max_by_key(|stage| stage.waiting)?;
        (longest.waiting > 1).then(|| format!("{} jobs wait at {}", longest.waiting, longest.stage))
    }
}

pub fn describe_overrun(running: &RunningWork, rules: &Rules) -> String {
    let unit = rules.time_unit;
    format!(
        "{} has run {} on {}, {} expected",
        running.job,
        unit.show(running.elapsed),
        rules.stage(running.stage).name,
        unit.number(running.expected)
    )
}

/// `before_last` stands before the last of several parts.
fn listed(parts: &[String], before_last: &str) -> Option<String> {
    Some(match parts.split_last()? {
        (only, []) => only.clone(),
        (last, others) => format!("{}{before_last}{last}", others.join(", ")),
    })
}

fn describe_stops(workload: &Workload, rules: &Rules) -> Option<String> {
    let stops = workload.outages.iter();
    let names = stops.map(|stop| rules.place_name(stop.stage, stop.machine).to_owned());
    let mut names: Vec<String> = names.collect();
    let verb = if names.len() == 1 { "is" } else { "are" };
    if names.len() > MOST_NAMED {
        let others = names.split_off(MOST_NAMED - 1);
        names.push(format!("{} others", others.len()));
    }
    Some(format!("{} {verb} down", listed(&names, " and ")?))
}

/// None for the kinds of which only the outcome matters.
fn describe_many(kind: EventKind, count: u64) -> Option<String> {
    let what = match kind {
        EventKind::JobArrived => "jobs arrived",
        EventKind::JobHeld => "jobs are held",
        EventKind::JobReleased => "jobs are released",
        EventKind::JobExpedited => "jobs are expedited",
        EventKind::JobCancelled => "jobs are cancelled",
        EventKind::JobChanged => "jobs were changed",
        EventKind::JobFinished => "jobs finished",
        EventKind::StageStarted => "operations started",
        EventKind::StagePaused => "operations are paused",
        EventKind::StageFinished => "operations finished",
        EventKind::DurationMeasured => "durations were measured",
        EventKind::StageUp => "stops ended",
        EventKind::BatchClosed => "batches closed",
        EventKind::StageDown | EventKind::LimitSet => return None,
    };
    Some(format!("{count} {what}"))
}

/// None for an event that cannot explain a rise by itself.
fn describe_fact(fact: &Fact, floor: &Floor, rules: &Rules) -> Option<String> {
    let show = |seconds: f64| rules.time_unit.show(seconds);
    Some(match fact {
        Fact::JobArrived { job, .. } => format!("{job} arrived"),
        Fact::JobHeld { job } => format!("{job} is held"),
        Fact::JobReleased { job } => format!("{job} is released"),
        Fact::JobExpedited { job } => format!("{job} is expedited"),
        Fact::JobCancelled { job } => format!("{job} is cancelled"),
        Fact::JobChanged { job, .. } => format!("{job} was changed"),
        Fact::StagePaused { job, stage, .. } => format!("{job} is paused on {stage}"),
        Fact::StageDown { stage, machine, .. } => {
            format!("{} is down", machine.as_ref().unwrap_or(stage))
        }
        Fact::LimitSet(Limit::Total(total)) => {
            format!("the limit is now {}, summed over all jobs", show(*total))
        }
        Fact::LimitSet(Limit::PerJob(each)) => {
            format!(
                "the limit is now {} a job, summed over all jobs",
                show(*each)
            )
        }
        Fact::DurationMeasured {
            job_type,
            stage,
            duration,
            ..
        } => {
            format!("{job_type} took {} on {stage}", show(*duration))
        }
        Fact::StageFinished { job, stage, .. } => {
            let (visits, id) = (
                &floor.jobs.named(job).last()?.progress().visits,
                rules.stage_id(stage)?,
            );
            let visit = visits.iter().rfind(|visit| visit.stage == id)?;
            let spans = visit
                .runs
                .iter()
                .filter_map(|run| Some(rules.worked(run.start.at, run.end.as_ref()?.at)));
            let duration = visit
                .finish
                .as_ref()?
                .figures
                .duration
                .or_else(|| spans.reduce(|a, b| a + b))?;
            format!("{job} took {} on {stage}", show(duration))
        }
        _ => return None,
    })
}
