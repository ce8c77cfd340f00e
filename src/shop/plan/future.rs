//! What is still to come on a running line, in the solver's terms.

use chrono::TimeDelta;

use super::workload::Workload;
use crate::schedule::{self, BatchClose, Future, StageId};
use crate::shop::batches::Batches;
use crate::shop::events::Limit;
use crate::shop::floor::Floor;
use crate::shop::job::Job;
use crate::shop::patterns::{Patterns, steady_from};
use crate::shop::payloads::{StageLoad, Warning};
use crate::shop::rules::{Rules, Scope};
use crate::shop::time::Time;

/// A stage is overloaded if its load is over 1 by this many standard errors, and so many jobs wait
/// for each machine. The longer the queue, the less certain the load need be.
const OVERLOAD_SIGNS: [(f64, usize); 3] = [(1.5, 5), (0.5, 12), (0.0, 25)];

pub struct FutureSources<'a> {
    pub rules: &'a Rules,
    pub floor: &'a Floor,
    pub batches: &'a Batches,
    pub patterns: &'a Patterns,
    pub now: Time,
}

impl<'a> FutureSources<'a> {
    /// `None` if nothing but the jobs at hand is expected. `jobs` and `planned` are those jobs.
    pub fn future(
        &self,
        jobs: &[&Job],
        planned: &[schedule::Job],
        workload: &mut Workload<'a>,
    ) -> Option<Future> {
        if !self.patterns.are_used() || jobs.is_empty() {
            return None;
        }
        let past = self.patterns.past_jobs().map(|job| workload.like(job));
        let past = past.filter(|job| !job.operations.is_empty()).collect();
        let arrivals = self
            .patterns
            .arrival_process(self.current_mix(past), self.now);
        let waited = |job: &&Job| {
            let progress = job.progress();
            let since = progress.queued_since().max(progress.not_before);
            since.map_or(0.0, |since| self.rules.worked(since, self.now))
        };
        let future = Future {
            close: self.close(arrivals.is_some(), planned),
            arrivals,
            losses: self.patterns.losses(self.floor, self.now),
            max_wait: self.rules.max_wait,
            waited: jobs.iter().map(waited).collect(),
        };
        let has_losses =
            (future.losses.iter()).any(|it| it.stops.is_some() || it.mean_delay() > 0.0);
        (future.arrivals.is_some() || future.close.is_some() || has_losses).then_some(future)
    }

    /// Drops the jobs from before the last clear change in any stage's work or in the due dates.
    fn current_mix(&self, mut jobs: Vec<schedule::Job>) -> Vec<schedule::Job> {
        let of_stage = |stage: StageId| {
            steady_from(jobs.iter().map(|job| {
                let here = job.operations.iter().filter(|it| it.stage == stage);
                here.map(|it| it.fixed + it.mean).sum()
            }))
        };
        let of_dues = steady_from(jobs.iter().map(|job| job.due.unwrap_or(0.0)));
        let from = self
            .rules
            .stage_ids()
            .map(of_stage)
            .fold(of_dues, usize::max);
        jobs.split_off(from)
    }

    fn close(&self, has_arrivals: bool, planned: &[schedule::Job]) -> Option<BatchClose> {
        let shift_left = (self.batches.shift_end()).map(|end| self.rules.worked(self.now, end));
        let operations = planned.iter().flat_map(|job| &job.operations);
        let work: f64 = operations.map(|it| it.fixed + it.mean).sum();
        let after = match has_arrivals {
            _ if self.rules.scope == Scope::Open => return None,
            true => shift_left.unwrap_or_else(|| self.working_day()),
            false => shift_left.filter(|&left| left < work)?,
        };
        let limit_per_job = match self.batches.limit() {
            Some(Limit::PerJob(each)) => each,
            _ => 0.0,
        };
        Some(BatchClose {
            after,
            limit_per_job,
        })
    }

    /// The most working time in 24 hours, over the week after work next goes on.
    fn working_day(&self) -> f64 {
        let day = |days: i64| self.rules.calendar.resume(self.now) + TimeDelta::days(days);
        (0..7)
            .map(|days| self.rules.worked(day(days), day(days + 1)))
            .fold(0.0, f64::max)
    }
}

/// The stages that cannot keep up with the arrivals, each with its load.
pub fn overloaded<'a>(
    future: &Future,
    machines: &[schedule::Machine],
    stages: &'a [StageLoad],
) -> Vec<(&'a StageLoad, f64)> {
    let error = future.arrivals.as_ref().map_or(0.0, |it| it.rate_error);
    let is_overloaded = |&(stage, load): &(&StageLoad, f64)| {
        let shows = |&(errors, jobs): &(f64, usize)| {
            load > 1.0 + errors * error && stage.waiting >= jobs * stage.machines
        };
        OVERLOAD_SIGNS.iter().any(shows)
    };
    stages
        .iter()
        .zip(future.loads(machines))
        .filter(is_overloaded)
        .collect()
}

pub fn overload_warning(&(stage, load): &(&StageLoad, f64)) -> Warning {
    let message = format!(
        "{} cannot keep up: the arriving jobs need {:.0}% of its time, and {} jobs wait there. \
         Flow times will grow until the stage gets more machines or fewer jobs",
        stage.stage,
        100.0 * load,
        stage.waiting
    );
    Warning::new("overloaded", message)
}
