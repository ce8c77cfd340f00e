//! What to expect of an order, from scenarios that had no part in choosing it.

mod tally;

use self::tally::Tally;
use super::analytic::Walk;
use super::model::Model;
use super::pace::in_parallel;
use super::sampling::draw::{DRAW_WORK, Sampler, mix};
use super::sampling::vector::LANES;
use super::{Driver, Forecast, JobForecast, Options, Span, Summary};

/// 10,240 scenarios: the risk to ±0.01 at 95%, even if stratifying gained nothing.
const FULL_BLOCKS: usize = 640;
/// More jobs get fewer scenarios, down to 512.
const FULL_JOBS: usize = 200;
const LEAST_BLOCKS: usize = 32;
/// With more cells than this, the work waits on memory, and half of the least must do.
const HUGE_CELLS: usize = 65_536;

/// Only so many blocks are kept job by job, for quantiles, spans and drivers.
const DETAILED_BLOCKS: usize = 128;
/// Fixed, so that sums round alike on any number of threads.
const MOST_TASKS: usize = 8;
const DRIVERS: usize = 5;

pub fn blocks(model: &Model, options: &Options) -> usize {
    let affordable = FULL_BLOCKS * FULL_JOBS / model.jobs.max(FULL_JOBS);
    let huge = model.jobs > FULL_JOBS && model.cells.len() > HUGE_CELLS;
    let blocks = if huge {
        LEAST_BLOCKS / 2
    } else {
        affordable.next_multiple_of(LEAST_BLOCKS)
    };
    let asked = options.scenarios.unwrap_or(usize::MAX);
    blocks.min(asked.div_ceil(LANES).max(1))
}

/// The work that [`forecast`] takes.
pub fn work(model: &Model, options: &Options) -> u64 {
    if model.is_certain() {
        return model.cells.len() as u64 * 20;
    }
    let (blocks, cells) = (blocks(model, options), model.cells.len());
    let detail = blocks.min(DETAILED_BLOCKS) * (cells * 12 + model.jobs * 120);
    (blocks * (cells * (DRAW_WORK as usize + 5) + 400) + detail) as u64
}

/// The forecast of `order`, and the summary of the given order on the same scenarios.
pub fn forecast(
    model: &Model,
    order: &[usize],
    options: &Options,
    threads: usize,
) -> (Forecast, Summary) {
    if model.is_certain() {
        let given = certain(model, &(0..model.jobs).collect::<Vec<_>>());
        let (risk, mean) = (given.risk, given.mean);
        return (certain(model, order), Summary { risk, mean });
    }
    let blocks = blocks(model, options);
    let sampler = Sampler::new(model, mix(options.seed, 0), blocks);
    let tasks = (blocks / 16).clamp(1, MOST_TASKS.min(model.most_tasks() & !1));
    let tallies = in_parallel(threads, work(model, options), tasks, |task| {
        let mine = (task..blocks).step_by(tasks);
        Tally::of(model, order, &sampler, mine, DETAILED_BLOCKS)
    });
    let mut totals: Vec<f64> = tallies.iter().flat_map(|t| &t.totals).copied().collect();
    let given: Vec<f64> = tallies.iter().flat_map(|t| &t.given).copied().collect();
    let Summary { risk, mean } = summary(model, &totals);
    let count = totals.len() as f64;
    let in_seconds = |total: f64| model.problem.accrued + total * model.unit;
    let squares: f64 = totals.iter().map(|&t| (in_seconds(t) - mean).powi(2)).sum();
    // Totals are never negative, so their bits sort as they do, and faster.
    totals.sort_unstable_by_key(|total| total.to_bits());
    let percentiles: Vec<f64> = (1..100)
        .map(|percent| in_seconds(totals[totals.len() * percent / 100]))
        .collect();
    let forecast = Forecast {
        risk,
        risk_interval: risk.map(|risk| wilson_interval(risk, count)),
        mean,
        sd: (squares / (count - 1.0)).sqrt(),
        p50: percentiles[49],
        p90: percentiles[89],
        p95: percentiles[94],
        percentiles,
        jobs: (0..model.jobs)
            .map(|job| job_forecast(model, job, &tallies, count))
            .collect(),
        drivers: drivers(model, &tallies),
    };
    (forecast, summary(model, &given))
}

/// Of sampled totals, in the model's unit.
pub fn summary(model: &Model, totals: &[f64]) -> Summary {
    let count = totals.len() as f64;
    let over = |slack: f64| totals.iter().filter(|&&t| t * model.unit > slack).count();
    Summary {
        risk: model.slack().map(|slack| over(slack) as f64 / count),
        mean: model.problem.accrued + totals.iter().sum::<f64>() * model.unit / count,
    }
}

