//! Solves a snapshot and turns the solution into a plan.

use chrono::SubsecRound;

use super::draft::{Draft, rounded};
use super::snapshot::{JobStep, ListedJob, ListedOperation, Snapshot};
use crate::schedule::lookahead::{self, BatchOutlook};
use crate::schedule::{
    self, Dispatch, JobForecast, MachineId, Method, OperationRef, Options, Planning, Problem,
    Solution, Stop, StopReason, Timing,
};
use crate::shop::payloads::{
    AnalyticFigures, ArrivalOrder, BatchSoFar, Finish, FlowTime, JobState, MachineState, Outlook,
    Plan, PlannedJob, PlannedMachine, PlannedVisit, RiskDriver, SearchReport, Warning,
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

    /// An earlier draft with this snapshot's time, cause and warnings, and no new forecast.
    pub fn restate(&self, earlier: &Draft) -> Draft {
        let mut draft = earlier.clone();
        (draft.plan.at, draft.plan.cause) = (self.at, self.cause.clone());
        draft.plan.warnings.clone_from(&self.warnings);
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

    fn outlook(&self, outlook: BatchOutlook) -> Outlook {
        Outlook {
            jobs: rounded(self.batch.counted as f64 + outlook.arrivals, 1),
            flow_time: seconds(outlook.flow_time),
            limit: outlook.limit.map(seconds),
            p90: seconds(outlook.p90),
            percentiles: outlook.percentiles.into_iter().map(seconds).collect(),
        }
    }

    fn outlook_until(&self) -> Option<Time> {
        let close = self.future.as_ref()?.close?;
        // A shift's end may come after a break, and so later than the last of its working time.
        Some(self.rules.calendar.after(self.at, close.after + 1.0))
    }

    fn draft(&self, options: &Options, planning: Planning) -> Draft {
        let (solution, outlook) = self.solve(options, planning);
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
            has_choices: match self.problem.dispatch {
                Dispatch::Entry => self.jobs.len() > self.problem.pinned + 1,
                Dispatch::All => self.jobs.len() > 1,
            },
            is_searched: false,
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

    fn add_figures(&self, plan: &mut Plan, solution: Solution, options: &Options) {
        plan.arrival_order = Some(self.arrival_order(&solution, options));
        plan.drivers = self.drivers(&solution, options);
        let Solution {
            forecast, analytic, ..
        } = solution;
        plan.risk = forecast.risk.map(share);
        plan.risk_interval = forecast.risk_interval.map(|ends| ends.map(share));
        if self.batch.counted == 0 {
            (plan.risk, plan.risk_interval) = (Some(0.0), Some([0.0; 2]));
        }
        let analytic = analytic.filter(|_| self.rules.is_flow_line());
        plan.analytic = analytic.map(|analytic| AnalyticFigures {
            makespan: seconds(analytic.makespan),
            mean: seconds(analytic.mean),
            variance: rounded(analytic.variance, 9),
            probability: analytic.probability.map(share),
        });
        if options.method == Method::Constraints && analytic.is_none() {
            plan.search.method = Method::Search;
            let message = "method = \"constraints\" needs every job to pass its remaining stages \
                           in order, and some present job does not; method = \"search\" is used \
                           until they all do";
            plan.warnings
                .push(Warning::new("not_a_flow_line", message.to_owned()));
        }
        // A held job counts with the time that it is past due already, as it does in the flow time.
        let overdue = self
            .held
            .iter()
            .filter_map(|job| Some(self.rules.worked(job.due?, self.at)));
        plan.expected_tardiness = Some(seconds(forecast.expected_tardiness + overdue.sum::<f64>()));
        plan.flow_time = Some(FlowTime {
            mean: seconds(forecast.mean),
            sd: seconds(forecast.sd),
            p50: seconds(forecast.p50),
            p90: seconds(forecast.p90),
            p95: seconds(forecast.p95),
            percentiles: forecast.percentiles.into_iter().map(seconds).collect(),
        });
        plan.search.done = solution.done;
        plan.search.proven = solution.proven;
        plan.search.stopped = solution.stopped;
    }

    fn drivers(&self, solution: &Solution, options: &Options) -> Vec<RiskDriver> {
        let driver = |driver: &schedule::Driver| {
            let (job_type, stage) = self.estimates.get(driver.estimate)?;
            Some(RiskDriver {
                job_type: job_type.clone(),
                stage: self.rules.stage(*stage).name.clone(),
                down: None,
                share: share(driver.share),
            })
        };
        let estimates = solution.forecast.drivers.iter().filter_map(driver);
        self.with_stops_first(estimates.collect(), solution, options)
    }

    /// The problem has frozen and expedited jobs first, which first come, first served would not.
    fn arrival_order(&self, solution: &Solution, options: &Options) -> ArrivalOrder {
        let mut order: Vec<usize> = (0..self.jobs.len()).collect();
        order[self.problem.started..]
            .sort_by_key(|&job| (self.jobs[job].arrived, self.jobs[job].serial));
        let summary = if order.is_sorted() || self.future.is_some() {
            solution.given_order
        } else {
            let in_order = Problem {
                jobs: order
                    .iter()
                    .map(|&job| self.problem.jobs[job].clone())
                    .collect(),
                ..self.problem.clone()
            };
            schedule::first_come(&in_order, options)
        };
        ArrivalOrder {
            risk: summary.risk.map(share),
            mean: seconds(summary.mean),
        }
    }

    fn planned(
        &self,
        job: &ListedJob,
        state: JobState,
        forecast: Option<&JobForecast>,
    ) -> PlannedJob {
        let calendar = &self.rules.calendar;
        let time = |after: f64| -> Time { calendar.after(self.at, after).round_subsecs(3) };
        let visit = |(operation, timing): (&ListedOperation, &Timing)| {
            let (since, end) = (operation.running_since, time(timing.end));
            PlannedVisit {
                stage: self.rules.stage(operation.stage).name.clone(),
                machine: timing
                    .machine
                    .map(|machine| self.rules.machine(machine).name.clone()),
                start: since
                    .unwrap_or_else(|| calendar.resume(time(timing.start)))
                    .min(end),
                end,
            }
        };
        let timings = forecast.map_or(&[][..], |forecast| &forecast.operations);
        let is_late = job.due.is_some_and(|due| due < self.at);
        PlannedJob {
            job: job.name.to_string(),
            job_type: job.job_type.to_string(),
            state,
            quantity: job.quantity,
            due: job.due,
            expedited: job.is_expedited,
            finish: forecast.map(|forecast| Finish {
                p50: time(forecast.p50),
                p90: time(forecast.p90),
            }),
            on_time: match is_late {
                true => Some(0.0),
                false => forecast.and_then(|forecast| forecast.on_time).map(share),
            },
            stages: job.operations.iter().zip(timings).map(visit).collect(),
        }
    }
}

/// Digits past these are noise, and make plans hard to read.
fn share(value: f64) -> f64 {
    rounded(value, 4)
}

fn seconds(value: f64) -> f64 {
    rounded(value, if value < 10.0 { 6 } else { 3 })
}
