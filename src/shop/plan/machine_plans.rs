//! What the last searched plan gave each machine to do, and what `next/<machine>` last said.

use std::collections::{BTreeMap, HashSet};

use super::draft::Draft;
use super::snapshot::JobStep;
use crate::schedule::{Dispatch, MachineId, StageId};
use crate::shop::floor::Floor;
use crate::shop::job::Job;
use crate::shop::payloads::MachineNext;
use crate::shop::rules::Rules;
use crate::shop::stored::StoredMachinePlan;

/// The lists are part of every commit, so only their heads are stored. After a restart the rest
/// is planned anew.
const STEPS_STORED: usize = 32;

#[derive(Debug, Clone)]
pub struct MachinePlans {
    by_machine: Vec<MachinePlan>,
    /// The last `next` of machines that are no longer planned, while it still names a job.
    obsolete: Vec<(String, MachineNext)>,
}

#[derive(Debug, Clone, Default)]
struct MachinePlan {
    /// Every operation that the machine is to do.
    sequence: Vec<JobStep>,
    /// Those whose jobs were waiting for it already.
    queue: Vec<JobStep>,
    next: Option<MachineNext>,
    /// What `next` asks for.
    next_call: Option<StartRequest>,
}

/// One request to start a job. If the same job is to start again, that is another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct StartRequest {
    serial: u64,
    starts_so_far: usize,
}

impl MachinePlans {
    pub fn sequence(&self, machine: MachineId) -> &[JobStep] {
        &self.by_machine[machine.index()].sequence
    }

    /// The steps of its planned queue that still wait there.
    pub fn queue(
        &self,
        machine: MachineId,
        floor: &Floor,
        rules: &Rules,
    ) -> impl Iterator<Item = JobStep> {
        let stage = rules.machine(machine).stage;
        let queue = self.by_machine[machine.index()].queue.iter().copied();
        queue.filter(move |&step| waiting_job(step, stage, floor).is_some())
    }

    /// A machine that is down keeps no job from going to the others.
    pub fn frozen(
        &self,
        machine: MachineId,
        floor: &Floor,
        rules: &Rules,
    ) -> impl Iterator<Item = JobStep> {
        let stage = rules.machine(machine).stage;
        let is_down = |machine| floor.stops().of(stage, Some(machine)).current().is_some();
        let can_freeze = rules.dispatch == Dispatch::All
            && rules.freeze > 0
            && (!is_down(machine) || rules.machines_of(stage).all(is_down));
        self.queue(machine, floor, rules)
            .take(if can_freeze { rules.freeze } else { 0 })
    }

    /// The machine of this stage that is to take the job.
    pub fn machine_for(&self, serial: u64, stage: StageId, rules: &Rules) -> Option<MachineId> {
        rules.machines_of(stage).nth(1)?;
        let plan = |machine: &MachineId| &self.by_machine[machine.index()];
        let has = |steps: &[JobStep]| steps.iter().any(|step| step.serial == serial);
        let find = |test: &dyn Fn(&MachinePlan) -> bool| {
            rules.machines_of(stage).find(|it| test(plan(it)))
        };
        find(&|plan| plan.next_call.is_some_and(|call| call.serial == serial))
            .or_else(|| find(&|plan| has(&plan.queue)))
            .or_else(|| find(&|plan| has(&plan.sequence)))
    }

