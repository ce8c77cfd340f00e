//! Solves a snapshot and words the answer as a plan.

use std::time::Duration;

use chrono::SubsecRound;

use super::snapshot::Listed;
use super::{
    AnalyticFigures, ArrivalOrder, BatchSoFar, Finish, FlowTime, JobState, Plan, PlannedJob,
    PlannedVisit, RiskDriver, SearchReport, Snapshot, Time,
};
use crate::schedule::{self, JobForecast, Options, Problem, Solution, Stop};

/// A plan that the line has not published yet.
#[derive(Debug, Clone)]
pub struct Draft {
    pub plan: Plan,
    /// The serials of the jobs in `plan.order`.
    pub(super) order: Vec<u64>,
    pub(super) premises: u64,
    pub(super) story: String,
    /// How many waiting jobs a search may move.
    free: usize,
    is_searched: bool,
}

impl Draft {
    pub fn took(mut self, time: Duration) -> Self {
        self.plan.search.seconds = rounded(time.as_secs_f64(), 4);
        self
    }

    /// Whether a search was run for it, rather than a repair or a forecast alone.
    pub fn is_searched(&self) -> bool {
        self.is_searched
    }

    /// Whether time alone has changed the line enough that another order may now be better.
    pub fn calls_for_search(&self, searched: &Plan) -> bool {
        let risks = self.plan.risk.zip(searched.risk);
        let risk_moved = risks.is_some_and(|(now, then)| (now - then).abs() >= 0.02);
        // Waiting adds the same to every order; only work under way changes which is quickest.
        let totals = self
            .plan
            .flow_time
            .as_ref()
            .zip(searched.flow_time.as_ref());
        let total_moved =
            totals.is_some_and(|(now, then)| (now.mean - then.mean).abs() > 0.01 * then.mean);
        self.free > 1 && (risk_moved || (total_moved && !self.plan.in_progress.is_empty()))
    }
}

impl Snapshot {
    /// The line's own options. The seed is fixed, so an unchanged line shows an unchanged risk.
    pub fn options(&self) -> Options {
        Options {
            method: self.rules.method,
            kept: self.kept.clone(),
            min_gain: self.rules.min_gain,
            ..Options::default()
        }
    }

    /// The last searched order with new jobs fitted in, at once.
    pub fn repair(&self, options: &Options) -> Draft {
        self.draft(options, |problem| schedule::repair(problem, options))
    }

    pub fn search(&self, options: &Options, stop: Stop) -> Draft {
        Draft {
            is_searched: true,
            ..self.draft(options, |problem| schedule::solve(problem, options, stop))
        }
    }

    /// A new forecast for the order as it stands, with any new jobs last.
    pub fn evaluate(&self, options: &Options) -> Draft {
        let mut is_kept = vec![false; self.jobs.len()];
        self.kept.iter().for_each(|&job| is_kept[job] = true);
        let pinned = self.problem.pinned;
        let new = (pinned..self.jobs.len()).filter(|&job| !is_kept[job]);
        let order: Vec<usize> = (0..pinned).chain(self.kept.clone()).chain(new).collect();
        self.draft(options, |problem| {
            schedule::evaluate(problem, &order, options.seed)
        })
    }

    fn draft(&self, options: &Options, solver: impl FnOnce(&Problem) -> Solution) -> Draft {
        let solution = self.is_known.then(|| solver(&self.problem));
        let order = solution.as_ref().map(|solution| solution.order.clone());
        let order = order.unwrap_or_else(|| (0..self.jobs.len()).collect());
        let (started, waiting) = order.split_at(self.started);
        let names = |jobs: &[usize]| {
            jobs.iter()
                .map(|&job| self.jobs[job].name.clone())
                .collect()
        };
        let planned = |&job: &usize| {
            let forecast = solution
                .as_ref()
                .map(|solution| &solution.forecast.jobs[job]);
            let state = match job < self.started {
                true => JobState::InProgress,
                false => JobState::Waiting,
            };
            self.planned(&self.jobs[job], state, forecast)
        };
        let held = self
            .held
            .iter()
            .map(|job| self.planned(job, JobState::Held, None));
        let mut plan = Plan {
            line: self.rules.name.clone(),
            revision: 0,
            at: self.at,
            events: self.events,
            cause: self.cause.clone(),
            order: names(waiting),
            in_progress: names(started),
            held: self.held.iter().map(|job| job.name.clone()).collect(),
            batch: BatchSoFar {
                accrued: seconds(self.batch.accrued),
                ..self.batch
            },
            limit: self.problem.limit.map(seconds),
            risk: None,
            risk_interval: None,
            flow_time: None,
            arrival_order: None,
            analytic: None,
            jobs: order.iter().map(planned).chain(held).collect(),
            drivers: Vec::new(),
            search: SearchReport {
                method: options.method,
                done: true,
                proven: false,
                seconds: 0.0,
            },
            warnings: self.warnings.clone(),
        };
        if let Some(solution) = solution {
            self.add_figures(&mut plan, solution, options.seed);
        }
        Draft {
            plan,
            order: waiting.iter().map(|&job| self.jobs[job].serial).collect(),
            premises: self.premises,
            story: self.story.clone(),
            free: self.jobs.len() - self.problem.pinned,
            is_searched: false,
        }
    }

