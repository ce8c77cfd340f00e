//! Solves a snapshot and turns the solution into a plan.

use std::sync::Arc;

use super::draft::{Draft, Reusable};
use super::figures::seconds;
use super::snapshot::{JobStep, ListedJob, ListedOperation, Snapshot};
use super::solved::Solved;
use crate::schedule::lookahead::{self, BatchOutlook};
use crate::schedule::{
    Dispatch, MachineId, OperationRef, Options, Planning, Solution, Stop, StopReason,
};
use crate::shop::payloads::{
    BatchSoFar, JobState, MachineState, Plan, PlannedMachine, SearchReport,
};
use crate::shop::time::Time;

impl Snapshot {
    /// The line's own options. The seed is fixed, so an unchanged line shows an unchanged risk.
    pub fn options(&self) -> Options {
        Options {
            method: self.rules.method,
            kept: self.kept.clone(),
            kept_sequences: self.kept_sequences.clone(),
            kept_queues: self.kept_queues.clone(),
            min_gain: self.rules.min_gain,
            ..Options::default()
        }
    }

    /// The last searched order with new jobs fitted in, at once.
    pub fn repair(&self, options: &Options) -> Draft {
        self.draft(options, Planning::Repair)
    }

    pub fn search(&self, options: &Options, stop: Stop) -> Draft {
        Draft {
            is_searched: true,
            ..self.draft(options, Planning::Search(stop))
        }
    }

    /// A new forecast for the plan as it stands, with any new jobs last.
    pub fn evaluate(&self, options: &Options) -> Draft {
        let options = Options {
            threads: 1,
            ..options.clone()
        };
        self.draft(&options, Planning::Keep)
    }

    /// Lets [`Self::evaluate`] take over the forecast of the line's current plan, if it still holds.
    pub fn reusing(self, Reusable(solved): Reusable) -> Self {
        Self { solved, ..self }
    }

    /// An earlier draft with this snapshot's time, cause and warnings, and no new forecast.
    pub fn restate(&self, earlier: &Draft) -> Draft {
        let mut draft = earlier.clone();
        (draft.plan.at, draft.plan.cause) = (self.at, self.cause.clone());
        draft.plan.warnings.clone_from(&self.warnings);
        draft.plan.background.clone_from(&self.background);
        draft.explanation.clone_from(&self.explanation);
        draft.news = self.news;
        (draft.plan.search.seconds, draft.is_searched) = (0.0, false);
        draft
    }

    /// There is no solution while nothing is known of some stage.
    fn solve(
        &self,
        options: &Options,
        planning: Planning,
    ) -> (Option<Solution>, Option<BatchOutlook>) {
        match &self.future {
            _ if !self.is_known => (None, None),
            None => (Some(planning.apply(&self.problem, options)), None),
            Some(future) => {
                let running = lookahead::plan(&self.problem, future, options, planning);
                (Some(running.solution), running.outlook)
            }
        }
    }

    fn outlook_until(&self) -> Option<Time> {
        let close = self.future.as_ref()?.close?;
        // A shift's end may come after a break, and so later than the last of its working time.
        Some(self.rules.calendar.after(self.at, close.after + 1.0))
    }

    fn draft(&self, options: &Options, planning: Planning) -> Draft {
        let earlier = (self.solved.as_ref()).filter(|_| matches!(planning, Planning::Keep));
        let reused = earlier.and_then(|it| it.reuse(&self.problem, self.future.as_ref()));
        let earlier = earlier.filter(|_| reused.is_some()).cloned();
        let (solution, outlook) = match reused {
            Some((solution, outlook)) => (Some(solution), outlook),
            None => self.solve(options, planning),
        };
        let solved = earlier.or_else(|| {
            Some(Arc::new(Solved {
                solution: solution.as_ref().filter(|it| it.done)?.clone(),
                problem: self.problem.clone(),
                future: self.future.clone(),
                outlook: outlook.clone(),
            }))
        });
        Draft {
            reusable: Reusable(solved),
            ..self.describe(solution, outlook, options)
        }
    }

