//! The jobs and the stages together: what each event does to them.

use std::sync::Arc;

use chrono::TimeDelta;

use super::job::{Job, keep_earliest};
use super::job_table::{JobTable, Which};
use super::station::Station;
use super::stops::{Signal, StopLog};
use crate::schedule::StageId;
use crate::shop::batches::FlowTimeSum;
use crate::shop::estimates::Sample;
use crate::shop::events::{Fact, Stamp};
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::rules::{Rules, Starts};
use crate::shop::stored::StoredLine;
use crate::shop::time::Time;

/// How long the events about a job wait for its `job_arrived`.
const WAIT_FOR_ARRIVAL: TimeDelta = TimeDelta::days(1);

#[derive(Debug, Clone)]
pub struct Floor {
    rules: Arc<Rules>,
    pub jobs: JobTable,
    stations: Vec<Station>,
    last_serial: u64,
    /// The job taken to be on the first stage, where starts are assumed.
    assumed_first: Option<u64>,
}

impl Floor {
    pub fn restore(rules: Arc<Rules>, stored: &StoredLine) -> Self {
        let stations = rules.stages.iter().map(|stage| stored.station(&stage.name));
        Self {
            stations: stations
                .map(|it| it.map(Station::restore).unwrap_or_default())
                .collect(),
            rules,
            jobs: JobTable::default(),
            last_serial: stored.serial,
            assumed_first: stored.assumed_first,
        }
    }

    pub fn save(&self, stored: &mut StoredLine) {
        stored.stages = self.rules.stage_names();
        stored.stations = self.stations.iter().map(Station::save).collect();
        stored.serial = self.last_serial;
        stored.assumed_first = self.assumed_first;
    }

    pub fn stops(&self, stage: StageId) -> &StopLog {
        &self.stations[stage.index()].stops
    }

    /// When the stage last became free.
    pub fn vacated(&self, stage: StageId) -> Option<Time> {
        Some(self.stations.get(stage.index())?.vacated()?.at)
    }

    pub fn unfinished_flow_time(&self, now: Time) -> FlowTimeSum {
        let unfinished = self.jobs.unfinished();
        let spent = unfinished.map(|(_, _, arrival)| self.rules.worked(arrival.stamp.at, now));
        FlowTimeSum {
            jobs: self.jobs.unfinished_count() as u64,
            seconds: spent.sum(),
        }
    }

    /// Whether the job has arrived, has not started and is not held.
    pub fn is_waiting(&self, serial: u64) -> bool {
        let job = self.jobs.open(serial);
        let is_assumed = self.rules.starts == Starts::Assumed && self.assumed_first == Some(serial);
        job.is_some_and(|(_, job)| job.is_waiting(&self.rules)) && !is_assumed
    }

    pub fn drop_expired_jobs(&mut self, now: Time) {
        let has_expired = |(_, job): (&str, &Job)| now - job.first_seen > WAIT_FOR_ARRIVAL;
        while self.jobs.unannounced().next().is_some_and(has_expired) {
            self.jobs.drop_oldest_unannounced();
        }
    }

    /// Finds the job that a fact is about, and creates it if it is new.
    pub fn job_for(&mut self, name: &str, fact: &Fact, stamp: &Stamp, now: Time) -> Which {
        let which = self.jobs.which(name, fact, stamp, &self.rules);
        if which != Which::New {
            return which;
        }
        self.last_serial += 1;
        self.jobs.begin(name, Job::new(self.last_serial, now));
        Which::Latest
    }

    pub fn stage_down(&mut self, stage: StageId, expected: Option<f64>, stamp: &Stamp) {
        let station = &mut self.stations[stage.index()];
        let last_start = station.taken.map(|(at, _)| at);
        (station.stops).report(stamp, Signal::Down { expected }, last_start);
    }

    pub fn stage_up(&mut self, stage: StageId, stamp: &Stamp) {
        (self.stations[stage.index()].stops).report(stamp, Signal::Up, None);
    }

    /// Returns whether the start is news, and the name of the job that it displaces.
    pub fn start(
        &mut self,
        name: &str,
        which: Which,
        stage: StageId,
        stamp: &Stamp,
    ) -> (bool, Option<String>) {
        let (rules, station) = (&self.rules, &mut self.stations[stage.index()]);
        let outcome = self.jobs.update(name, which, |job| {
            let serial = job.serial;
            let is_past = job.progress(rules).stage > stage || job.exit.is_some();
            let releases = (stamp.is_dated() || !is_past) && job.note_start(stamp);
            let visit = job.visit_mut(&rules.stage(stage).name);
            if !keep_earliest(&mut visit.started, stamp.clone(), |stamp| stamp.at) {
                return (releases, None);
            }
            // An undated start of work that is already over does not say who has the stage now.
            if is_past && !stamp.is_dated() {
                return (true, None);
            }
            station.stops.report(stamp, Signal::Working, None);
            let is_over = (visit.finished.as_ref()).is_some_and(|end| end.at <= stamp.at);
            match station.taken {
                // This start came late: the stage has gone to another job since.
                Some((taken, _)) if taken > stamp.at && stamp.is_dated() => {
                    visit.displaced = Some(taken);
                    (true, None)
                }
                // Work that took no time does not displace a job that started at the same moment.
                Some((taken, _)) if taken == stamp.at && is_over => (true, None),
                _ => (true, station.taken.replace((stamp.at, serial))),
            }
        });
        let (is_news, other) = outcome.unwrap_or_default();
        (
            is_news,
            other.and_then(|(_, other)| self.displace(other, stage, stamp.at)),
        )
    }

