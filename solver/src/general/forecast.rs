//! What to expect of a plan, from scenarios that had no part in choosing it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::forecast_sums::ShopSums;
use super::graph::exact_times;
use super::model::{Assignment, ShopModel};
use super::runner::{BlockTimes, PlanRunner, run_work};
use crate::judging::criterion::Criterion;
use crate::judging::statistics::{self, DETAILED_BLOCKS};
use crate::options::Options;
use crate::parallel::in_parallel;
use crate::sampling::draw::{DRAW_WORK, Sampler, ScenarioBlock};
use crate::sampling::stream::mix;
use crate::sampling::vector::{LANES, dispatch};
use crate::solution::{Forecast, JobForecast, Timing};

/// A forecast does this much work, a few milliseconds, even when it is out of time. Otherwise a
/// short stall at the end of a search would leave a small shop with a poor forecast.
pub const LEAST_FORECAST_WORK: u64 = 6_000_000;
const LEAST_BLOCKS: usize = 2;
/// A large shop has fewer blocks than usual kept job by job, down to 16.
const MOST_DETAILED_NODE_BLOCKS: usize = 64_000;

/// How large a forecast is.
#[derive(Clone, Copy)]
pub struct ForecastSize<'a> {
    pub blocks: usize,
    /// Ends the sampling early. The blocks that were run are still a fair sample.
    pub is_out_of_time: &'a (dyn Fn() -> bool + Sync),
}

impl ForecastSize<'_> {
    /// The usual size, or what `most_work` pays for.
    pub fn within(model: &ShopModel, options: &Options, most_work: u64) -> Self {
        let usual = statistics::forecast_blocks(model.jobs.len(), &model.table, options);
        let affordable = ((most_work / work_per_block(model)) as usize).max(LEAST_BLOCKS);
        // A multiple of a large power of two is stratified more finely.
        let round = affordable & !((1 << affordable.ilog2().saturating_sub(2)) - 1);
        Self {
            blocks: usual.min(round),
            is_out_of_time: &|| false,
        }
    }

    pub fn work(&self, model: &ShopModel) -> u64 {
        if model.table.is_certain() {
            return model.nodes() as u64 * 100;
        }
        self.blocks as u64 * work_per_block(model)
    }
}

fn work_per_block(model: &ShopModel) -> u64 {
    model.nodes() as u64 * (2 * DRAW_WORK) + run_work(model) + model.jobs.len() as u64 * 25 + 400
}

