//! The parts of the floor, and what can be read from them.

use std::sync::Arc;

use chrono::TimeDelta;

use super::job_table::JobTable;
use super::usage::{Usage, UsageLog};
use crate::schedule::{Dispatch, MachineId, StageId};
use crate::shop::batches::FlowTimeSum;
use crate::shop::events::Stamp;
use crate::shop::job::{Job, Visit};
use crate::shop::rules::{Rules, Starts};
use crate::shop::stops::Stops;
use crate::shop::stored::{StoredLine, StoredStation};
use crate::shop::time::Time;

/// How long the events about a job wait for its `job_arrived`.
const WAIT_FOR_ARRIVAL: TimeDelta = TimeDelta::days(1);

#[derive(Debug, Clone)]
pub struct Floor {
    pub(super) rules: Arc<Rules>,
    pub jobs: JobTable,
    /// By stage.
    pub(super) usage: Vec<UsageLog>,
    pub(super) stops: Stops,
    /// The serial of the job that each machine is assumed to be running. Empty if starts are reported.
    pub(super) assumed: Vec<Option<u64>>,
    pub(super) last_serial: u64,
}

impl Floor {
    pub fn stops(&self) -> &Stops {
        &self.stops
    }

    pub fn usage(&self, stage: StageId) -> &UsageLog {
        &self.usage[stage.index()]
    }

    pub fn unfinished_flow_time(&self, now: Time) -> FlowTimeSum {
        let spent = self
            .jobs
            .unfinished()
            .map(|job| self.rules.worked(job.arrived(), now));
        FlowTimeSum {
            jobs: self.jobs.unfinished_count() as u64,
            seconds: spent.sum(),
        }
    }

    /// The job that is reported to be running on this machine, whether it has arrived or not.
    pub fn reported_on(&self, machine: MachineId) -> Option<&Job> {
        let last = self
            .usage(self.rules.machine(machine).stage)
            .last_on(machine)?;
        let (key, _) = last
            .report
            .as_ref()
            .filter(|_| last.until.or(last.idle_from).is_none())?;
        self.jobs.get(key)
    }

    /// The machine on which a job is assumed to be running.
    pub fn assumed_machine(&self, serial: u64) -> Option<MachineId> {
        self.assumed
            .iter()
            .position(|&job| job == Some(serial))
            .map(MachineId::new)
    }

    /// The stage in whose queue a job is. None if it is held or running, or is assumed to be running.
    pub fn queue_of(&self, job: &Job) -> Option<StageId> {
        let stage = job.progress().waiting_at()?;
        let is_assumed = self.rules.starts == Starts::Assumed
            && (self.rules.is_unlimited(stage) || self.assumed_machine(job.key.serial).is_some());
        (!is_assumed).then_some(stage)
    }

    /// Whether a job belongs in the plan's `order`: it waits for its first operation.
    pub fn is_unstarted(&self, job: &Job) -> bool {
        let progress = job.progress();
        // Only `next` can call a job to the entry, so one that a hold took off there is ordered again.
        let is_back_at_entry = |visit: &Visit| {
            self.rules.dispatch == Dispatch::Entry
                && visit.last_pause.is_none()
                && progress.paused().is_some()
        };
        let has_not_started = match progress.visits.as_slice() {
            [] => true,
            [only] => is_back_at_entry(only),
            _ => false,
        };
        has_not_started && self.queue_of(job).is_some()
    }

    /// When the machine's last job ended.
    pub fn vacated(&self, machine: MachineId) -> Option<Time> {
        let last = self
            .usage(self.rules.machine(machine).stage)
            .last_on(machine)?;
        last.until.or(last.idle_from)
    }

    /// With no machine, the report is about every machine of the stage.
    pub fn stage_down(
        &mut self,
        stage: StageId,
        machine: Option<MachineId>,
        expected: Option<f64>,
        stamp: &Stamp,
    ) {
        let usage = &self.usage[stage.index()];
        for machine in self.rules.machines_meant(stage, machine) {
            let next_start = usage.start_after(machine, stamp.at);
            self.stops
                .of_mut(stage, machine)
                .report_down(stamp, expected, next_start);
        }
    }

    pub fn stage_up(&mut self, stage: StageId, machine: Option<MachineId>, stamp: &Stamp) {
        for machine in self.rules.machines_meant(stage, machine) {
            self.stops.of_mut(stage, machine).report_up(stamp);
        }
    }

    pub fn drop_expired_jobs(&mut self, now: Time) {
        let has_expired = |job: &&Job| now - job.first_seen > WAIT_FOR_ARRIVAL;
        let oldest =
            |jobs: &JobTable| Some(jobs.unannounced().next().filter(has_expired)?.key.clone());
        while let Some(key) = oldest(&self.jobs) {
            self.jobs.remove(&key);
        }
    }

    pub fn restore(rules: Arc<Rules>, stored: &StoredLine) -> Self {
        let usage = |stage: StageId| {
            let station = stored.station(&rules.stage(stage).name);
            let mut log = UsageLog::restore(
                stage,
                station
                    .and_then(|it| it.usages.as_deref())
                    .unwrap_or_default(),
                &rules,
            );
            if let Some(finish) = station.and_then(StoredStation::last_end_in_format_1) {
                log.add(Usage::end_only(
                    finish.into(),
                    rules.machines_of(stage).next(),
                ));
            }
            log
        };
        let assumed = |machine: MachineId| {
            let in_format_1 = stored.assumed_first.filter(|_| machine.index() == 0);
            stored
                .assumed
                .get(&rules.machine(machine).name)
                .copied()
                .or(in_format_1)
        };
        let assuming = rules
            .machine_ids()
            .filter(|_| rules.starts == Starts::Assumed);
        Self {
            assumed: assuming.map(assumed).collect(),
            usage: rules.stage_ids().map(usage).collect(),
            stops: Stops::restore(&rules, stored),
            jobs: JobTable::default(),
            last_serial: stored.serial,
            rules,
        }
    }

    pub fn save(&self, stored: &mut StoredLine) {
        let station = |log: &UsageLog| StoredStation {
            usages: Some(log.save(&self.rules)),
            ..StoredStation::default()
        };
        stored.stages = self.rules.stage_names();
        stored.stations = self.usage.iter().map(station).collect();
        stored.serial = self.last_serial;
        let assumed = self.rules.machines.iter().zip(&self.assumed);
        stored.assumed = assumed
            .filter_map(|(machine, &job)| Some((machine.name.clone(), job?)))
            .collect();
        self.stops.save(&self.rules, stored);
    }
}