    /// Another job has taken the stage, so this one's finish there was lost, or is late.
    fn displace(&mut self, serial: u64, stage: StageId, at: Time) -> Option<String> {
        let (name, job) = self.jobs.open(serial)?;
        let stage = &self.rules.stage(stage).name;
        if job
            .visits
            .get(stage)
            .is_some_and(|visit| visit.end().is_some())
        {
            return None;
        }
        let name = name.to_owned();
        self.jobs
            .update(&name, Which::Latest, |job| match job.is_held() {
                // It was taken off unfinished, and has this stage still to do.
                true => job.visit_mut(stage).started = None,
                false => job.visit_mut(stage).displaced = Some(at),
            });
        Some(name)
    }

    /// Returns whether the finish is news.
    pub fn finish(
        &mut self,
        name: &str,
        which: Which,
        stage: StageId,
        stamp: &Stamp,
        duration: Option<f64>,
    ) -> bool {
        let (rules, station) = (&self.rules, &mut self.stations[stage.index()]);
        let is_news = self.jobs.update(name, which, |job| {
            let visit = job.visit_mut(&rules.stage(stage).name);
            let adds_duration = visit.duration.is_none() && duration.is_some();
            visit.duration = visit.duration.or(duration);
            if !keep_earliest(&mut visit.finished, stamp.clone(), |stamp| stamp.at) {
                return adds_duration;
            }
            if rules.starts == Starts::Assumed {
                station.stops.report(stamp, Signal::Working, None);
                station.abandoned.take_if(|guess| *guess >= stamp.at);
                visit.vacated = station.vacated();
                station.abandoned = None;
            }
            if station.freed.as_ref().is_none_or(|end| end.at <= stamp.at) {
                station.freed = Some(stamp.clone());
            }
            true
        });
        is_news == Some(true)
    }

    /// The measurements of a job's visits whose duration has just become known.
    pub fn take_samples(&mut self, name: &str, which: Which) -> Vec<Sample> {
        let (rules, stations) = (&self.rules, &self.stations);
        let sample = |job: &mut Job, stage: StageId| {
            let rule = rules.stage(stage);
            let start = job.start(stage, rules).cloned();
            let (arrival, visit) = (job.arrival.as_ref()?, job.visits.get_mut(&rule.name)?);
            let finish = visit.finished.as_ref().filter(|_| !visit.learned)?;
            let by_the_clock = || {
                let start = start.filter(|start| start.can_measure_to(finish))?;
                let worked = (stations[stage.index()].stops).uptime(start.at, finish.at, rules);
                // Work done wholly off shift took some time, but the calendar cannot say how much.
                (worked > 0.0 || start.at == finish.at).then_some(worked)
            };
            let duration = visit.duration.or_else(by_the_clock)?;
            let sample = Sample {
                at: finish.at,
                job_type: arrival.job_type.clone(),
                stage,
                seconds: rule.per_unit(duration, arrival.quantity.unwrap_or(1.0)),
                given: arrival.given(&rule.name),
            };
            visit.learned = true;
            (duration.max(sample.seconds) <= DURATION_SECONDS).then_some(sample)
        };
        let all = |job: &mut Job| {
            rules
                .stage_ids()
                .filter_map(|stage| sample(job, stage))
                .collect()
        };
        self.jobs.update(name, which, all).unwrap_or_default()
    }

    /// Where starts are assumed, forgets the first stage's job once it has left that stage.
    /// Returns whether the stage is free for another.
    pub fn release_first_stage(&mut self, now: Time) -> bool {
        if self.rules.starts != Starts::Assumed {
            return false;
        }
        let station = &mut self.stations[0];
        let reported = station.taken.and_then(|(_, serial)| self.jobs.open(serial));
        let is_busy = reported.is_some_and(|(_, job)| {
            let progress = job.progress(&self.rules);
            progress.stage.index() == 0 && progress.running && !job.is_held()
        });
        let assumed = self.assumed_first.map(|serial| self.jobs.open(serial));
        let is_still_there =
            (assumed.flatten()).is_some_and(|(_, job)| job.is_waiting(&self.rules));
        if is_still_there && !is_busy {
            return false;
        }
        // The job left with no finish here, so it is not known exactly when the stage became free.
        if assumed.is_some() && station.freed.as_ref().is_none_or(|end| end.at < now) {
            station.abandoned = Some(now);
        }
        self.assumed_first = None;
        !is_busy && station.stops.current().is_none()
    }

    pub fn assume_first_start(&mut self, serial: Option<u64>) {
        self.assumed_first = serial;
    }
}
