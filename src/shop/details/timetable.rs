//! A plan with all that a Gantt chart and an operator need to show it.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::SubsecRound;
use schemars::JsonSchema;
use serde::Serialize;

use crate::shop::events::Limit;
use crate::shop::payloads::{Activity, Plan, PlannedJob, PlannedVisit};
use crate::shop::rules::Rules;
use crate::shop::time::Time;

/// A chart with more breaks than this could not show them apart.
const OFF_SHIFT_SPANS: usize = 1_000;

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub struct Timetable {
    pub plan: Arc<Plan>,
    /// What each counted job adds to the plan's `limit`. Null if the limit is a fixed total.
    limit_per_job: Option<f64>,
    stages: Vec<StageQueue>,
    /// Where each of the plan's `jobs` is, in the same order.
    positions: Vec<JobPosition>,
    /// Each is the first part of an operation in the plan.
    pub(super) changeovers: Vec<PlannedChangeover>,
    /// The stops that are going on.
    stops: Vec<PlannedStop>,
    /// The first 1,000 spans in which the line does not work, up to the end of the plan.
    off_shift: Vec<OffShift>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
struct StageQueue {
    stage: String,
    /// The jobs that wait there now.
    waiting: usize,
    /// The expected work and changeovers that the unfinished jobs still need there, per machine.
    /// Null on an unlimited stage, and while there is no forecast.
    load: Option<f64>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
struct JobPosition {
    stage: Option<String>,
    activity: Activity,
    /// Its earliest start, if that is still to come.
    not_before: Option<Time>,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(super) struct PlannedChangeover {
    pub job: String,
    pub machine: String,
    pub start: Time,
    pub end: Time,
    #[serde(skip)]
    is_begun: bool,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
struct PlannedStop {
    stage: String,
    /// Null if the whole stage is down.
    machine: Option<String>,
    start: Time,
    /// When it is expected to end, given how long it has lasted.
    end: Time,
}

#[derive(Debug, Clone, Serialize, JsonSchema)]
struct OffShift {
    start: Time,
    end: Time,
}

impl Timetable {
    pub fn new(plan: Arc<Plan>) -> Option<Self> {
        let rules = &**plan.background.rules.as_ref()?;
        let changeovers = changeovers(&plan, rules);
        let position = |job: &PlannedJob| JobPosition {
            stage: (job.position.stage).map(|stage| rules.stage(stage).name.clone()),
            activity: job.position.activity,
            not_before: job.position.not_before.filter(|&at| at > plan.at),
        };
        let stops = plan.background.stops.iter().map(|stop| PlannedStop {
            stage: rules.stage(stop.stage).name.clone(),
            machine: stop.machine.map(|it| rules.machine(it).name.clone()),
            start: stop.since,
            end: stop.until,
        });
        Some(Self {
            limit_per_job: match plan.background.limit {
                Some(Limit::PerJob(each)) => Some(each),
                _ => None,
            },
            stages: stage_queues(&plan, &changeovers, rules),
            positions: plan.jobs.iter().map(position).collect(),
            changeovers,
            stops: stops.collect(),
            off_shift: off_shift(&plan, rules),
            plan,
        })
    }
}

/// The solver's times include the changeovers, which follow from each machine's sequence of types.
fn changeovers(plan: &Plan, rules: &Rules) -> Vec<PlannedChangeover> {
    let mut sequences: HashMap<&str, Vec<(&PlannedVisit, &PlannedJob)>> = HashMap::new();
    for job in &plan.jobs {
        for visit in &job.stages {
            if let Some(machine) = &visit.machine {
                sequences.entry(machine).or_default().push((visit, job));
            }
        }
    }
    let mut changeovers = Vec::new();
    for (machine, previous) in rules.machines.iter().zip(&plan.background.previous_types) {
        let mut sequence = sequences.remove(&*machine.name).unwrap_or_default();
        sequence.sort_by_key(|(visit, _)| (visit.start, visit.end));
        let (stage, mut previous) = (rules.stage(machine.stage), previous.as_deref());
        for (visit, job) in sequence {
            let from = previous.replace(&job.job_type);
            let seconds = from.map_or(0.0, |from| stage.changeover(from, &job.job_type));
            if seconds > 0.0 {
                let end = rules.calendar.after(visit.start, seconds).round_subsecs(3);
                changeovers.push(PlannedChangeover {
                    job: job.job.clone(),
                    machine: machine.name.clone(),
                    start: visit.start,
                    end: end.min(visit.end),
                    is_begun: job.position.activity == Activity::Running && visit.start <= plan.at,
                });
            }
        }
    }
    changeovers
}

fn stage_queues(plan: &Plan, changeovers: &[PlannedChangeover], rules: &Rules) -> Vec<StageQueue> {
    let stage_of: HashMap<&str, &str> = (plan.machines.iter())
        .map(|it| (it.machine.as_str(), it.stage.as_str()))
        .collect();
    let mut changing: HashMap<&str, f64> = HashMap::new();
    // The changeover of a running operation is part of the stage's work already.
    for it in changeovers.iter().filter(|it| !it.is_begun) {
        *changing.entry(stage_of[&*it.machine]).or_default() += rules.worked(it.start, it.end);
    }
    let queues = plan.stage_loads.iter().map(|load| {
        let work = load.work + changing.get(&*load.stage).unwrap_or(&0.0);
        let is_known = load.machines > 0 && plan.flow_time.is_some();
        StageQueue {
            stage: load.stage.clone(),
            waiting: load.waiting,
            load: is_known.then(|| work / load.machines as f64),
        }
    });
    queues.collect()
}

/// Also covers some of the past, since a chart begins a little before now.
fn off_shift(plan: &Plan, rules: &Rules) -> Vec<OffShift> {
    let ends = plan.jobs.iter().flat_map(|job| {
        let last = job.stages.last().map(|visit| visit.end);
        last.max(job.finish.map(|finish| finish.p90))
    });
    let stop_ends = plan.background.stops.iter().map(|stop| stop.until);
    let end = ends.chain(stop_ends).fold(plan.at, Time::max);
    let past = ((end - plan.at) / 8).min(chrono::TimeDelta::weeks(1));
    let spans = rules.calendar.pauses(plan.at - past, end);
    spans
        .take(OFF_SHIFT_SPANS)
        .map(|span| OffShift {
            start: span.start,
            end: span.end,
        })
        .collect()
}
