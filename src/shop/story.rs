//! Says in a few words what most likely moved the risk, for an alert's summary.

use super::roster::Which;
use super::snapshot::{Running, Workload};
use super::{Fact, Limit, Line};
use crate::schedule::Outage;

impl Line {
    pub(super) fn story(&self, cause: &str, workload: &Workload, outages: &[Outage]) -> String {
        let overrun = |running: &&Running| running.elapsed - running.expected;
        let late = workload
            .running
            .iter()
            .filter(|running| overrun(running) > 0.0);
        let latest = late.max_by(|a, b| overrun(a).total_cmp(&overrun(b)));
        let down = outages
            .first()
            .map(|outage| &self.rules.stages[outage.stage.index()].name);
        let fact = self.last_fact.as_ref().filter(|fact| fact.name() == cause);
        fact.and_then(|fact| self.tell_fact(fact))
            .or_else(|| down.map(|stage| format!("{stage} is down")))
            .or_else(|| latest.map(|running| self.tell_overrun(running)))
            .unwrap_or_else(|| match self.roster.unfinished_count() {
                1 => "time is passing with 1 job unfinished".to_owned(),
                count => format!("time is passing with {count} jobs unfinished"),
            })
    }

    pub(super) fn tell_overrun(&self, running: &Running) -> String {
        let unit = self.rules.time_unit;
        format!(
            "{} has run {} on {}, {} expected",
            running.job,
            unit.show(running.elapsed),
            self.rules.stages[running.stage].name,
            unit.number(running.expected)
        )
    }

    /// None for an event that is no reason in itself.
    fn tell_fact(&self, fact: &Fact) -> Option<String> {
        let show = |seconds: f64| self.rules.time_unit.show(seconds);
        Some(match fact {
            Fact::JobArrived { job, .. } => format!("{job} arrived"),
            Fact::JobHeld { job } => format!("{job} is held"),
            Fact::JobReleased { job } => format!("{job} is released"),
            Fact::JobExpedited { job } => format!("{job} is expedited"),
            Fact::JobCancelled { job } => format!("{job} is cancelled"),
            Fact::StageDown { stage, .. } => format!("{stage} is down"),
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
                let visit = self.roster.job(job, Which::Latest)?.visits.get(stage)?;
                let by_clock = || Some(self.rules.worked(visit.started.as_ref()?.at, visit.end()?));
                format!(
                    "{job} took {} on {stage}",
                    show(visit.duration.or_else(by_clock)?)
                )
            }
            _ => return None,
        })
    }
}
