//! Why the line may refuse an event that is well formed.

use crate::schedule::StageId;
use crate::shop::events::{Fact, Limit, Rejection, Stamp};
use crate::shop::floor::{Arrival, JobTable};
use crate::shop::limits;
use crate::shop::rules::{Rules, Scope};

/// Makes every check before anything changes. Returns the fact's stage, or the first if it has none.
pub fn admit(
    fact: &Fact,
    stamp: &Stamp,
    jobs: &JobTable,
    rules: &Rules,
) -> Result<StageId, Rejection> {
    if let Some(name) = fact.job() {
        admit_job(name, fact, stamp, jobs, rules)?;
    }
    let index = |stage: &str| {
        let unknown = || Rejection::of("stage", format!("the line has no stage {stage:?}"));
        rules.stage_id(stage).ok_or_else(unknown)
    };
    let too_long = |what: &str| {
        let reason = format!("{what} is over the limit of one year");
        Err(Rejection::of("quantity", reason))
    };
    match fact {
        Fact::JobArrived {
            quantity,
            estimates,
            ..
        } => {
            for (stage, given) in estimates {
                let units = rules.stage(index(stage)?).units(quantity.unwrap_or(1.0));
                if given.mean * units > limits::DURATION_SECONDS {
                    return too_long(&format!("the time for this quantity on {stage:?}"));
                }
            }
            Ok(StageId::default())
        }
        Fact::DurationMeasured {
            stage,
            duration,
            quantity,
            ..
        } => {
            let index = index(stage)?;
            match rules.stage(index).per_unit(*duration, *quantity) {
                each if each <= limits::DURATION_SECONDS => Ok(index),
                _ => too_long("the time per unit"),
            }
        }
        Fact::StageStarted { stage, .. }
        | Fact::StageFinished { stage, .. }
        | Fact::StageDown { stage, .. }
        | Fact::StageUp { stage } => index(stage),
        Fact::LimitSet(Limit::Total(_)) if rules.scope == Scope::Open => Err(Rejection::of(
            "total",
            "a line with scope = \"open\" takes its limit as `per_job`",
        )),
        _ => Ok(StageId::default()),
    }
}

fn admit_job(
    name: &str,
    fact: &Fact,
    stamp: &Stamp,
    jobs: &JobTable,
    rules: &Rules,
) -> Result<(), Rejection> {
    let which = jobs.which(name, fact, stamp, rules);
    let job = jobs.job(name, which);
    let full = |what: &str| {
        let limit = limits::UNFINISHED_JOBS;
        let reason = format!("the line is at its limit of {limit} {what}");
        Err(Rejection::of("job", reason))
    };
    let known = job.and_then(|job| job.arrival.as_ref());
    match (Arrival::of(fact, stamp), known) {
        (Some(arrival), Some(known)) if job.is_some_and(|job| job.exit.is_none()) => known
            .contradicted_by(&arrival, name)
            .map_or(Ok(()), |field| {
                let reason = format!(
                    "job {name:?} is already on the line with a different `{field}`; \
                         cancel it before it arrives again"
                );
                Err(Rejection::of(field, reason))
            }),
        (Some(_), None) if jobs.unfinished_count() >= limits::UNFINISHED_JOBS => {
            full("unfinished jobs")
        }
        (None, _) if job.is_none() && jobs.unannounced_count() >= limits::UNFINISHED_JOBS => {
            full("jobs that are reported on but have not arrived")
        }
        _ => Ok(()),
    }
}