    fn add_figures(&self, plan: &mut Plan, solution: Solution, seed: u64) {
        plan.arrival_order = Some(self.arrival_order(&solution, seed));
        let Solution {
            forecast, analytic, ..
        } = solution;
        plan.risk = forecast.risk.map(share);
        plan.risk_interval = forecast.risk_interval.map(|ends| ends.map(share));
        if self.batch.counted == 0 {
            (plan.risk, plan.risk_interval) = (Some(0.0), Some([0.0; 2]));
        }
        plan.analytic = analytic.map(|analytic| AnalyticFigures {
            makespan: seconds(analytic.makespan),
            mean: seconds(analytic.mean),
            variance: rounded(analytic.variance, 9),
            probability: analytic.probability.map(share),
        });
        let driver = |driver: &schedule::Driver| {
            let (job_type, stage) = self.estimates.get(driver.estimate)?;
            Some(RiskDriver {
                job_type: job_type.clone(),
                stage: self.rules.stages[*stage].name.clone(),
                share: share(driver.share),
            })
        };
        plan.drivers = forecast.drivers.iter().filter_map(driver).collect();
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
    }

    /// The solver's given order has frozen and expedited jobs first, which first come would not.
    fn arrival_order(&self, solution: &Solution, seed: u64) -> ArrivalOrder {
        let mut order: Vec<usize> = (0..self.jobs.len()).collect();
        order[self.started..].sort_by_key(|&job| (self.jobs[job].arrived, self.jobs[job].serial));
        let (risk, mean) = if order.is_sorted() {
            (solution.given_order.risk, solution.given_order.mean)
        } else {
            let unpinned = Problem {
                pinned: self.started,
                ..self.problem.clone()
            };
            let forecast = schedule::evaluate(&unpinned, &order, seed).forecast;
            (forecast.risk, forecast.mean)
        };
        ArrivalOrder {
            risk: risk.map(share),
            mean: seconds(mean),
        }
    }

    fn planned(&self, job: &Listed, state: JobState, forecast: Option<&JobForecast>) -> PlannedJob {
        let calendar = &self.rules.calendar;
        let time = |after: f64| -> Time { calendar.after(self.at, after).round_subsecs(3) };
        let spans = forecast.map_or(&[][..], |forecast| &forecast.operations);
        let stages = &self.rules.stages[self.rules.stages.len() - spans.len()..];
        let visit = |(index, (stage, span)): (usize, (&super::Stage, &schedule::Timing))| {
            let since = job.running_since.filter(|_| index == 0);
            let end = time(span.end);
            PlannedVisit {
                stage: stage.name.clone(),
                start: since
                    .unwrap_or_else(|| calendar.resume(time(span.start)))
                    .min(end),
                end,
            }
        };
        let is_late = job.due.is_some_and(|due| due < self.at);
        PlannedJob {
            job: job.name.clone(),
            job_type: job.job_type.clone(),
            state,
            finish: forecast.map(|forecast| Finish {
                p50: time(forecast.p50),
                p90: time(forecast.p90),
            }),
            on_time: match is_late {
                true => Some(0.0),
                false => forecast.and_then(|forecast| forecast.on_time).map(share),
            },
            stages: stages.iter().zip(spans).enumerate().map(visit).collect(),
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

fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}
