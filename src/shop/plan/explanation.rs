//! Says in a few words what most likely moved the risk, for an alert's summary.

use super::workload::{RunningWork, Workload};
use crate::shop::events::{Fact, Limit};
use crate::shop::floor::Floor;
use crate::shop::payloads::StageLoad;
use crate::shop::rules::Rules;

/// What may lie behind a rise on a line where jobs keep arriving.
pub struct RunningCauses<'a> {
    /// How many times as fast as usual they have come of late.
    pub surge: Option<f64>,
    pub overloaded: Vec<(&'a StageLoad, f64)>,
    pub loads: &'a [StageLoad],
}

/// `fact` is the event that the plan answers, if there is one.
pub fn explain(
    fact: Option<&Fact>,
    running: Option<&RunningCauses>,
    workload: &Workload,
    floor: &Floor,
    rules: &Rules,
) -> String {
    // Where jobs keep coming and going, one more of them is seldom the real cause.
    let is_routine = |fact: &&Fact| {
        running.is_some() && matches!(fact, Fact::JobArrived { .. } | Fact::StageFinished { .. })
    };
    let fact = fact.filter(|fact| !is_routine(fact));
    let overrun = |running: &&RunningWork| running.elapsed - running.expected;
    let late = workload
        .running
        .iter()
        .filter(|it| overrun(it) > if running.is_some() { 2.0 * it.sd } else { 0.0 });
    let latest = late.max_by(|a, b| overrun(a).total_cmp(&overrun(b)));
    let down = workload
        .outages
        .first()
        .map(|outage| rules.place_name(outage.stage, outage.machine));
    fact.and_then(|fact| describe_fact(fact, floor, rules))
        .or_else(|| down.map(|stage| format!("{stage} is down")))
        .or_else(|| running?.too_much_work())
        .or_else(|| latest.map(|running| describe_overrun(running, rules)))
        .or_else(|| running?.longest_queue())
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
        Fact::LimitSet(Limit::Total(total)) => format!("the limit is now {}", show(*total)),
        Fact::LimitSet(Limit::PerJob(each)) => {
            format!("the limit is now {} a job", show(*each))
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
