//! Turns a line at one moment into a problem for the solver.

use std::collections::HashMap;
use std::sync::Arc;

use super::explanation::{RunningCauses, explain};
use super::future::{FutureSources, overload_warning, overloaded};
use super::lineup::{Lineup, Priority};
use super::news::News;
use super::outages::current_stop;
use super::published::Published;
use super::snapshot::{JobStep, ListedJob, Snapshot};
use super::warnings::WarningSources;
use super::workload::Workload;
use crate::schedule::{self, Dispatch, MachineId, OperationRef, Problem, StageId};
use crate::shop::batches::Batches;
use crate::shop::estimates::Estimates;
use crate::shop::floor::Floor;
use crate::shop::job::{Job, PreviousType};
use crate::shop::patterns::Patterns;
use crate::shop::payloads::{
    Background, BatchSoFar, MachineState, PlannedMachine, StageLoad, Warning,
};
use crate::shop::rules::{Rules, Stage};
use crate::shop::time::Time;
use crate::shop::warnings::{ForecastBias, Incidents, Senders};

/// The parts of a line that planning reads.
pub struct LineView<'a> {
    pub rules: &'a Arc<Rules>,
    pub floor: &'a Floor,
    pub estimates: &'a Estimates,
    pub patterns: &'a Patterns,
    pub batches: &'a Batches,
    pub published: &'a Published,
    pub bias: &'a ForecastBias,
    pub senders: &'a Senders,
    pub incidents: &'a Incidents,
    pub events: u64,
    pub news: &'a News,
}

impl<'a> LineView<'a> {
    pub fn snapshot(&self, now: Time, cause: &str) -> Snapshot {
        let Self {
            rules,
            floor,
            batches,
            published,
            ..
        } = *self;
        let lineup = Lineup::new(floor, published, rules, now);
        let in_order = [lineup.started.as_slice(), &lineup.placed, &lineup.free].concat();
        let places: HashMap<u64, usize> =
            in_order.iter().map(|job| job.key.serial).zip(0..).collect();
        let pinned = match rules.dispatch {
            Dispatch::Entry => lineup.started.len() + lineup.placed.len(),
            Dispatch::All => lineup.started.len(),
        };

        let mut workload = Workload::new(rules, floor, self.estimates, now);
        let (mut jobs, listed): (Vec<_>, Vec<_>) =
            in_order.iter().map(|job| workload.add(job)).unzip();
        if rules.dispatch == Dispatch::All {
            self.rank_urgent_jobs(&in_order, &mut jobs, now);
        }
        let sources = FutureSources {
            rules,
            floor,
            batches,
            patterns: self.patterns,
            now,
        };
        let future = sources.future(&in_order, &jobs, &mut workload);
        let machines: Vec<_> = rules
            .machine_ids()
            .map(|it| self.machine(it, &mut workload, &places))
            .collect();
        let numbered = |stage: &Stage| {
            stage
                .changeovers
                .filter_map(|name| workload.types.get(name.as_str()).copied())
        };
        let changeovers = rules.stages.iter().map(numbered).collect();

        let loads = self.loads(&jobs, &listed);
        let running =
            (future.as_ref().filter(|it| it.arrivals.is_some())).map(|future| RunningCauses {
                surge: self.patterns.surge(),
                overloaded: overloaded(future, &machines, &loads),
                loads: &loads,
            });
        let (warnings, explanation) = self.remarks(&workload, running, now, cause);

        let counted = batches.counted(floor.unfinished_flow_time(now));
        let unqueued = |job: &&Job| ListedJob::new(job, None);
        let last_order = published
            .waiting_order(floor)
            .filter_map(|serial| places.get(&serial).copied());
        Snapshot {
            rules: rules.clone(),
            at: now,
            cause: cause.to_owned(),
            events: self.events,
            forecast_epoch: batches.forecast_epoch(),
            batch: BatchSoFar {
                id: batches.id(),
                counted: counted.jobs,
                finished: batches.finished(),
                accrued: counted.seconds,
            },
            machines: rules
                .machine_ids()
                .map(|it| self.planned_machine(it, &workload))
                .collect(),
            loads,
            background: self.background(&workload, now),
            future,
            solved: None,
            kept_queues: self.kept_queues(&places),
            kept: last_order.filter(|&place| place >= pinned).collect(),
            kept_sequences: self.kept_sequences(&listed, &places),
            is_known: workload.unknown_stages.is_empty(),
            problem: Problem {
                stages: rules.stages.len(),
                machines,
                changeovers,
                dispatch: rules.dispatch,
                objective: rules.objective,
                distribution: rules.distribution,
                jobs,
                started: lineup.started.len(),
                pinned,
                accrued: counted.seconds,
                limit: batches.limit().map(|limit| limit.for_jobs(counted.jobs)),
                estimate_errors: workload.estimate_errors,
                outages: workload.outages,
            },
            jobs: listed,
            held: lineup.held.iter().map(unqueued).collect(),
            estimates: workload.estimates_used,
            warnings,
            explanation,
            news: self.news.counts(),
        }
    }

    /// The plan's warnings, and what an alert will give as its reason.
    fn remarks(
        &self,
        workload: &Workload<'a>,
        running: Option<RunningCauses>,
        now: Time,
        cause: &str,
    ) -> (Vec<Warning>, String) {
        let sources = WarningSources {
            rules: self.rules,
            floor: self.floor,
            patterns: self.patterns,
            batches: self.batches,
            published: self.published,
            bias: self.bias,
            senders: self.senders,
            incidents: self.incidents,
            workload,
            now,
        };
        let mut warnings = sources.warnings();
        warnings.extend(
            running
                .iter()
                .flat_map(|it| &it.overloaded)
                .map(overload_warning),
        );
        let news = Some(self.news).filter(|news| news.is_cause(cause));
        let explained = || explain(news, running.as_ref(), workload, self.floor, self.rules);
        (warnings, sources.clock_behind().unwrap_or_else(explained))
    }