    /// Keeps the draft's lists. Returns whether they changed, and whether jobs that were already
    /// queued changed their order or their machine.
    pub fn adopt(&mut self, draft: &Draft, floor: &Floor, rules: &Rules) -> (bool, bool) {
        if rules.is_flow_line() {
            return (false, false);
        }
        let (mut has_changed, mut is_reordered) = (false, false);
        for stage in rules.stage_ids() {
            let machines: Vec<MachineId> = rules.machines_of(stage).collect();
            let frozen: Vec<Vec<JobStep>> = machines
                .iter()
                .map(|&it| self.frozen(it, floor, rules).collect())
                .collect();
            let all_frozen: HashSet<JobStep> = frozen.iter().flatten().copied().collect();
            let after_frozen = |frozen: &[JobStep], steps: &[JobStep]| -> Vec<JobStep> {
                let others = steps.iter().filter(|step| !all_frozen.contains(step));
                frozen.iter().chain(others).copied().collect()
            };
            let queued_before: HashSet<JobStep> = machines
                .iter()
                .flat_map(|&it| self.queue(it, floor, rules))
                .collect();
            let queued_now: HashSet<&JobStep> = machines
                .iter()
                .flat_map(|it| &draft.queues[it.index()])
                .collect();
            let is_in_both =
                |step: &&JobStep| queued_before.contains(step) && queued_now.contains(step);
            for (machine, frozen) in machines.iter().zip(&frozen) {
                let plan = &mut self.by_machine[machine.index()];
                let queue = after_frozen(frozen, &draft.queues[machine.index()]);
                let sequence = after_frozen(frozen, &draft.sequences[machine.index()]);
                is_reordered |= queue
                    .iter()
                    .filter(is_in_both)
                    .ne(plan.queue.iter().filter(is_in_both));
                has_changed |= (&queue, &sequence) != (&plan.queue, &plan.sequence);
                (plan.queue, plan.sequence) = (queue, sequence);
            }
        }
        (has_changed, is_reordered)
    }

    /// Returns each `next` that is to be sent, with its machine. A first answer changes one only if
    /// its job can no longer start there, or is now another machine's.
    pub fn update_next(
        &mut self,
        draft: &Draft,
        is_searched: bool,
        floor: &Floor,
        rules: &Rules,
    ) -> Vec<(String, MachineNext)> {
        let revision = draft.plan.revision;
        let withdrawn = |(machine, next): (String, MachineNext)| {
            (
                machine,
                MachineNext {
                    job: None,
                    job_type: None,
                    revision,
                    ..next
                },
            )
        };
        let mut changed: Vec<_> = self.obsolete.drain(..).map(withdrawn).collect();
        if rules.dispatch != Dispatch::All {
            return changed;
        }
        let first = |machine: MachineId| {
            let stage = rules.machine(machine).stage;
            let is_up = floor.stops().of(stage, Some(machine)).current().is_none();
            let mut queue = draft.queues[machine.index()].iter().filter(|_| is_up);
            queue.find_map(|&step| waiting_job(step, stage, floor))
        };
        let firsts: Vec<Option<&Job>> = rules.machine_ids().map(first).collect();
        let mut is_due: Vec<bool> = rules
            .machine_ids()
            .map(|it| is_searched || !self.next_holds(it, floor, rules))
            .collect();
        // Two machines must never be told to start the same job.
        while let Some(other) = (0..is_due.len()).find(|&other| {
            let named = self.by_machine[other].next_call.map(|call| call.serial);
            let takes_it = |(job, &is_due): (&Option<&Job>, &bool)| {
                is_due && job.map(|job| job.key.serial) == named
            };
            !is_due[other] && named.is_some() && firsts.iter().zip(&is_due).any(takes_it)
        }) {
            is_due[other] = true;
        }
        for machine in rules.machine_ids().filter(|it| is_due[it.index()]) {
            let (plan, job) = (
                &mut self.by_machine[machine.index()],
                firsts[machine.index()],
            );
            let job_type = job.map(|job| job.progress().job_type.to_string());
            let call = job.map(StartRequest::of);
            if plan
                .next
                .as_ref()
                .is_some_and(|next| next.job_type == job_type)
                && plan.next_call == call
            {
                continue;
            }
            let rule = rules.machine(machine);
            let next = MachineNext {
                job: job.map(|job| job.key.name.to_string()),
                job_type,
                stage: rules.stage(rule.stage).name.clone(),
                revision,
            };
            (plan.next, plan.next_call) = (Some(next.clone()), call);
            changed.push((rule.name.clone(), next));
        }
        changed
    }

