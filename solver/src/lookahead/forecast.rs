//! What to expect of a running line, from scenarios that had no part in its choices.

use std::ops::Range;

use super::instructions::Instructions;
use super::model::RunningModel;
use super::outcome::{OutcomeRecorder, ScenarioOutcome};
use super::rule::DispatchRule;
use super::scenario::Scenario;
use super::simulator::ScenarioSimulator;
use crate::judging::criterion::Criterion;
use crate::judging::statistics::{self, DRIVERS};
use crate::options::Options;
use crate::parallel::in_parallel;
use crate::sampling::stream::mix;
use crate::solution::{Driver, Forecast, JobForecast, Summary};

const LEAST_SCENARIOS: usize = 16;
const MOST_SCENARIOS: usize = 10_240;
/// So many scenarios give each operation's start.
const TIMED_SCENARIOS: usize = 256;
/// First come, first served is only a figure to compare with, so it gets one scenario in so many.
const FIRST_COME_EVERY: usize = 5;
const TASKS: usize = 8;

/// What is expected of the batch when it closes, jobs yet to arrive included.
#[derive(Debug, Clone, PartialEq)]
pub struct BatchOutlook {
    pub arrivals: f64,
    pub flow_time: f64,
    pub p90: f64,
    pub limit: Option<f64>,
    /// The total's percentiles 1 to 99. Where the limit grows with the jobs, each total is first
    /// moved by its limit's distance from the expected one, so the share above `limit` is the risk.
    pub percentiles: Vec<f64>,
}

pub struct RunningForecast {
    /// Its jobs have no operations yet.
    pub forecast: Forecast,
    pub first_come: Summary,
    pub outlook: Option<BatchOutlook>,
    /// By step of the problem, the median of its start.
    pub starts: Vec<f32>,
}

pub struct Forecaster<'a> {
    pub model: &'a RunningModel<'a>,
    pub rule: &'a DispatchRule,
    pub options: &'a Options,
    pub threads: usize,
}

#[derive(Clone)]
struct Sampled {
    planned: ScenarioOutcome,
    first_come: Option<ScenarioOutcome>,
    /// By estimate, how much longer than their means the problem's operations took.
    departures: Vec<f32>,
}

