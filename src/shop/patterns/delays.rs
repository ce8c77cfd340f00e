//! How long a ready job and a free machine wait for each other, as for handling or for people.

use std::collections::{BTreeMap, VecDeque};

use super::arrivals::push_within;
use super::steady::{rounded, steady_from};
use crate::schedule::{MachineId, StageId};
use crate::shop::floor::{Floor, Usage};
use crate::shop::job::{Job, JobKey};
use crate::shop::payloads::{MachineState, Plan};
use crate::shop::rules::Rules;
use crate::shop::stored::StoredDelays;
use crate::shop::time::Time;

const DELAYS_KEPT: usize = 100;

#[derive(Debug, Clone)]
pub struct DelayLog {
    /// By stage: the delays when the job came last, and when the machine did. Carrying a job to the
    /// next stage shows only in the first, since it overlaps any wait in the queue.
    by_stage: Vec<[VecDeque<f64>; 2]>,
    /// By machine. Time that the plan keeps a machine idle is no delay.
    planned_idle: Vec<PlannedIdle>,
}

#[derive(Debug, Clone, Copy, Default)]
struct PlannedIdle {
    is_on: bool,
    ended: Option<Time>,
}

/// A job in the queue of the stage that it is about to start.
#[derive(Debug, Clone)]
pub struct ReadyJob {
    key: JobKey,
    stage: StageId,
    since: Time,
    resumes: bool,
}

impl ReadyJob {
    pub fn at(stage: StageId, job: &Job) -> Option<Self> {
        let progress = job.progress();
        let is_ready = progress.waiting_at() == Some(stage);
        let since = progress
            .queued_since()
            .filter(|_| is_ready && progress.arrival.is_some())?;
        Some(Self {
            key: job.key.clone(),
            stage,
            resumes: progress.paused().is_some(),
            since: [progress.last_hold, progress.not_before]
                .into_iter()
                .flatten()
                .fold(since, Time::max),
        })
    }
}

impl DelayLog {
    /// Call it once the job's start has been applied to the floor.
    pub fn note_start(
        &mut self,
        job: &ReadyJob,
        at: Time,
        floor: &Floor,
        rules: &Rules,
    ) -> Option<()> {
        let usages = floor.usage(job.stage).usages();
        let place = usages
            .iter()
            .rposition(|it| it.serial() == Some(job.key.serial))?;
        let machine = usages[place].placement.machine;
        let is_before = |it: &&Usage| machine.is_some() && it.placement.machine == machine;
        let vacated = match usages[..place].iter().rfind(is_before) {
            // The machine's last job may have no end yet. Then it is not known when it was free.
            Some(previous) => Some(previous.until.or(previous.idle_from)?),
            None => None,
        };
        let called = machine.and_then(|it| self.planned_idle[it.index()].ended);
        let free = vacated.max(called.filter(|&called| called <= at));
        let from = free.map_or(job.since, |free| free.max(job.since));
        let delay = floor.stops().of(job.stage, machine).uptime(from, at, rules);
        let kind = usize::from(from > job.since);
        let delays = &mut self.by_stage[job.stage.index()][kind];
        match delays.back_mut().filter(|_| job.resumes) {
            // A forecast has one delay for each operation, so a wait in the middle of one must add
            // to the delays without adding to their number.
            Some(latest) => *latest = rounded(*latest + delay),
            None => push_within(delays, rounded(delay), DELAYS_KEPT),
        }
        Some(())
    }

    pub fn note_plan(&mut self, plan: &Plan, rules: &Rules) {
        for (index, (machine, idle)) in plan.machines.iter().zip(&mut self.planned_idle).enumerate()
        {
            let stage = rules.machine(MachineId::new(index)).stage;
            let has_work = plan.stage_loads[stage.index()].waiting > 0;
            let is_on = has_work && machine.state == MachineState::Idle && machine.queue.is_empty();
            if std::mem::replace(&mut idle.is_on, is_on) && !is_on {
                idle.ended = Some(plan.at);
            }
        }
    }

    pub fn was_kept_idle(&self, machine: MachineId, since: Time) -> bool {
        let idle = self.planned_idle[machine.index()];
        idle.is_on || idle.ended > Some(since)
    }

    /// The delays when the job came last, and when the machine did.
    pub fn recent(&self, stage: StageId) -> [Vec<f64>; 2] {
        self.by_stage[stage.index()].each_ref().map(|delays| {
            let from = steady_from(delays.iter().copied());
            delays.range(from..).copied().collect()
        })
    }

    pub fn restore(stored: &BTreeMap<String, StoredDelays>, rules: &Rules) -> Self {
        let of_stage = |stage: StageId| {
            let delays = stored
                .get(&rules.stage(stage).name)
                .cloned()
                .unwrap_or_default();
            [delays.after_job.into(), delays.after_machine.into()]
        };
        Self {
            by_stage: rules.stage_ids().map(of_stage).collect(),
            planned_idle: vec![PlannedIdle::default(); rules.machines.len()],
        }
    }

    pub fn save(&self, rules: &Rules) -> BTreeMap<String, StoredDelays> {
        let stored = |delays: &[VecDeque<f64>; 2]| {
            let [after_job, after_machine] = delays.clone().map(Vec::from);
            StoredDelays {
                after_job,
                after_machine,
            }
        };
        rules
            .stage_names()
            .into_iter()
            .zip(self.by_stage.iter().map(stored))
            .collect()
    }
}
