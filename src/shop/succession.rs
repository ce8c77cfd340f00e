//! Names are reused. Decides whether a fact is about a job that has left or about its successor,
//! and passes it on when a later arrival shows that it was the successor's after all.

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};

use super::events::Stamp;
use super::job::Job;
use super::roster::Which;
use super::{Fact, Line, Rules, Time};

/// Devices say again what a job did for about this long after it has left.
const ECHO: TimeDelta = TimeDelta::minutes(1);
const DOUBTS_KEPT: usize = 16;

/// A dated fact that added nothing to a job, or is dated after its end.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Doubt {
    pub fact: Fact,
    stamp: Stamp,
    /// It has been counted as an event, and any duration in it learned.
    counted: bool,
}

/// Whether a fact is about this job, which has left, rather than about the next of its name.
pub(super) fn is_late_fact(job: &Job, fact: &Fact, stamp: &Stamp, rules: &Rules) -> bool {
    let Some(exit) = job.exit.filter(|exit| stamp.is_after(exit.at)) else {
        return true;
    };
    let (stage, is_finish) = match fact {
        Fact::JobArrived { .. } => return false,
        Fact::StageStarted { stage, .. } => (stage, false),
        Fact::StageFinished { stage, .. } => (stage, true),
        _ => return true,
    };
    let is_known = job.visits.get(stage).is_some_and(|visit| match is_finish {
        true => visit.finished.is_some(),
        false => visit.started.is_some(),
    });
    if is_known {
        // With no date, only a start on the first stage is likely to overtake a new arrival.
        let could_begin_a_job = !is_finish && rules.stage_index(stage) == Some(0);
        return stamp.at - exit.at <= ECHO || !(stamp.is_dated() || could_begin_a_job);
    }
    // Only a finish on the same clock proves that the job was gone by then.
    let last_finish = last_finish(job, rules).filter(|_| exit.flow_time.is_some());
    !(stamp.is_dated() && last_finish.is_some_and(|finish| finish.clock == stamp.clock))
}

fn last_finish<'a>(job: &'a Job, rules: &Rules) -> Option<&'a Stamp> {
    job.visits
        .get(&rules.stages.last()?.name)?
        .finished
        .as_ref()
}

impl Job {
    pub(super) fn doubt(&mut self, fact: &Fact, stamp: &Stamp, is_news: bool) {
        let is_after_exit = self.exit.is_some_and(|exit| stamp.at > exit.at);
        if stamp.is_dated() && (is_after_exit || !is_news) {
            if self.doubts.len() == DOUBTS_KEPT {
                self.doubts.remove(0);
            }
            self.doubts.push(Doubt {
                fact: fact.clone(),
                stamp: stamp.clone(),
                counted: is_news,
            });
        }
    }
}

impl Line {
    /// Drops what was said under this name before its arrival and belongs to an earlier job: one
    /// that is known, or one that ended before this one came.
    pub(super) fn drop_predecessors_facts(&mut self, name: &str, arrival: &Stamp) {
        let is_reused = self.roster.job(name, Which::Previous).is_some();
        let Some(job) = self.roster.job_mut(name, Which::Latest) else {
            return;
        };
        let finish = last_finish(job, &self.rules).filter(|finish| finish.clock == arrival.clock);
        let mut ends = finish
            .map(|finish| finish.at)
            .into_iter()
            .chain(job.cancelled);
        if !(is_reused || (arrival.is_dated() && ends.any(|end| end < arrival.at))) {
            return;
        }
        job.cancelled.take_if(|at| *at < arrival.at);
        job.expedited.take_if(|at| *at < arrival.at);
        job.hold.take_if(|hold| hold.at < arrival.at);
        job.visits.retain(|_, visit| {
            visit.finished.take_if(|end| end.at < arrival.at);
            visit.duration.take_if(|_| visit.finished.is_none());
            let grace = |start: &Stamp| {
                if start.is_dated() {
                    TimeDelta::zero()
                } else {
                    ECHO
                }
            };
            if visit
                .started
                .take_if(|start| start.at < arrival.at - grace(start))
                .is_some()
            {
                visit.displaced = None;
            }
            visit.started.is_some() || visit.finished.is_some()
        });
    }

    /// Applies again the doubts that have turned out to be a successor's.
    pub(super) fn resolve_doubts(&mut self, name: &str, now: Time) {
        let latest = self.roster.job(name, Which::Latest);
        let arrived = latest.and_then(|job| Some(job.arrival.as_ref()?.stamp.at));
        if let (Some(arrived), Some(previous)) =
            (arrived, self.roster.job_mut(name, Which::Previous))
        {
            let its_own = previous
                .doubts
                .extract_if(.., |doubt| doubt.stamp.at >= arrived);
            for doubt in its_own.collect::<Vec<_>>() {
                self.apply_again(name, doubt, now);
            }
        }
        let Some(job) = self.roster.job_mut(name, Which::Latest) else {
            return;
        };
        let Some(exit) = job.exit else { return };
        job.doubts.sort_by_key(|doubt| doubt.stamp.at);
        let is_successor = |doubt: &Doubt| {
            matches!(doubt.fact, Fact::JobArrived { .. }) && doubt.stamp.at > exit.at
        };
        if let Some(place) = job.doubts.iter().position(is_successor) {
            let arrival = job.doubts.remove(place);
            self.apply_again(name, arrival, now);
        }
    }

    fn apply_again(&mut self, name: &str, doubt: Doubt, now: Time) {
        let Ok(stage) = self.admit(&doubt.fact, &doubt.stamp) else {
            return;
        };
        let job = self.roster.job_mut(name, Which::Latest);
        if let (
            Some(job),
            Fact::StageFinished {
                stage,
                duration: Some(_),
                ..
            },
            true,
        ) = (job, &doubt.fact, doubt.counted)
        {
            job.visit_mut(stage).taught = true;
        }
        let is_news = self.apply_to_job(name, &doubt.fact, stage, &doubt.stamp, now);
        self.state.events += u64::from(is_news && !doubt.counted);
    }
}