impl Forecaster<'_> {
    /// Takes as many scenarios as `work` pays for, or fewer once `is_out_of_time`.
    pub fn forecast(
        &self,
        orders: &Instructions,
        work: f64,
        is_out_of_time: &(dyn Fn() -> bool + Sync),
    ) -> RunningForecast {
        let (mut sample, spent) = self.sample(0..LEAST_SCENARIOS, orders, &|| false);
        let affordable = ((work / spent as f64) as usize).max(1);
        // Rounding keeps the count, and with it the figures, the same while the line barely changes.
        let rounded = affordable & !((1 << affordable.ilog2().saturating_sub(1)) - 1);
        let most = self
            .options
            .scenarios
            .unwrap_or(MOST_SCENARIOS)
            .min(MOST_SCENARIOS);
        let further = (rounded * LEAST_SCENARIOS)
            .min(most)
            .saturating_sub(LEAST_SCENARIOS);
        let share = |task: usize| LEAST_SCENARIOS + task * further / TASKS;
        let parts = in_parallel(
            self.threads,
            spent * (further / LEAST_SCENARIOS) as u64,
            TASKS,
            |task| {
                self.sample(share(task)..share(task + 1), orders, is_out_of_time)
                    .0
            },
        );
        sample.extend(parts.into_iter().flatten());
        self.read(&sample)
    }

    /// Also returns the work done.
    fn sample(
        &self,
        numbers: Range<usize>,
        orders: &Instructions,
        is_out_of_time: &dyn Fn() -> bool,
    ) -> (Vec<Sampled>, u64) {
        let model = self.model;
        let (mut scenario, mut simulator) = (
            Scenario::new(model),
            ScenarioSimulator::new(model, self.rule),
        );
        let first_come = Instructions {
            is_first_come: true,
            ..Instructions::none(model)
        };
        let mut sample = Vec::with_capacity(numbers.len());
        for number in numbers.take_while(|_| !is_out_of_time()) {
            scenario.draw(mix(mix(self.options.seed, 0), number as u64));
            let mut run = |orders: &Instructions, keeps_starts: bool| {
                let mut recorder = OutcomeRecorder::new(model, keeps_starts);
                simulator.run(&mut scenario, orders, &mut recorder);
                recorder.outcome
            };
            let planned = run(orders, number < TIMED_SCENARIOS);
            let first_come = (number % FIRST_COME_EVERY == 0).then(|| run(&first_come, false));
            let mut departures = vec![0.0; model.present_estimates];
            for (step, task) in model
                .steps
                .iter()
                .zip(&scenario.tasks[..model.sources.len()])
            {
                departures[step.estimate as usize] += task.duration - step.mean;
            }
            sample.push(Sampled {
                planned,
                first_come,
                departures,
            });
        }
        (sample, (simulator.work() + scenario.work()).max(1))
    }

    fn read(&self, sample: &[Sampled]) -> RunningForecast {
        let (model, problem) = (self.model, self.model.problem);
        let criterion = Criterion::flow_time(problem, model.unit);
        let planned: Vec<&ScenarioOutcome> = sample.iter().map(|it| &it.planned).collect();
        let mut totals = present_totals(&planned);
        let judged = statistics::of_totals(&criterion, &mut self.judged_totals(&planned));
        let mut tardiness = statistics::overdue(&problem.jobs);
        let job = |job: usize| {
            let finishes = planned.iter().map(|it| it.finishes[job]);
            let due = model.jobs[job].due;
            let past_due = finishes
                .clone()
                .map(|at| model.seconds((at - due.max(0.0)).max(0.0)));
            tardiness += mean(past_due);
            let on_time = mean(finishes.clone().map(|at| f64::from(at <= due)));
            let mut sorted: Vec<f32> = finishes.collect();
            let count = sorted.len();
            let (below, &mut p90, _) =
                sorted.select_nth_unstable_by(count * 9 / 10, f32::total_cmp);
            let (_, &mut p50, _) = below.select_nth_unstable_by(count / 2, f32::total_cmp);
            let [p50, p90] = [p50, p90].map(|finish| f64::from(finish) * model.unit);
            JobForecast {
                p50,
                p90,
                on_time: problem.jobs[job].due.map(|_| on_time),
                operations: Vec::new(),
            }
        };
        let jobs = (0..model.present()).map(job).collect();
        let forecast = Forecast {
            risk: judged.risk,
            risk_interval: judged.risk_interval,
            jobs,
            expected_tardiness: tardiness,
            drivers: drivers(sample, &totals),
            ..statistics::of_totals(&criterion, &mut totals)
        };
        RunningForecast {
            first_come: self.first_come(sample, &forecast, &criterion),
            outlook: self.outlook(&planned, &criterion, judged.percentiles),
            starts: median_starts(&planned),
            forecast,
        }
    }

    /// The totals that are held against the problem's limit: those of the batch at its close, less
    /// what its arrivals add to the limit.
    fn judged_totals(&self, outcomes: &[&ScenarioOutcome]) -> Vec<f64> {
        let Some(close) = self.model.future.close else {
            return present_totals(outcomes);
        };
        let per_job = close.limit_per_job / self.model.unit;
        let judged = |(total, it): (f64, &&ScenarioOutcome)| total - per_job * it.batch_arrivals;
        batch_totals(outcomes)
            .into_iter()
            .zip(outcomes)
            .map(judged)
            .collect()
    }

    fn outlook(
        &self,
        outcomes: &[&ScenarioOutcome],
        criterion: &Criterion,
        judged: Vec<f64>,
    ) -> Option<BatchOutlook> {
        let future = self.model.future;
        let close = future.close.filter(|_| future.arrivals.is_some())?;
        let arrivals = mean(outcomes.iter().map(|it| it.batch_arrivals));
        let (total, added) = (
            statistics::of_totals(criterion, &mut batch_totals(outcomes)),
            close.limit_per_job * arrivals,
        );
        Some(BatchOutlook {
            arrivals,
            flow_time: total.mean,
            p90: total.p90,
            limit: self.model.problem.limit.map(|limit| limit + added),
            percentiles: judged.into_iter().map(|it| (it + added).max(0.0)).collect(),
        })
    }

    /// The plan's figures, moved by the difference on the scenarios that were run both ways.
    fn first_come(
        &self,
        sample: &[Sampled],
        forecast: &Forecast,
        criterion: &Criterion,
    ) -> Summary {
        let pairs = sample
            .iter()
            .filter_map(|it| Some((&it.planned, it.first_come.as_ref()?)));
        let (planned, first_come): (Vec<_>, Vec<_>) = pairs.unzip();
        let [planned, first_come] = [planned, first_come].map(|outcomes| Summary {
            risk: criterion.summary(&self.judged_totals(&outcomes)).risk,
            mean: criterion.summary(&present_totals(&outcomes)).mean,
        });
        let risk = || Some((forecast.risk? + first_come.risk? - planned.risk?).clamp(0.0, 1.0));
        Summary {
            risk: risk(),
            mean: forecast.mean + first_come.mean - planned.mean,
        }
    }
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.sum::<f64>() / count
}

