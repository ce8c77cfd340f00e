//! The measurements that a job's finished visits give.

use super::report::{Placement, PreviousType, REPEAT_WINDOW};
use super::state::Job;
use super::visit::{Visit, VisitFinish};
use crate::schedule::{MachineId, StageId};
use crate::shop::estimates::Sample;
use crate::shop::events::Stamp;
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::rules::{Rules, Starts};
use crate::shop::stops::Stops;

/// One for each visit whose time per unit is known.
pub fn samples(job: &Job, stops: &Stops, rules: &Rules) -> Vec<Sample> {
    let progress = job.progress();
    let visits = progress
        .visits
        .iter()
        .filter(|_| progress.arrival.is_some());
    visits
        .filter_map(|visit| sample(job, visit, stops, rules))
        .collect()
}

/// The changeover before a job of this type. None if the machine's previous type is unknown.
pub fn changeover_seconds(
    placement: Option<&Placement>,
    stage: StageId,
    job_type: &str,
    rules: &Rules,
) -> Option<f64> {
    match placement.map(|placement| &placement.previous_type) {
        None | Some(PreviousType::NoJob) => Some(0.0),
        Some(PreviousType::Unknown) => None,
        Some(PreviousType::Known(previous)) => {
            Some(rules.stage(stage).changeover(previous, job_type))
        }
    }
}

fn sample(job: &Job, visit: &Visit, stops: &Stops, rules: &Rules) -> Option<Sample> {
    let (finish, stage) = (visit.finish.as_ref()?, rules.stage(visit.stage));
    let last_placement = job.placement(visit.runs.last().map_or(finish.report, |run| run.report));
    let machine = last_placement.and_then(|placement| placement.machine);
    let changeover =
        |placement| changeover_seconds(placement, visit.stage, &finish.job_type, rules);
    let worked = |machine, start: &Stamp, end: &Stamp| {
        span_seconds((visit.stage, machine), start, end, stops, rules)
    };

    // The time worked in each span where that is known, and the changeover within it.
    let mut spans = Vec::with_capacity(visit.runs.len().max(1));
    for run in &visit.runs {
        let placement = job.placement(run.report);
        let seconds = worked(
            placement.and_then(|it| it.machine),
            &run.start,
            run.end.as_ref()?,
        );
        spans.push((seconds, changeover(placement)?));
    }
    if visit.runs.is_empty() {
        let start = assumed_start(job, visit, finish, last_placement, rules);
        let seconds = start.and_then(|start| worked(machine, start, &finish.stamp));
        spans.push((seconds, changeover(last_placement)?));
    }
    let duration = match finish.figures.duration {
        Some(duration) => duration - spans.iter().map(|(_, changeover)| changeover).sum::<f64>(),
        None if visit.misses_a_run => return None,
        None => {
            let net = |&(seconds, changeover): &(Option<f64>, f64)| {
                Some((seconds? - changeover).max(0.0))
            };
            spans.iter().map(net).sum::<Option<f64>>()?
        }
    };
    let units = match finish.figures.quantity {
        Some(good) => visit.units_at_pauses + good + finish.figures.scrap.unwrap_or(0.0),
        None => visit.planned_units(finish.job_quantity),
    };
    let seconds = stage.per_unit(duration, units);
    // No units at all give no finite time per unit, and fail this test too.
    (seconds <= DURATION_SECONDS && duration <= DURATION_SECONDS).then(|| Sample {
        at: finish.stamp.at,
        job_type: finish.job_type.clone(),
        stage: visit.stage,
        machine,
        seconds,
        given: job.figure(&stage.name),
    })
}

/// The working time between two stamps in which the machine was up, if they can measure one.
fn span_seconds(
    (stage, machine): (StageId, Option<MachineId>),
    start: &Stamp,
    end: &Stamp,
    stops: &Stops,
    rules: &Rules,
) -> Option<f64> {
    let log = stops.of(stage, machine);
    // Work that ends well into a stop shows that the stop had ended, but not when.
    let ends_in_stop = log
        .stop_at(end.at)
        .is_some_and(|stop| end.at - stop.from > REPEAT_WINDOW);
    let worked = log.uptime(start.at, end.at, rules);
    // Work done wholly off shift took some time, but the calendar cannot say how much.
    let is_known = start.can_measure_to(end) && (worked > 0.0 || start.at == end.at);
    (is_known && !ends_in_stop).then_some(worked)
}

/// Where starts are assumed: the moment from which both the job and the machine were free.
fn assumed_start<'a>(
    job: &Job,
    visit: &'a Visit,
    finish: &VisitFinish,
    placement: Option<&'a Placement>,
    rules: &Rules,
) -> Option<&'a Stamp> {
    let ready = visit
        .ready
        .as_ref()
        .filter(|_| rules.starts == Starts::Assumed)?;
    let vacated = placement.and_then(|placement| placement.previous_end.as_ref());
    let start = vacated.filter(|end| end.at >= ready.at).unwrap_or(ready);
    let span = start.at..finish.stamp.at;
    let mut delays = finish
        .last_hold
        .into_iter()
        .chain(job.progress().not_before);
    (!span.is_empty() && !delays.any(|at| span.contains(&at))).then_some(start)
}