    fn background(&self, workload: &Workload, now: Time) -> Background {
        let previous_type = |machine: MachineId| {
            let stage = self.rules.machine(machine).stage;
            let last = self.floor.usage(stage).last_on(machine)?;
            let occupant = workload.occupants[machine.index()].map(|job| job.key.serial);
            let is_running =
                last.until.is_none() && occupant.is_some() && last.serial() == occupant;
            match &last.placement.previous_type {
                _ if !is_running => last.job_type.clone(),
                PreviousType::Known(job_type) => Some(job_type.clone()),
                PreviousType::NoJob | PreviousType::Unknown => None,
            }
        };
        let stop = |outage| current_stop(outage, self.floor.stops(), self.rules, now);
        Background {
            rules: Some(self.rules.clone()),
            limit: self.batches.limit(),
            stops: workload.outages.iter().filter_map(stop).collect(),
            previous_types: self.rules.machine_ids().map(previous_type).collect(),
        }
    }

    fn kept_queues(&self, places: &HashMap<u64, usize>) -> Vec<Vec<usize>> {
        let of_machine = |machine: MachineId| {
            let queue = (self.published.machines()).queue(machine, self.floor, self.rules);
            queue
                .filter_map(|step| places.get(&step.serial).copied())
                .collect()
        };
        self.rules.machine_ids().map(of_machine).collect()
    }

    /// Expedited jobs go first in every queue, then overdue ones, each oldest first.
    fn rank_urgent_jobs(&self, in_order: &[&Job], jobs: &mut [schedule::Job], now: Time) {
        let rank = |(place, job): (usize, &&Job)| {
            (
                Priority::of(job, self.rules, now),
                job.arrived(),
                job.key.serial,
                place,
            )
        };
        let ranks = in_order.iter().enumerate().map(rank);
        let mut urgent: Vec<_> = ranks
            .filter(|(priority, ..)| *priority != Priority::Normal)
            .collect();
        urgent.sort_unstable();
        for (urgency, (.., place)) in urgent.into_iter().enumerate() {
            jobs[place].urgency = Some(urgency);
        }
    }

    fn machine(
        &self,
        machine: MachineId,
        workload: &mut Workload<'a>,
        places: &HashMap<u64, usize>,
    ) -> schedule::Machine {
        let stage = self.rules.machine(machine).stage;
        let last_type = match workload.occupants[machine.index()] {
            Some(job) => Some(&*job.progress().job_type),
            None => (self.floor.usage(stage).last_on(machine))
                .and_then(|usage| usage.job_type.as_deref()),
        };
        let frozen = self
            .published
            .machines()
            .frozen(machine, self.floor, self.rules);
        schedule::Machine {
            stage,
            last_type: last_type.map(|job_type| workload.type_number(job_type)),
            frozen: frozen
                .filter_map(|step| places.get(&step.serial).copied())
                .collect(),
        }
    }

    fn planned_machine(&self, machine: MachineId, workload: &Workload) -> PlannedMachine {
        let rule = self.rules.machine(machine);
        let is_down = self
            .floor
            .stops()
            .of(rule.stage, Some(machine))
            .current()
            .is_some();
        // A job that has not arrived is in no forecast, but its machine is taken all the same.
        let unannounced = || {
            self.floor
                .reported_on(machine)
                .filter(|job| job.progress().arrival.is_none())
        };
        let job = workload.occupants[machine.index()].or_else(unannounced);
        PlannedMachine {
            machine: rule.name.clone(),
            stage: self.rules.stage(rule.stage).name.clone(),
            state: match (is_down, job) {
                (true, _) => MachineState::Down,
                (false, Some(_)) => MachineState::Busy,
                (false, None) => MachineState::Idle,
            },
            job: job.map(|job| job.key.name.to_string()),
            queue: Vec::new(),
        }
    }

    fn loads(&self, jobs: &[schedule::Job], listed: &[ListedJob]) -> Vec<StageLoad> {
        let empty = |stage: StageId| StageLoad {
            stage: self.rules.stage(stage).name.clone(),
            machines: self.rules.machines_of(stage).count(),
            waiting: 0,
            work: 0.0,
        };
        let mut loads: Vec<StageLoad> = self.rules.stage_ids().map(empty).collect();
        for stage in listed.iter().filter_map(|job| job.queue) {
            loads[stage.index()].waiting += 1;
        }
        for operation in jobs.iter().flat_map(|job| &job.operations) {
            let left = operation.fixed + operation.mean - operation.elapsed.unwrap_or(0.0);
            loads[operation.stage.index()].work += left.max(0.0);
        }
        loads
    }

    fn kept_sequences(
        &self,
        listed: &[ListedJob],
        places: &HashMap<u64, usize>,
    ) -> Vec<Vec<OperationRef>> {
        let of_machine = |machine: MachineId| {
            let stage = self.rules.machine(machine).stage;
            let find = |step: &JobStep| {
                let job = *places.get(&step.serial)?;
                let mut operations = listed[job].operations.iter();
                let operation = operations.position(|it| {
                    (it.stage, it.visit, it.running_since) == (stage, step.visit, None)
                })?;
                Some(OperationRef { job, operation })
            };
            self.published
                .machines()
                .sequence(machine)
                .iter()
                .filter_map(find)
                .collect()
        };
        let machines = self
            .rules
            .machine_ids()
            .filter(|_| self.rules.dispatch == Dispatch::All);
        machines.map(of_machine).collect()
    }
}