/// `typical` is the plan as it runs on mean times.
pub fn forecast(
    model: &ShopModel,
    plan: &[Assignment],
    typical: &[Assignment],
    size: ForecastSize,
    seed: u64,
    threads: usize,
) -> Forecast {
    let criterion = Criterion::flow_time(model.problem, model.table.unit);
    if model.table.is_certain() {
        return certain(model, typical, &criterion);
    }
    let sampler = Sampler::new(&model.table, mix(seed, 0), size.blocks);
    let tasks = statistics::forecast_tasks(size.blocks, &model.table)
        .max(2)
        .min(size.blocks);
    let least_blocks = ((LEAST_FORECAST_WORK / work_per_block(model)) as usize).max(LEAST_BLOCKS);
    let detailed_blocks = (MOST_DETAILED_NODE_BLOCKS / model.nodes()).clamp(16, DETAILED_BLOCKS);
    let begun = AtomicUsize::new(0);
    // The first block always runs, since the jobs' figures need a detailed one.
    let skips =
        |block: usize| block > 0 && begun.load(Relaxed) >= least_blocks && (size.is_out_of_time)();
    let parts = in_parallel(threads, size.work(model), tasks, |task| {
        let blocks = task * size.blocks / tasks..(task + 1) * size.blocks / tasks;
        if skips(blocks.start) {
            return None;
        }
        let (mut scenarios, mut times) = (ScenarioBlock::new(&model.table), BlockTimes::new(model));
        let (mut runner, mut sums) = (PlanRunner::new(model, plan), ShopSums::new(model));
        for block in blocks.clone() {
            if block > blocks.start && skips(block) {
                break;
            }
            begun.fetch_add(1, Relaxed);
            let detailed = block < detailed_blocks;
            sampler.draw(block, &mut scenarios);
            runner.run(&scenarios.durations, detailed, &mut times);
            dispatch!(|simd| sums.add_finishes(simd, model, &times));
            if detailed {
                dispatch!(|simd| sums.add_details(simd, model, &scenarios.durations, &times));
            }
        }
        Some(sums)
    });
    let parts: Vec<ShopSums> = parts.into_iter().flatten().collect();
    let sum = |part: &dyn Fn(&ShopSums) -> f64| parts.iter().map(part).sum::<f64>();
    let mut totals: Vec<f64> = parts
        .iter()
        .flat_map(|part| &part.totals)
        .copied()
        .collect();
    let (count, unit) = (totals.len() as f64, model.table.unit);
    let per_detailed = unit / sum(&|part| (part.detailed * LANES) as f64);
    let mean_times =
        |node: usize| [0, 1].map(|end| sum(&|part| part.times[node][end]) * per_detailed);
    let job_forecast = |(job, operations): (usize, Vec<Timing>)| {
        let blocks = parts
            .iter()
            .flat_map(|part| part.finishes.iter().skip(job).step_by(model.jobs.len()));
        let [p50, p90] = statistics::finish_quantiles(blocks, unit);
        let late = sum(&|part| f64::from(part.late[job].sum()));
        let on_time = model.problem.jobs[job].due.map(|_| 1.0 - late / count);
        JobForecast {
            p50,
            p90,
            on_time,
            operations,
        }
    };
    Forecast {
        jobs: timings(model, typical, mean_times)
            .into_iter()
            .enumerate()
            .map(job_forecast)
            .collect(),
        expected_tardiness: statistics::overdue(&model.problem.jobs)
            + sum(&|part| part.tardiness) * unit / count,
        drivers: statistics::drivers(&model.table, |estimate| sum(&|part| part.effects[estimate])),
        ..statistics::of_totals(&criterion, &mut totals)
    }
}

/// With fixed times there is one scenario, and it is worked out in double precision.
fn certain(model: &ShopModel, plan: &[Assignment], criterion: &Criterion) -> Forecast {
    let times = exact_times(model, plan);
    let (mut jobs, mut total, mut expected_tardiness) = (Vec::new(), 0.0, 0.0);
    for (job, timings) in timings(model, plan, |node| times[node])
        .into_iter()
        .enumerate()
    {
        let finish = times[model.jobs[job].finish as usize][1];
        let (forecast, tardiness) =
            statistics::of_certain_job(&model.problem.jobs[job], finish, timings);
        jobs.push(forecast);
        total += finish;
        expected_tardiness += tardiness;
    }
    Forecast {
        jobs,
        expected_tardiness,
        ..statistics::of_certain_total(criterion, total)
    }
}

/// By job and operation, given each node's start and end.
fn timings(
    model: &ShopModel,
    plan: &[Assignment],
    times: impl Fn(usize) -> [f64; 2],
) -> Vec<Vec<Timing>> {
    let jobs = model.problem.jobs.iter();
    let mut timings: Vec<_> = jobs
        .map(|job| vec![Timing::default(); job.operations.len()])
        .collect();
    for step in plan {
        let (source, [start, end]) = (
            model.sources[step.operation as usize],
            times(step.operation as usize),
        );
        let machine = model.machines[step.machine as usize].id;
        timings[source.job][source.operation] = Timing {
            start,
            end,
            machine,
        };
    }
    for running in &model.running {
        let (end, machine) = (times(running.node)[1], model.machines[running.machine].id);
        timings[running.source.job][running.source.operation] = Timing {
            start: 0.0,
            end,
            machine,
        };
    }
    timings
}
