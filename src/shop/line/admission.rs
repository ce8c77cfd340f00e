//! Checks an event against the line's settings and state, and looks up its stages and machines.

use crate::schedule::{MachineId, StageId};
use crate::shop::events::{Event, Fact, Limit, Rejection, Stamp};
use crate::shop::floor::Floor;
use crate::shop::job::{FinishFigures, Job, JobDetails, ReportKind, Standing};
use crate::shop::limits;
use crate::shop::rules::{Rules, Scope};

/// An event that the line will apply.
pub enum Admitted<'a> {
    Report {
        job: &'a str,
        kind: ReportKind,
    },
    Measurement {
        job_type: &'a str,
        stage: StageId,
        seconds: f64,
    },
    Down {
        stage: StageId,
        machine: Option<MachineId>,
        expected: Option<f64>,
    },
    Up {
        stage: StageId,
        machine: Option<MachineId>,
    },
    Limit(Limit),
    BatchClosed,
}

/// Makes every check before anything changes.
pub fn admit<'a>(
    event: &'a Event,
    stamp: &Stamp,
    floor: &Floor,
    rules: &Rules,
) -> Result<Admitted<'a>, Rejection> {
    let is_distinct = stamp.is_dated() || event.id.is_some();
    if let Some((job, kind)) = report(&event.fact, is_distinct, rules)? {
        check_job(job, &kind, stamp, floor, rules)?;
        return Ok(Admitted::Report { job, kind });
    }
    match &event.fact {
        Fact::DurationMeasured {
            job_type,
            stage,
            duration,
            quantity,
        } => {
            let stage = stage_id("stage", stage, rules)?;
            match rules.stage(stage).per_unit(*duration, *quantity) {
                seconds if seconds <= limits::DURATION_SECONDS => Ok(Admitted::Measurement {
                    job_type,
                    stage,
                    seconds,
                }),
                _ => Err(too_long("the time per unit")),
            }
        }
        Fact::StageDown {
            stage,
            expected,
            machine,
        } => {
            let (stage, machine) = place(stage, machine.as_deref(), rules)?;
            Ok(Admitted::Down {
                stage,
                machine,
                expected: *expected,
            })
        }
        Fact::StageUp { stage, machine } => {
            let (stage, machine) = place(stage, machine.as_deref(), rules)?;
            Ok(Admitted::Up { stage, machine })
        }
        Fact::LimitSet(Limit::Total(_)) if rules.scope == Scope::Open => {
            let reason = "a line with scope = \"open\" has no total limit; send `per_job` instead";
            Err(Rejection::of("total", reason))
        }
        Fact::LimitSet(limit) => Ok(Admitted::Limit(*limit)),
        Fact::BatchClosed => Ok(Admitted::BatchClosed),
        _ => unreachable!("the other events are about a job"),
    }
}

/// The job that a fact is about and what it reports of it, unless it is about no job.
fn report<'a>(
    fact: &'a Fact,
    is_distinct: bool,
    rules: &Rules,
) -> Result<Option<(&'a str, ReportKind)>, Rejection> {
    let ids = |route: Option<&[String]>| route.map(|it| route_ids(it, rules)).transpose();
    let (job, kind) = match fact {
        Fact::JobArrived {
            job,
            job_type,
            quantity,
            due,
            estimates,
            route,
            not_before,
        } => {
            let details = JobDetails {
                // The decoder puts the job's name where the type is left out.
                job_type: (job_type != job).then(|| job_type.as_str().into()),
                quantity: *quantity,
                due: *due,
                not_before: *not_before,
                route: ids(route.as_deref().filter(|route| !route.is_empty()))?,
                estimates: estimates.clone(),
            };
            check_times(&details, rules)?;
            (job, ReportKind::Arrived(Box::new(details)))
        }
        Fact::JobChanged {
            job,
            job_type,
            quantity,
            due,
            route,
            not_before,
        } => {
            let details = JobDetails {
                job_type: job_type.as_deref().map(Into::into),
                quantity: *quantity,
                due: *due,
                not_before: *not_before,
                route: ids(route.as_deref())?,
                ..JobDetails::default()
            };
            (job, ReportKind::Changed(Box::new(details)))
        }
        Fact::StageStarted {
            job,
            stage,
            machine,
        } => {
            let (stage, machine) = place(stage, machine.as_deref(), rules)?;
            (
                job,
                ReportKind::Started {
                    stage,
                    machine,
                    is_distinct,
                },
            )
        }
        Fact::StagePaused {
            job,
            stage,
            quantity,
        } => (
            job,
            ReportKind::Paused {
                stage: stage_id("stage", stage, rules)?,
                quantity: *quantity,
            },
        ),
        Fact::StageFinished {
            job,
            stage,
            duration,
            machine,
            quantity,
            scrap,
        } => {
            let (stage, machine) = place(stage, machine.as_deref(), rules)?;
            let figures = FinishFigures {
                machine,
                duration: *duration,
                quantity: *quantity,
                scrap: *scrap,
            };
            (
                job,
                ReportKind::Finished {
                    stage,
                    figures,
                    is_distinct,
                },
            )
        }
        Fact::JobFinished { job } => (job, ReportKind::JobFinished),
        Fact::JobCancelled { job } => (job, ReportKind::Cancelled),
        Fact::JobHeld { job } => (job, ReportKind::Held),
        Fact::JobReleased { job } => (job, ReportKind::Released),
        Fact::JobExpedited { job } => (job, ReportKind::Expedited),
        _ => return Ok(None),
    };
    Ok(Some((job, kind)))
}

