//! Writes a solution's forecast into a plan, in clock times and rounded figures.

use chrono::SubsecRound;

use super::draft::rounded;
use super::snapshot::{ListedJob, ListedOperation, Snapshot};
use crate::schedule::lookahead::BatchOutlook;
use crate::schedule::{self, JobForecast, Method, Options, Problem, Solution, Timing};
use crate::shop::payloads::{
    AnalyticFigures, ArrivalOrder, Finish, FlowTime, JobState, Outlook, Plan, PlannedJob,
    PlannedVisit, RiskDriver, Warning,
};
use crate::shop::time::Time;

impl Snapshot {
    pub(super) fn outlook(&self, outlook: BatchOutlook) -> Outlook {
        Outlook {
            jobs: rounded(self.batch.counted as f64 + outlook.arrivals, 1),
            flow_time: seconds(outlook.flow_time),
            limit: outlook.limit.map(seconds),
            p90: seconds(outlook.p90),
            percentiles: outlook.percentiles.into_iter().map(seconds).collect(),
        }
    }

    pub(super) fn add_figures(&self, plan: &mut Plan, solution: Solution, options: &Options) {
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

    pub(super) fn planned(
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
            position: job.position,
        }
    }
}

/// Digits past these are noise, and make plans hard to read.
fn share(value: f64) -> f64 {
    rounded(value, 4)
}

pub(super) fn seconds(value: f64) -> f64 {
    rounded(value, if value < 10.0 { 6 } else { 3 })
}