    /// Each machine's last `next`, unless its job can no longer start there.
    pub fn last_next(&self, floor: &Floor, rules: &Rules) -> Vec<(String, MachineNext)> {
        let last = |machine: MachineId| {
            Some((
                rules.machine(machine).name.clone(),
                self.by_machine[machine.index()].next.clone()?,
            ))
        };
        let holding = rules
            .machine_ids()
            .filter(|&it| self.next_holds(it, floor, rules));
        holding.filter_map(last).collect()
    }

    fn next_holds(&self, machine: MachineId, floor: &Floor, rules: &Rules) -> bool {
        let stage = rules.machine(machine).stage;
        self.by_machine[machine.index()]
            .next_call
            .is_none_or(|call| {
                let job = floor.jobs.by_serial(call.serial);
                job.is_some_and(|job| {
                    floor.queue_of(job) == Some(stage) && StartRequest::of(job) == call
                }) && floor.stops().of(stage, Some(machine)).current().is_none()
            })
    }

    pub fn restore(mut stored: BTreeMap<String, StoredMachinePlan>, rules: &Rules) -> Self {
        let steps = |steps: &[(u64, usize)]| {
            steps
                .iter()
                .map(|&(serial, visit)| JobStep { serial, visit })
                .collect()
        };
        let mut plan = |machine: MachineId| {
            let rule = rules.machine(machine);
            let plan = stored.get_mut(&rule.name)?;
            let stage = &rules.stage(rule.stage).name;
            let next =
                (plan.next).take_if(|next| rules.dispatch == Dispatch::All && next.stage == *stage);
            let call = plan.next_call.filter(|_| next.is_some());
            Some(MachinePlan {
                sequence: steps(&plan.sequence),
                queue: steps(&plan.queue),
                next,
                next_call: call.map(|(serial, starts_so_far)| StartRequest {
                    serial,
                    starts_so_far,
                }),
            })
        };
        let by_machine = rules
            .machine_ids()
            .map(|it| plan(it).unwrap_or_default())
            .collect();
        let obsolete = stored
            .into_iter()
            .filter_map(|(machine, plan)| Some((machine, plan.next?)));
        Self {
            by_machine,
            obsolete: obsolete.filter(|(_, next)| next.job.is_some()).collect(),
        }
    }

    pub fn save(&self, rules: &Rules) -> BTreeMap<String, StoredMachinePlan> {
        let most = STEPS_STORED.max(rules.freeze);
        let head = |steps: &[JobStep]| {
            steps
                .iter()
                .take(most)
                .map(|step| (step.serial, step.visit))
                .collect()
        };
        let planned = rules
            .machines
            .iter()
            .zip(&self.by_machine)
            .map(|(machine, plan)| {
                let stored = StoredMachinePlan {
                    sequence: head(&plan.sequence),
                    queue: head(&plan.queue),
                    next: plan.next.clone(),
                    next_call: plan.next_call.map(|call| (call.serial, call.starts_so_far)),
                };
                (machine.name.clone(), stored)
            });
        let obsolete = self.obsolete.iter().map(|(machine, next)| {
            (
                machine.clone(),
                StoredMachinePlan {
                    next: Some(next.clone()),
                    ..StoredMachinePlan::default()
                },
            )
        });
        planned
            .filter(|(_, plan)| *plan != StoredMachinePlan::default())
            .chain(obsolete)
            .collect()
    }
}

impl StartRequest {
    fn of(job: &Job) -> Self {
        let visits = job.progress().visits.iter();
        Self {
            serial: job.key.serial,
            starts_so_far: visits.map(|visit| visit.runs.len().max(1)).sum(),
        }
    }
}

/// The job, if it is in this stage's queue for this very step.
fn waiting_job(step: JobStep, stage: StageId, floor: &Floor) -> Option<&Job> {
    let job = floor.jobs.by_serial(step.serial)?;
    (floor.queue_of(job) == Some(stage) && job.progress().visits_over(stage) == step.visit)
        .then_some(job)
}
