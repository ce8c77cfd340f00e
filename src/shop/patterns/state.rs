//! Gathers the patterns as events come, and says when they may be relied on.

use std::sync::Arc;

use super::arrivals::{ArrivalLog, PastJob};
use super::delays::{DelayLog, ReadyJob};
use super::stops::random_stops;
use crate::schedule::{self, ArrivalProcess, MachineId, StageLosses};
use crate::shop::floor::Floor;
use crate::shop::job::{Job, ReportKind};
use crate::shop::payloads::Plan;
use crate::shop::rules::{ArrivalsRule, Rules};
use crate::shop::stored::StoredPatterns;
use crate::shop::time::Time;

/// Nothing is expected from the patterns until so many jobs have finished.
pub const JOBS_FIRST: u64 = 30;

/// They are learned under `arrivals = "ignored"` too, so that changing the setting has effect at once.
#[derive(Debug, Clone)]
pub struct Patterns {
    rules: Arc<Rules>,
    /// The time of the first arrival.
    since: Option<Time>,
    finished: u64,
    arrivals: ArrivalLog,
    delays: DelayLog,
}

/// What must be read from a report and its job before the report is applied.
#[derive(Debug, Clone)]
pub enum ReportedWork {
    Start(ReadyJob),
    Finish,
    Other,
}

impl Patterns {
    pub fn work_in(kind: &ReportKind, job: Option<&Job>) -> ReportedWork {
        match kind {
            ReportKind::Started { stage, .. } => {
                let ready = job.and_then(|job| ReadyJob::at(*stage, job));
                ready.map_or(ReportedWork::Other, ReportedWork::Start)
            }
            ReportKind::Finished { .. } | ReportKind::JobFinished => ReportedWork::Finish,
            _ => ReportedWork::Other,
        }
    }

    /// Call it once a report that was news has been applied.
    pub fn note_report(&mut self, work: ReportedWork, at: Time, floor: &Floor) {
        match work {
            ReportedWork::Start(job) => _ = self.delays.note_start(&job, at, floor, &self.rules),
            ReportedWork::Finish => self.arrivals.begin_counting(at),
            ReportedWork::Other => {}
        }
        if floor.jobs.unfinished().all(|job| job.progress().is_held) {
            self.arrivals.stop_counting(at, &self.rules);
        }
    }

    pub fn note_arrival(&mut self, job: &Job) {
        self.since.get_or_insert(job.arrived());
        self.arrivals.note(job, &self.rules);
    }

    pub fn note_finished_job(&mut self) {
        self.finished += 1;
    }

    pub fn note_plan(&mut self, plan: &Plan) {
        self.delays.note_plan(plan, &self.rules);
    }

    /// Whether a plan has kept this machine idle beside a waiting job, at some time after `since`.
    pub fn was_kept_idle(&self, machine: MachineId, since: Time) -> bool {
        self.delays.was_kept_idle(machine, since)
    }

    pub fn are_used(&self) -> bool {
        self.rules.arrivals == ArrivalsRule::Learned && self.finished >= JOBS_FIRST
    }

    pub fn expect_arrivals(&self) -> bool {
        self.are_used() && self.arrivals.has_enough()
    }

    pub fn past_jobs(&self) -> impl Iterator<Item = &PastJob> {
        self.arrivals.jobs()
    }

    /// The types whose estimates a forecast of the arrivals needs.
    pub fn types(&self) -> impl Iterator<Item = &str> {
        self.past_jobs().map(|job| job.job_type.as_str())
    }

    /// `jobs` are the past jobs in the solver's terms.
    pub fn arrival_process(&self, jobs: Vec<schedule::Job>, now: Time) -> Option<ArrivalProcess> {
        self.arrivals.process(jobs, now, &self.rules)
    }

    /// How many times as fast as before the latest jobs have come, if that is clearly faster.
    pub fn surge(&self) -> Option<f64> {
        self.arrivals.surge()
    }

    /// By stage.
    pub fn losses(&self, floor: &Floor, now: Time) -> Vec<StageLosses> {
        let stops = random_stops(floor.stops(), self.since.unwrap_or(now), now, &self.rules);
        let losses = |(stage, stops)| {
            let [delays_after_job, delays_after_machine] = self.delays.recent(stage);
            StageLosses {
                delays_after_job,
                delays_after_machine,
                stops,
            }
        };
        self.rules.stage_ids().zip(stops).map(losses).collect()
    }

    pub fn restore(rules: Arc<Rules>, stored: &StoredPatterns) -> Self {
        Self {
            since: stored.since,
            finished: stored.finished,
            arrivals: ArrivalLog::restore(&stored.arrivals),
            delays: DelayLog::restore(&stored.delays, &rules),
            rules,
        }
    }

    pub fn save(&self) -> StoredPatterns {
        StoredPatterns {
            since: self.since,
            finished: self.finished,
            arrivals: self.arrivals.save(),
            delays: self.delays.save(&self.rules),
        }
    }
}
