//! The work that is left on a line, in the solver's terms.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::outages::outages;
use super::snapshot::{ListedJob, ListedOperation};
use crate::estimate::Belief;
use crate::schedule::{self, MachineId, Operation, Outage, StageId};
use crate::shop::estimates::Estimates;
use crate::shop::floor::Floor;
use crate::shop::job::{Job, Visit, VisitState, changeover_seconds};
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::patterns::PastJob;
use crate::shop::rules::Rules;
use crate::shop::time::Time;

/// Gives each job its operations, and notes on the way where the estimates fall short.
pub struct Workload<'a> {
    rules: &'a Rules,
    is_flow_line: bool,
    floor: &'a Floor,
    estimates: &'a Estimates,
    now: Time,
    /// The place of each type and stage in the next two lists.
    index: HashMap<(&'a str, StageId), usize>,
    /// What is believed of a job that brings no figure. Past jobs are many, and mostly alike.
    type_beliefs: HashMap<(&'a str, StageId), Option<Belief>>,
    pub estimates_used: Vec<(String, StageId)>,
    pub estimate_errors: Vec<f64>,
    /// The number by which the solver knows each type.
    pub types: HashMap<&'a str, usize>,
    /// The stages on which no type has a figure or a measurement.
    pub unknown_stages: BTreeSet<StageId>,
    /// The types that use the average of the other types on a stage.
    pub borrowed: BTreeSet<(&'a str, StageId)>,
    pub running: Vec<RunningWork<'a>>,
    /// The job on each machine.
    pub occupants: Vec<Option<&'a Job>>,
    /// The jobs in a queue, each with its stage and the time that it is expected to take there.
    pub waiting: Vec<(&'a Job, StageId, f64)>,
    pub outages: Vec<Outage>,
}

#[derive(Debug, Clone, Copy)]
pub struct RunningWork<'a> {
    pub job: &'a str,
    pub stage: StageId,
    pub elapsed: f64,
    pub expected: f64,
    pub sd: f64,
}

/// An operation, and since when it has been running if it is.
type TimedOperation = (Operation, Option<Time>);

impl<'a> Workload<'a> {
    pub fn new(rules: &'a Rules, floor: &'a Floor, estimates: &'a Estimates, now: Time) -> Self {
        Self {
            rules,
            is_flow_line: rules.is_flow_line(),
            floor,
            estimates,
            now,
            index: HashMap::default(),
            type_beliefs: HashMap::default(),
            estimates_used: Vec::new(),
            estimate_errors: Vec::new(),
            types: HashMap::default(),
            unknown_stages: BTreeSet::new(),
            borrowed: BTreeSet::new(),
            running: Vec::new(),
            occupants: vec![None; rules.machines.len()],
            waiting: Vec::new(),
            outages: outages(floor.stops(), rules, now),
        }
    }

    pub fn type_number(&mut self, job_type: &'a str) -> usize {
        let next = self.types.len();
        *self.types.entry(job_type).or_insert(next)
    }

    pub fn add(&mut self, job: &'a Job) -> (schedule::Job, ListedJob) {
        let (progress, calendar) = (job.progress(), &self.rules.calendar);
        let operations = self.operations(job);
        let mut listed = ListedJob::new(job, self.floor.queue_of(job));
        for (operation, running_since) in &operations {
            let stage = operation.stage;
            let earlier = listed.operations.iter().rfind(|it| it.stage == stage);
            listed.operations.push(ListedOperation {
                stage,
                visit: earlier.map_or_else(|| progress.visits_over(stage), |it| it.visit + 1),
                running_since: *running_since,
            });
        }
        if let Some((next, _)) = operations
            .iter()
            .find(|(it, _)| Some(it.stage) == listed.queue)
        {
            self.waiting.push((job, next.stage, next.fixed + next.mean));
        }
        let planned = schedule::Job {
            operations: operations
                .into_iter()
                .map(|(operation, _)| operation)
                .collect(),
            due: progress
                .due
                .map(|due| calendar.working_seconds(self.now, due)),
            job_type: self.type_number(&progress.job_type),
            not_before: progress
                .not_before
                .map_or(0.0, |at| self.rules.worked(self.now, at)),
            urgency: None,
        };
        (planned, listed)
    }

    /// A job that is yet to arrive, and is like this one. Stages of which nothing is known are left out.
    pub fn like(&mut self, job: &'a PastJob) -> schedule::Job {
        let rules = self.rules;
        let route = match &job.route {
            Some(names) => names
                .iter()
                .filter_map(|name| rules.stage_id(name))
                .collect(),
            None => rules.route_of(&job.job_type),
        };
        let operation = |stage: StageId| {
            let own = job.figures.get(&rules.stage(stage).name).copied();
            let believed = || self.estimates.job_belief(&job.job_type, stage, own);
            let belief = match own {
                Some(_) => believed(),
                None => *self
                    .type_beliefs
                    .entry((&job.job_type, stage))
                    .or_insert_with(believed),
            }?;
            Some(self.expected(&job.job_type, stage, job.quantity, belief))
        };
        schedule::Job {
            operations: route.into_iter().filter_map(operation).collect(),
            due: job.due,
            job_type: self.type_number(&job.job_type),
            not_before: job.not_before,
            urgency: None,
        }
    }

    fn operations(&mut self, job: &'a Job) -> Vec<TimedOperation> {
        let progress = job.progress();
        let mut operations = Vec::with_capacity(progress.steps_ahead().len() + 1);
        for (index, visit) in progress.visits.iter().enumerate() {
            let is_last = index + 1 == progress.visits.len();
            match visit.state() {
                // A flow line's forecast has each job on one stage, the furthest.
                VisitState::Running if !is_last && self.is_flow_line => {
                    let run = visit.open_run().and_then(|run| job.placement(run.report));
                    self.occupy(run.and_then(|placement| placement.machine), job);
                }
                VisitState::Running => operations.push(self.begun(job, visit)),
                VisitState::Paused if is_last => operations.push(self.begun(job, visit)),
                VisitState::Paused | VisitState::Over(_) => {}
            }
        }
        let is_unstarted = self.floor.is_unstarted(job);
        for &stage in progress.steps_ahead() {
            if !progress.skipped.contains(&stage) {
                operations.push((self.operation(job, stage, progress.quantity), None));
            } else if self.is_flow_line && (is_unstarted || !operations.is_empty()) {
                // On a flow line every job passes every stage, if only in no time.
                operations.push((self.timeless(job, stage), None));
            }
        }
        if let (Some(stage), None) = (progress.waiting_at(), self.floor.queue_of(job))
            && let Some(next) = operations
                .iter_mut()
                .find(|(it, since)| it.stage == stage && since.is_none())
        {
            *next = self.assumed(job, next.0);
        }
        operations
    }

    /// What is left of a running or paused visit.
    fn begun(&mut self, job: &'a Job, visit: &Visit) -> TimedOperation {
        let (rules, progress, stage) = (self.rules, job.progress(), visit.stage);
        // Units booked at a pause are done, so only the time since counts towards the rest.
        let (booked_units, booked_runs) = match rules.stage(stage).whole_job {
            true => (0.0, 0),
            false => (visit.units_at_pauses, visit.booked_runs),
        };
        let units = (visit.planned_units(progress.quantity) - booked_units).max(0.0);
        let mut operation = self.operation(job, stage, units);
        if booked_runs > 0 {
            operation.fixed = 0.0;
        }
        let (mut elapsed, mut since) = (0.0, None);
        for run in &visit.runs[booked_runs..] {
            let placement = job.placement(run.report);
            let machine = placement.and_then(|placement| placement.machine);
            let changeover =
                changeover_seconds(placement, stage, &progress.job_type, rules).unwrap_or(0.0);
            let stops = self.floor.stops().of(stage, machine);
            if run.end.is_none() && visit.state() == VisitState::Running {
                elapsed += stops.uptime(run.start.at, self.now, rules);
                operation.fixed += changeover;
                operation.machine = self.occupy(machine, job);
                since = Some(run.start.at);
            } else if let Some(end) = run.end.clone().or_else(|| run.interruption(Time::MAX_UTC)) {
                elapsed += (stops.uptime(run.start.at, end.at, rules) - changeover).max(0.0);
            }
        }
        (operation.elapsed, operation.paused) = (Some(elapsed), since.is_none());
        if since.is_some() {
            self.note_running(job, &operation);
        }
        (operation, since)
    }

    /// Takes an operation to have started as soon as both the job and its machine were free.
    fn assumed(&mut self, job: &'a Job, mut operation: Operation) -> TimedOperation {
        let (progress, stage) = (job.progress(), operation.stage);
        let machine = self.floor.assumed_machine(job.key.serial);
        let vacated = machine.and_then(|machine| self.floor.vacated(machine));
        let moments = [
            progress.queued_since(),
            progress.last_hold,
            progress.not_before,
            vacated,
        ];
        let since = moments.into_iter().flatten().max().unwrap_or(self.now);
        let last = machine.and_then(|machine| self.floor.usage(stage).last_on(machine));
        if let Some(previous) = last.and_then(|usage| usage.job_type.as_deref()) {
            operation.fixed += self
                .rules
                .stage(stage)
                .changeover(previous, &progress.job_type);
        }
        let worked = self
            .floor
            .stops()
            .of(stage, machine)
            .uptime(since, self.now, self.rules);
        operation.elapsed = Some(operation.elapsed.unwrap_or(0.0) + worked);
        (operation.paused, operation.machine) = (false, self.occupy(machine, job));
        self.note_running(job, &operation);
        (operation, Some(since))
    }

    /// Returns the machine, unless another job has it already.
    fn occupy(&mut self, machine: Option<MachineId>, job: &'a Job) -> Option<MachineId> {
        let machine = machine.filter(|machine| self.occupants[machine.index()].is_none())?;
        self.occupants[machine.index()] = Some(job);
        Some(machine)
    }

    fn note_running(&mut self, job: &'a Job, operation: &Operation) {
        if !self.unknown_stages.contains(&operation.stage) {
            self.running.push(RunningWork {
                job: &job.key.name,
                stage: operation.stage,
                elapsed: operation.elapsed.unwrap_or(0.0),
                expected: operation.fixed + operation.mean,
                sd: operation.variance.sqrt(),
            });
        }
    }

    fn timeless(&mut self, job: &'a Job, stage: StageId) -> Operation {
        Operation {
            stage,
            estimate: self.estimate_number(&job.progress().job_type, stage, 0.0),
            ..Operation::default()
        }
    }

    fn operation(&mut self, job: &'a Job, stage: StageId, quantity: f64) -> Operation {
        let (rule, job_type) = (self.rules.stage(stage), &*job.progress().job_type);
        let Some(belief) = self
            .estimates
            .job_belief(job_type, stage, job.figure(&rule.name))
        else {
            self.unknown_stages.insert(stage);
            return self.timeless(job, stage);
        };
        if belief.borrowed {
            self.borrowed.insert((job_type, stage));
        }
        self.expected(job_type, stage, quantity, belief)
    }

    fn expected(
        &mut self,
        job_type: &'a str,
        stage: StageId,
        quantity: f64,
        belief: Belief,
    ) -> Operation {
        let rule = self.rules.stage(stage);
        let units = rule.units(quantity);
        Operation {
            stage,
            fixed: rule.setup,
            // The quantity was checked on arrival, but the estimate may have grown since.
            mean: (belief.mean * units).min(DURATION_SECONDS),
            variance: (belief.draw_variance * units * units).min(DURATION_SECONDS.powi(2)),
            estimate: self.estimate_number(job_type, stage, belief.mean_error),
            ..Operation::default()
        }
    }

    fn estimate_number(&mut self, job_type: &'a str, stage: StageId, error: f64) -> usize {
        let number = *self.index.entry((job_type, stage)).or_insert_with(|| {
            self.estimates_used.push((job_type.to_owned(), stage));
            self.estimate_errors.push(0.0);
            self.estimate_errors.len() - 1
        });
        if self.estimate_errors[number] == 0.0 {
            self.estimate_errors[number] = error;
        }
        number
    }
}
