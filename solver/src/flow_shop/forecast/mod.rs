//! What to expect of an order, from scenarios that had no part in choosing it.

mod sums;

use std::sync::Arc;

use self::sums::ForecastSums;
use super::analytic::AnalyticRun;
use super::model::FlowModel;
use crate::judging::compare::Evaluator;
use crate::judging::statistics::{self, DETAILED_BLOCKS, forecast_blocks};
use crate::options::Options;
use crate::parallel::in_parallel;
use crate::sampling::draw::{DRAW_WORK, Sampler};
use crate::sampling::stream::mix;
use crate::sampling::vector::LANES;
use crate::solution::{Forecast, JobForecast, Summary, Timing};
use crate::tail::Tail;

const FIRST_DETAILED_BLOCKS: usize = 32;

/// The work that [`forecast`] takes.
pub fn work(model: &FlowModel, options: &Options) -> u64 {
    if model.is_certain() {
        return model.cells() as u64 * 20;
    }
    let (blocks, cells) = (
        forecast_blocks(model.jobs, &model.table, options),
        model.cells(),
    );
    let detail = blocks.min(DETAILED_BLOCKS) * (cells * 8 + model.jobs * 20);
    (blocks * (cells * (DRAW_WORK as usize + 2) + 400) + detail) as u64
}

/// The forecast of an order, and the summary of the given order on the same scenarios.
pub struct FlowForecast {
    pub planned: Forecast,
    pub given: Summary,
    pub tails: Option<Arc<[Tail; 2]>>,
}

/// The given order's summary alone, on the forecast's scenarios.
pub fn given_order(model: &FlowModel, options: &Options, threads: usize) -> Summary {
    let (order, key) = ((0..model.jobs).collect(), mix(options.seed, 0));
    let blocks = forecast_blocks(model.jobs, &model.table, options);
    (model.criterion).summary(&model.totals(&[&order], key, blocks, threads)[0])
}

/// A plan that a search is about to replace keeps no tails, and has its jobs' times from fewer
/// scenarios. Its risk and its other totals are as exact as a final plan's.
pub fn forecast(
    model: &FlowModel,
    order: &[usize],
    options: &Options,
    threads: usize,
    is_final: bool,
) -> FlowForecast {
    if model.is_certain() {
        let given = certain(model, &(0..model.jobs).collect::<Vec<_>>());
        let (risk, mean) = (given.risk, given.mean);
        return FlowForecast {
            planned: certain(model, order),
            given: Summary { risk, mean },
            tails: None,
        };
    }
    let blocks = forecast_blocks(model.jobs, &model.table, options);
    let sampler = Sampler::new(&model.table, mix(options.seed, 0), blocks);
    let tasks = statistics::forecast_tasks(blocks, &model.table);
    let detailed = match is_final {
        true => DETAILED_BLOCKS,
        false => FIRST_DETAILED_BLOCKS,
    };
    let parts = in_parallel(threads, work(model, options), tasks, |task| {
        let mine = (task..blocks).step_by(tasks);
        ForecastSums::of(model, order, &sampler, mine, detailed)
    });
    let mut totals: Vec<f64> = parts.iter().flat_map(|t| &t.totals).copied().collect();
    let mut given: Vec<f64> = parts.iter().flat_map(|t| &t.given).copied().collect();
    let count = totals.len() as f64;
    let tardiness: f64 = parts.iter().map(|part| part.tardiness).sum();
    let effect = |estimate: usize| {
        let sums = parts.iter().map(|part| part.effects[estimate].sum());
        sums.map(f64::from).sum::<f64>()
    };
    let planned = Forecast {
        jobs: (0..model.jobs)
            .map(|job| job_forecast(model, job, &parts, count))
            .collect(),
        expected_tardiness: statistics::overdue(&model.problem.jobs)
            + tardiness * model.table.unit / count,
        drivers: statistics::drivers(&model.table, effect),
        ..statistics::of_totals(&model.criterion, &mut totals)
    };
    FlowForecast {
        planned,
        given: model.criterion.summary(&given),
        tails: is_final.then(|| {
            statistics::sort(&mut given);
            Arc::new([totals, given].map(|sorted| Tail::new(&sorted, model.table.unit)))
        }),
    }
}

fn job_forecast(model: &FlowModel, job: usize, parts: &[ForecastSums], count: f64) -> JobForecast {
    let finishes = parts.iter().flat_map(|sums| &sums.finishes[job]);
    let [p50, p90] = statistics::finish_quantiles(finishes, model.table.unit);
    let detailed = LANES
        * parts
            .iter()
            .map(|sums| sums.finishes[job].len())
            .sum::<usize>();
    let sum = |part: &dyn Fn(&ForecastSums) -> f64| parts.iter().map(part).sum::<f64>();
    let scale = model.table.unit / detailed as f64;
    let timings = model
        .row(job)
        .skip(model.first_stage[job])
        .map(|cell| Timing {
            start: sum(&|sums| f64::from(sums.timings[cell][0].sum())) * scale,
            end: sum(&|sums| f64::from(sums.timings[cell][1].sum())) * scale,
            machine: None,
        });
    let late = sum(&|sums| f64::from(sums.late[job].sum()));
    JobForecast {
        p50,
        p90,
        on_time: model.problem.jobs[job].due.map(|_| 1.0 - late / count),
        operations: completed_timings(model, job, timings),
    }
}

/// Names the machines, and lets a running operation start at 0.
fn completed_timings(
    model: &FlowModel,
    job: usize,
    timings: impl Iterator<Item = Timing>,
) -> Vec<Timing> {
    let timings = timings.zip(&model.problem.jobs[job].operations);
    timings
        .map(|(timing, operation)| Timing {
            start: if operation.is_running() {
                0.0
            } else {
                timing.start
            },
            end: timing.end,
            machine: Some(model.machines[operation.stage.index()]),
        })
        .collect()
}

/// With fixed times there is one scenario, and it is worked out in double precision.
fn certain(model: &FlowModel, order: &[usize]) -> Forecast {
    let mut run = AnalyticRun::through(model, &[]);
    let mut jobs: Vec<(usize, JobForecast)> = Vec::with_capacity(order.len());
    let mut expected_tardiness = 0.0;
    for &job in order {
        let finish = run.push(model, job);
        let stages = run.ready.iter().zip(&model.table.moments[model.row(job)]);
        let timings = stages
            .skip(model.first_stage[job])
            .map(|(end, duration)| Timing {
                start: end.mean - duration.mean,
                end: end.mean,
                machine: None,
            });
        let timings = completed_timings(model, job, timings);
        let (forecast, tardiness) =
            statistics::of_certain_job(&model.problem.jobs[job], finish, timings);
        expected_tardiness += tardiness;
        jobs.push((job, forecast));
    }
    jobs.sort_by_key(|&(job, _)| job);
    Forecast {
        jobs: jobs.into_iter().map(|(_, forecast)| forecast).collect(),
        expected_tardiness,
        ..statistics::of_certain_total(&model.criterion, run.total.mean)
    }
}