fn wilson_interval(share: f64, count: f64) -> [f64; 2] {
    let pull = 1.96_f64.powi(2) / count;
    let centre = (share + pull / 2.0) / (1.0 + pull);
    let reach = (pull * share * (1.0 - share) + pull * pull / 4.0).sqrt() / (1.0 + pull);
    [
        (centre - reach).clamp(0.0, share),
        (centre + reach).clamp(share, 1.0),
    ]
}

fn job_forecast(model: &Model, job: usize, tallies: &[Tally], count: f64) -> JobForecast {
    let mut finishes = Vec::with_capacity(DETAILED_BLOCKS * LANES);
    for tally in tallies {
        for block in tally.finishes.iter().skip(job).step_by(model.jobs) {
            finishes.extend(block.0.map(f32::to_bits));
        }
    }
    let detailed = finishes.len();
    let (below, &mut p90, _) = finishes.select_nth_unstable(detailed * 9 / 10);
    let (_, &mut p50, _) = below.select_nth_unstable(detailed / 2);
    let sum = |part: &dyn Fn(&Tally) -> f64| tallies.iter().map(part).sum::<f64>();
    let scale = model.unit / detailed as f64;
    let spans = model
        .row(job)
        .skip(model.first_stage[job])
        .map(|cell| Span {
            start: sum(&|tally| tally.spans[cell].start) * scale,
            end: sum(&|tally| tally.spans[cell].end) * scale,
        });
    let late = sum(&|tally| f64::from(tally.late[job].sum()));
    JobForecast {
        p50: f64::from(f32::from_bits(p50)) * model.unit,
        p90: f64::from(f32::from_bits(p90)) * model.unit,
        on_time: model.problem.jobs[job].due.map(|_| 1.0 - late / count),
        operations: with_running_from_now(model, job, spans),
    }
}

fn with_running_from_now(
    model: &Model,
    job: usize,
    spans: impl Iterator<Item = Span>,
) -> Vec<Span> {
    let spans = spans.zip(&model.problem.jobs[job].operations);
    spans
        .map(|(span, operation)| match operation.elapsed {
            Some(_) => Span { start: 0.0, ..span },
            None => span,
        })
        .collect()
}

fn drivers(model: &Model, tallies: &[Tally]) -> Vec<Driver> {
    let swing = |source: usize| tallies.iter().map(|t| t.swings[source]).sum::<f64>();
    // The entry after the sources is the outages', which have a share but no estimate.
    let all: f64 = (0..=model.sources.len()).map(swing).sum();
    let mut drivers: Vec<Driver> = (model.sources.iter().enumerate())
        .map(|(index, source)| Driver {
            estimate: source.estimate,
            share: swing(index) / all,
        })
        .filter(|driver| driver.share > 0.0)
        .collect();
    drivers.sort_by(|a, b| b.share.total_cmp(&a.share));
    drivers.truncate(DRIVERS);
    drivers.shrink_to_fit();
    drivers
}

/// With fixed times there is one scenario, and it is worked out in double precision.
fn certain(model: &Model, order: &[usize]) -> Forecast {
    let mut walk = Walk::through(model, &[]);
    let mut jobs: Vec<(usize, JobForecast)> = Vec::with_capacity(order.len());
    for &job in order {
        let finish = walk.push(model, job);
        let stages = walk.ready.iter().zip(&model.moments[model.row(job)]);
        let spans = stages
            .skip(model.first_stage[job])
            .map(|(end, duration)| Span {
                start: end.mean - duration.mean,
                end: end.mean,
            });
        let on_time = |due: f64| f64::from(finish <= due + due.abs() * 1e-12);
        let forecast = JobForecast {
            p50: finish,
            p90: finish,
            on_time: model.problem.jobs[job].due.map(on_time),
            operations: with_running_from_now(model, job, spans),
        };
        jobs.push((job, forecast));
    }
    jobs.sort_by_key(|&(job, _)| job);
    let total = model.problem.accrued + walk.total.mean;
    let risk = model
        .slack()
        .map(|slack| f64::from(walk.total.mean > slack));
    Forecast {
        risk,
        risk_interval: risk.map(|risk| [risk; 2]),
        mean: total,
        sd: 0.0,
        p50: total,
        p90: total,
        p95: total,
        percentiles: vec![total; 99],
        jobs: jobs.into_iter().map(|(_, forecast)| forecast).collect(),
        drivers: Vec::new(),
    }
}