    fn describe(
        &self,
        solution: Option<Solution>,
        outlook: Option<BatchOutlook>,
        options: &Options,
    ) -> Draft {
        let outlook_until = outlook.as_ref().and(self.outlook_until());
        let (mut order, queues) = match &solution {
            Some(solution) => (solution.order.clone(), solution.queues.clone()),
            None => (
                (0..self.jobs.len()).collect(),
                self.queues_without_estimates(),
            ),
        };
        let (started, waiting) = order.split_at_mut(self.problem.started);
        started.sort_by_key(|&job| self.jobs[job].operations.len());
        let names = |jobs: &[usize]| {
            jobs.iter()
                .map(|&job| self.jobs[job].name.to_string())
                .collect()
        };
        let planned = |&job: &usize| {
            let forecast = solution
                .as_ref()
                .map(|solution| &solution.forecast.jobs[job]);
            let state = match job < self.problem.started {
                true => JobState::InProgress,
                false => JobState::Waiting,
            };
            self.planned(&self.jobs[job], state, forecast)
        };
        let held = self
            .held
            .iter()
            .map(|job| self.planned(job, JobState::Held, None));
        let with_queue = |(machine, queue): (&PlannedMachine, &Vec<usize>)| PlannedMachine {
            queue: names(queue),
            ..machine.clone()
        };
        let mut plan = Plan {
            line: self.rules.name.clone(),
            revision: 0,
            at: self.at,
            events: self.events,
            cause: self.cause.clone(),
            order: names(waiting),
            in_progress: names(started),
            held: self.held.iter().map(|job| job.name.to_string()).collect(),
            machines: self.machines.iter().zip(&queues).map(with_queue).collect(),
            batch: BatchSoFar {
                accrued: seconds(self.batch.accrued),
                ..self.batch
            },
            limit: self.problem.limit.map(seconds),
            risk: None,
            risk_interval: None,
            flow_time: None,
            outlook: outlook.map(|it| self.outlook(it)),
            expected_tardiness: None,
            arrival_order: None,
            analytic: None,
            jobs: started
                .iter()
                .chain(&*waiting)
                .map(planned)
                .chain(held)
                .collect(),
            drivers: Vec::new(),
            search: SearchReport {
                method: options.method,
                done: true,
                proven: false,
                stopped: StopReason::default(),
                seconds: 0.0,
            },
            warnings: self.warnings.clone(),
            stage_loads: self.loads.clone(),
            background: self.background.clone(),
        };
        let sequences = self.sequences(solution.as_ref());
        if let Some(solution) = solution {
            self.add_figures(&mut plan, solution, options);
        }
        let releases = self.jobs.iter().filter_map(|job| job.not_before);
        Draft {
            plan,
            order: waiting.iter().map(|&job| self.jobs[job].serial).collect(),
            serials: order.iter().map(|&job| self.jobs[job].serial).collect(),
            sequences,
            queues: self
                .rules
                .machine_ids()
                .zip(&queues)
                .map(|(machine, queue)| self.steps_at(machine, queue))
                .collect(),
            next_release: releases.filter(|&at| at > self.at).min(),
            forecast_epoch: self.forecast_epoch,
            outlook_until,
            explanation: self.explanation.clone(),
            news: self.news,
            has_choices: self.has_choices(),
            is_searched: false,
            reusable: Reusable::default(),
        }
    }

    fn has_choices(&self) -> bool {
        match self.problem.dispatch {
            Dispatch::Entry => self.jobs.len() > self.problem.pinned + 1,
            Dispatch::All => self.jobs.len() > 1,
        }
    }

    /// Only a plan for every queue has sequences worth keeping.
    fn sequences(&self, solution: Option<&Solution>) -> Vec<Vec<JobStep>> {
        let step = |it: &OperationRef| self.jobs[it.job].step(it.operation);
        match solution.filter(|_| self.problem.dispatch == Dispatch::All) {
            Some(solution) => (solution.sequences.iter())
                .map(|it| it.iter().map(step).collect())
                .collect(),
            None => vec![Vec::new(); self.machines.len()],
        }
    }

    /// The operations for which these jobs wait at a machine.
    fn steps_at(&self, machine: MachineId, jobs: &[usize]) -> Vec<JobStep> {
        let stage = self.rules.machine(machine).stage;
        let is_next = |it: &ListedOperation| it.stage == stage && it.running_since.is_none();
        let step = |job: &ListedJob| Some(job.step(job.operations.iter().position(is_next)?));
        jobs.iter()
            .filter_map(|&job| step(&self.jobs[job]))
            .collect()
    }

    /// A line that knows no times yet must still work, or it would never learn them. Its jobs go
    /// first come, first served, each to the working machine with the fewest.
    fn queues_without_estimates(&self) -> Vec<Vec<usize>> {
        let mut queues: Vec<Vec<usize>> = self
            .problem
            .machines
            .iter()
            .map(|it| it.frozen.clone())
            .collect();
        let frozen = queues.concat();
        let may_start =
            |job: &usize| self.problem.jobs[*job].not_before == 0.0 && !frozen.contains(job);
        let mut jobs: Vec<usize> = (0..self.jobs.len()).filter(may_start).collect();
        jobs.sort_by_key(|&job| self.problem.jobs[job].urgency.unwrap_or(usize::MAX));
        for job in jobs {
            let machines = self.jobs[job]
                .queue
                .into_iter()
                .flat_map(|stage| self.rules.machines_of(stage));
            let load = |&machine: &usize| {
                let state = self.machines[machine].state;
                (
                    state == MachineState::Down,
                    queues[machine].len() + usize::from(state == MachineState::Busy),
                )
            };
            if let Some(machine) = machines.map(MachineId::index).min_by_key(load) {
                queues[machine].push(job);
            }
        }
        queues
    }
}