fn check_job(
    name: &str,
    kind: &ReportKind,
    stamp: &Stamp,
    floor: &Floor,
    rules: &Rules,
) -> Result<(), Rejection> {
    let job = floor.job_for(name, kind, stamp);
    let full = |what: &str| {
        let reason = format!(
            "the line is at its limit of {} {what}",
            limits::UNFINISHED_JOBS
        );
        Err(Rejection::of("job", reason))
    };
    let begins_next_job =
        |job: &Job| job.is_over_before(&job.next_report(kind.clone(), stamp), rules);
    let is_line_full = floor.jobs.unfinished_count() >= limits::UNFINISHED_JOBS;
    match (kind, job.map(|job| (job, job.standing))) {
        (ReportKind::Arrived(details), Some((job, Standing::Unfinished { .. }))) => {
            let contradiction = contradiction(job, details).filter(|_| !begins_next_job(job));
            contradiction.map_or(Ok(()), Err)?;
        }
        (ReportKind::Arrived(_), Some((job, Standing::Left(_))))
            if !(is_line_full && begins_next_job(job)) => {}
        (ReportKind::Arrived(_), _) if is_line_full => {
            return full(
                "unfinished jobs; send `job_finished` or `job_cancelled` for those that have left \
                 the floor",
            );
        }
        (ReportKind::Arrived(_), _) => {}
        (_, None) if floor.jobs.unannounced_count() >= limits::UNFINISHED_JOBS => {
            return full("jobs that have events but no `job_arrived`; send their arrivals");
        }
        _ => {}
    }
    // A job at the limit can still be ended, and its name then be used again.
    let ends_or_begins = matches!(kind, ReportKind::JobFinished | ReportKind::Cancelled)
        || (matches!(kind, ReportKind::Arrived(_)) && job.is_some_and(|job| job.end().is_some()));
    if job.is_some_and(|job| job.news_count() >= limits::EVENTS_PER_JOB) && !ends_or_begins {
        let reason = format!(
            "job {name:?} is at the limit of {} events for one job; send `job_finished`, and let \
             the rest of its work arrive as a new job",
            limits::EVENTS_PER_JOB
        );
        return Err(Rejection::of("job", reason));
    }
    Ok(())
}

/// Another quantity or date in a second arrival is a change of the order. Another type or other
/// estimates are more likely a different job under the same name.
fn contradiction(job: &Job, arrival: &JobDetails) -> Option<Rejection> {
    let (known, name) = (job.progress(), &job.key.name);
    let differs = |(stage, figure)| known.estimates.get(stage).is_some_and(|own| own != figure);
    let has_type = known.job_type != *name;
    let (field, advice) = match &arrival.job_type {
        Some(job_type) if has_type && *job_type != known.job_type => (
            "type",
            "send `job_changed` to change it, or `job_cancelled` before it arrives again",
        ),
        _ if arrival.estimates.iter().any(differs) => {
            ("estimates", "send `job_cancelled` before it arrives again")
        }
        _ => return None,
    };
    let reason =
        format!("job {name:?} is already on the line with a different `{field}`; {advice}");
    Some(Rejection::of(field, reason))
}

fn check_times(details: &JobDetails, rules: &Rules) -> Result<(), Rejection> {
    for (stage, given) in &details.estimates {
        let units = rules
            .stage(stage_id("stage", stage, rules)?)
            .units(details.quantity.unwrap_or(1.0));
        if given.mean * units > limits::DURATION_SECONDS {
            return Err(too_long(&format!(
                "the time for this quantity on {stage:?}"
            )));
        }
    }
    Ok(())
}

fn too_long(what: &str) -> Rejection {
    Rejection::of(
        "quantity",
        format!("{what} is over the limit of one year; check the quantity and the time's unit"),
    )
}

fn stage_id(field: &str, name: &str, rules: &Rules) -> Result<StageId, Rejection> {
    let unknown = || Rejection::of(field, format!("the line has no stage {name:?}"));
    rules.stage_id(name).ok_or_else(unknown)
}

fn route_ids(route: &[String], rules: &Rules) -> Result<Vec<StageId>, Rejection> {
    if route.len() > limits::ROUTE_STEPS {
        let reason = format!("a route has at most {} steps", limits::ROUTE_STEPS);
        return Err(Rejection::of("route", reason));
    }
    route
        .iter()
        .map(|stage| stage_id("route", stage, rules))
        .collect()
}

fn place(
    stage: &str,
    machine: Option<&str>,
    rules: &Rules,
) -> Result<(StageId, Option<MachineId>), Rejection> {
    let id = stage_id("stage", stage, rules)?;
    let find = |name: &str| {
        let unknown = || {
            Rejection::of(
                "machine",
                format!("stage {stage:?} has no machine {name:?}"),
            )
        };
        rules.machine_on(id, name).ok_or_else(unknown)
    };
    Ok((id, machine.map(find).transpose()?))
}