fn present_totals(outcomes: &[&ScenarioOutcome]) -> Vec<f64> {
    let total = |it: &&ScenarioOutcome| it.finishes.iter().copied().map(f64::from).sum();
    outcomes.iter().map(total).collect()
}

/// Time that was not simulated has as many jobs on the line as the time before. The longer it is,
/// the nearer their mean comes to that of all scenarios.
fn batch_totals(outcomes: &[&ScenarioOutcome]) -> Vec<f64> {
    let levels: Vec<f64> = outcomes
        .iter()
        .filter_map(|it| Some(it.unsimulated?.jobs_on_line))
        .collect();
    let usual = mean(levels.into_iter());
    let total = |it: &&ScenarioOutcome| {
        let rest = it.unsimulated.map_or(0.0, |rest| {
            let own_part = (rest.observed_for / rest.length).min(1.0).sqrt();
            rest.length * (usual + own_part * (rest.jobs_on_line - usual))
        });
        it.batch_flow_time + rest
    };
    outcomes.iter().map(total).collect()
}

fn median_starts(outcomes: &[&ScenarioOutcome]) -> Vec<f32> {
    let timed: Vec<&Vec<f32>> = outcomes
        .iter()
        .map(|it| &it.starts)
        .filter(|it| !it.is_empty())
        .collect();
    let median = |step: usize| {
        let mut bits: Vec<u32> = timed.iter().map(|starts| starts[step].to_bits()).collect();
        f32::from_bits(*bits.select_nth_unstable(timed.len() / 2).1)
    };
    (0..timed.first().map_or(0, |it| it.len()))
        .map(median)
        .collect()
}

/// An estimate's share is the part of the total's variance that its operations explain. The
/// shares add up to less than 1, since arrivals and stops explain the rest.
fn drivers(sample: &[Sampled], totals: &[f64]) -> Vec<Driver> {
    let (count, mean_total) = (sample.len() as f64, mean(totals.iter().copied()));
    let variation: f64 = totals
        .iter()
        .map(|total| (total - mean_total).powi(2))
        .sum();
    let mut sums = vec![[0.0; 2]; sample[0].departures.len()];
    for (sampled, total) in sample.iter().zip(totals) {
        for (sums, &departure) in sums.iter_mut().zip(&sampled.departures) {
            sums[0] += f64::from(departure) * (total - mean_total);
            sums[1] += f64::from(departure).powi(2);
        }
    }
    // Chance alone explains one part in `count`.
    let driver = |(estimate, [product, squares]): (usize, [f64; 2])| Driver {
        estimate,
        share: product * product / (squares * variation) - 1.0 / count,
    };
    let mut drivers: Vec<Driver> = sums
        .into_iter()
        .enumerate()
        .map(driver)
        .filter(|it| it.share > 0.0)
        .collect();
    drivers.sort_by(|a, b| b.share.total_cmp(&a.share));
    drivers.truncate(DRIVERS);
    drivers
}
