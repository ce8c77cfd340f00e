//! Why an event that reads well may still be refused by the line.

use super::events::Stamp;
use super::job::Arrival;
use super::{Fact, Limit, Line, Rejection, Scope, limits};

impl Line {
    /// Every check, made before any change. Returns the index of the fact's stage, if it has one.
    pub(super) fn admit(&self, fact: &Fact, stamp: &Stamp) -> Result<usize, Rejection> {
        if let Some(name) = fact.job() {
            self.admit_job(name, fact, stamp)?;
        }
        let index = |stage: &str| {
            let unknown = || Rejection::of("stage", format!("the line has no stage {stage:?}"));
            self.rules.stage_index(stage).ok_or_else(unknown)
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
                    let units = self.rules.stages[index(stage)?].units(*quantity);
                    if given.mean * units > limits::DURATION_SECONDS {
                        return too_long(&format!("the time for this quantity on {stage:?}"));
                    }
                }
                Ok(0)
            }
            Fact::DurationMeasured {
                stage,
                duration,
                quantity,
                ..
            } => {
                let index = index(stage)?;
                match self.rules.stages[index].per_unit(*duration, *quantity) {
                    each if each <= limits::DURATION_SECONDS => Ok(index),
                    _ => too_long("the time per unit"),
                }
            }
            Fact::StageStarted { stage, .. }
            | Fact::StageFinished { stage, .. }
            | Fact::StageDown { stage, .. }
            | Fact::StageUp { stage } => index(stage),
            Fact::LimitSet(Limit::Total(_)) if self.rules.scope == Scope::Open => {
                Err(Rejection::of(
                    "total",
                    "a line with scope = \"open\" takes its limit as `per_job`",
                ))
            }
            _ => Ok(0),
        }
    }

    fn admit_job(&self, name: &str, fact: &Fact, stamp: &Stamp) -> Result<(), Rejection> {
        let which = self.roster.which(name, fact, stamp, &self.rules);
        let job = self.roster.job(name, which);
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
            (Some(_), None) if self.roster.unfinished_count() >= limits::UNFINISHED_JOBS => {
                full("unfinished jobs")
            }
            (None, _) if job.is_none() && self.roster.stray_count() >= limits::UNFINISHED_JOBS => {
                full("jobs that are reported on but have not arrived")
            }
            _ => Ok(()),
        }
    }
}
