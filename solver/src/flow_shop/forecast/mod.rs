//! What to expect of an order, from scenarios that had no part in choosing it.

mod sums;

use self::sums::ForecastSums;
use super::analytic::AnalyticRun;
use super::model::FlowModel;
use crate::judging::statistics::{self, DETAILED_BLOCKS, forecast_blocks};
use crate::options::Options;
use crate::parallel::in_parallel;
use crate::sampling::draw::{DRAW_WORK, Sampler, mix};
use crate::sampling::vector::LANES;
use crate::solution::{Forecast, JobForecast, Summary, Timing};

/// The work that [`forecast`] takes.
pub fn work(model: &FlowModel, options: &Options) -> u64 {
    if model.is_certain() {
        return model.cells() as u64 * 20;
    }
    let (blocks, cells) = (
        forecast_blocks(model.jobs, &model.table, options),
        model.cells(),
    );
    let detail = blocks.min(DETAILED_BLOCKS) * (cells * 12 + model.jobs * 120);
    (blocks * (cells * (DRAW_WORK as usize + 5) + 400) + detail) as u64
}

/// The forecast of `order`, and the summary of the given order on the same scenarios.
pub fn forecast(
    model: &FlowModel,
    order: &[usize],
    options: &Options,
    threads: usize,
) -> (Forecast, Summary) {
    if model.is_certain() {
        let given = certain(model, &(0..model.jobs).collect::<Vec<_>>());
        let (risk, mean) = (given.risk, given.mean);
        return (certain(model, order), Summary { risk, mean });
    }
    let blocks = forecast_blocks(model.jobs, &model.table, options);
    let sampler = Sampler::new(&model.table, mix(options.seed, 0), blocks);
    let tasks = statistics::forecast_tasks(blocks, &model.table);
    let parts = in_parallel(threads, work(model, options), tasks, |task| {
        let mine = (task..blocks).step_by(tasks);
        ForecastSums::of(model, order, &sampler, mine, DETAILED_BLOCKS)
    });
    let totals: Vec<f64> = parts.iter().flat_map(|t| &t.totals).copied().collect();
    let given: Vec<f64> = parts.iter().flat_map(|t| &t.given).copied().collect();
    let count = totals.len() as f64;
    let tardiness: f64 = parts.iter().map(|part| part.tardiness).sum();
    let effect = |estimate: usize| parts.iter().map(|t| t.effects[estimate]).sum::<f64>();
    let forecast = Forecast {
        jobs: (0..model.jobs)
            .map(|job| job_forecast(model, job, &parts, count))
            .collect(),
        expected_tardiness: statistics::overdue(&model.problem.jobs)
            + tardiness * model.table.unit / count,
        drivers: statistics::drivers(&model.table, effect),
        ..statistics::of_totals(&model.criterion, totals)
    };
    (forecast, model.criterion.summary(&given))
}

fn job_forecast(model: &FlowModel, job: usize, parts: &[ForecastSums], count: f64) -> JobForecast {
    let mut finishes = Vec::with_capacity(DETAILED_BLOCKS * LANES);
    for sums in parts {
        for block in sums.finishes.iter().skip(job).step_by(model.jobs) {
            finishes.extend(block.0.map(f32::to_bits));
        }
    }
    let detailed = finishes.len();
    let [p50, p90] = statistics::finish_quantiles(&mut finishes, model.table.unit);
    let sum = |part: &dyn Fn(&ForecastSums) -> f64| parts.iter().map(part).sum::<f64>();
    let scale = model.table.unit / detailed as f64;
    let timings = model
        .row(job)
        .skip(model.first_stage[job])
        .map(|cell| Timing {
            start: sum(&|sums| sums.timings[cell].start) * scale,
            end: sum(&|sums| sums.timings[cell].end) * scale,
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
