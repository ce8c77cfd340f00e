//! Names are reused. Decides whether a fact is about a job that has left or about its successor,
//! and passes it on when a later arrival shows that it was the successor's after all.

use chrono::TimeDelta;

use super::job::{Job, UncertainFact};
use crate::shop::events::{Fact, Stamp};
use crate::shop::rules::Rules;

/// Devices say again what a job did for about this long after it has left.
const REPEAT_WINDOW: TimeDelta = TimeDelta::minutes(1);
const UNCERTAIN_FACTS_KEPT: usize = 16;

/// Whether a fact is about this job, which has left, rather than about the next of its name.
pub fn is_late_fact(job: &Job, fact: &Fact, stamp: &Stamp, rules: &Rules) -> bool {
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
        let could_begin_a_job = !is_finish && rules.stages[0].name == *stage;
        return stamp.at - exit.at <= REPEAT_WINDOW || !(stamp.is_dated() || could_begin_a_job);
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
    pub fn keep_if_uncertain(&mut self, fact: &Fact, stamp: &Stamp, is_news: bool) {
        let is_after_exit = self.exit.is_some_and(|exit| stamp.at > exit.at);
        if stamp.is_dated() && (is_after_exit || !is_news) {
            if self.uncertain.len() == UNCERTAIN_FACTS_KEPT {
                self.uncertain.remove(0);
            }
            self.uncertain.push(UncertainFact {
                fact: fact.clone(),
                stamp: stamp.clone(),
                counted: is_news,
            });
        }
    }

    /// Drops the facts from before its arrival that belong to an earlier job of the same name.
    pub fn drop_earlier_facts(&mut self, arrival: &Stamp, is_reused: bool, rules: &Rules) {
        let job = self;
        let finish = last_finish(job, rules).filter(|finish| finish.clock == arrival.clock);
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
                    REPEAT_WINDOW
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

    /// Takes out the uncertain facts that are dated at or after the next job's arrival.
    pub fn take_facts_from(&mut self, arrival: crate::shop::time::Time) -> Vec<UncertainFact> {
        let later = self.uncertain.extract_if(.., |it| it.stamp.at >= arrival);
        later.collect()
    }

    /// Takes out an arrival that is dated after this job's end, and so begins another job.
    pub fn take_next_arrival(&mut self) -> Option<UncertainFact> {
        let exit = self.exit?;
        self.uncertain.sort_by_key(|it| it.stamp.at);
        let is_next = |it: &UncertainFact| {
            matches!(it.fact, Fact::JobArrived { .. }) && it.stamp.at > exit.at
        };
        let place = self.uncertain.iter().position(is_next)?;
        Some(self.uncertain.remove(place))
    }
}
