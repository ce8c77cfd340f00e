//! The size of a forecast's sample, and the figures that are read from it.

use super::criterion::Criterion;
use crate::options::Options;
use crate::problem::Job;
use crate::sampling::duration::bounded;
use crate::sampling::quantiles::median_and_p90;
use crate::sampling::table::DurationTable;
use crate::sampling::vector::{Block, LANES};
use crate::solution::{Driver, Forecast, JobForecast, Summary, Timing};

/// 10,240 scenarios: the risk to ±0.01 at 95%, even if stratifying gained nothing.
const FULL_BLOCKS: usize = 640;
/// More jobs than this get fewer scenarios, down to 512.
const FULL_JOBS: usize = 200;
const LEAST_BLOCKS: usize = 32;
/// With more durations than this, memory limits the speed, and the least sample is halved.
const HUGE_TABLE: usize = 65_536;
/// Only this many blocks are kept job by job, for quantiles, timings and drivers.
pub const DETAILED_BLOCKS: usize = 128;
const MOST_TASKS: usize = 8;
/// A smaller task would spend much of its time on setting up.
const DURATION_BLOCKS_PER_TASK: usize = 40_000;
pub const DRIVERS: usize = 5;

/// How many blocks of scenarios a forecast takes.
pub fn forecast_blocks(jobs: usize, table: &DurationTable, options: &Options) -> usize {
    let affordable = FULL_BLOCKS * FULL_JOBS / jobs.max(FULL_JOBS);
    let huge = jobs > FULL_JOBS && table.durations.len() > HUGE_TABLE;
    let blocks = if huge {
        LEAST_BLOCKS / 2
    } else {
        affordable.next_multiple_of(LEAST_BLOCKS)
    };
    let asked = options.scenarios.unwrap_or(usize::MAX);
    blocks.min(asked.div_ceil(LANES).max(1))
}

/// How many tasks share a forecast. It ignores the threads, so that sums always round alike.
pub fn forecast_tasks(blocks: usize, table: &DurationTable) -> usize {
    let worth = blocks * table.durations.len() / DURATION_BLOCKS_PER_TASK;
    (blocks / 16)
        .min(worth.next_multiple_of(2))
        .clamp(1, MOST_TASKS.min(table.most_tasks() & !1))
}

/// Whole numbers sort twice as fast. Flipping a negative number's lower bits puts the bits in the
/// numbers' order, and flipping them again gives the number back.
pub fn sort(totals: &mut [f64]) {
    let flip = |bits: i64| bits ^ ((bits >> 63) & i64::MAX);
    let key = |total: &f64| flip(total.to_bits().cast_signed());
    let mut keys: Vec<i64> = totals.iter().map(key).collect();
    keys.sort_unstable();
    for (total, key) in totals.iter_mut().zip(keys) {
        *total = f64::from_bits(flip(key).cast_unsigned());
    }
}

/// The figures of the total flow time, which leaves `totals` sorted. The caller adds those of the jobs.
pub fn of_totals(criterion: &Criterion, totals: &mut [f64]) -> Forecast {
    let Summary { risk, mean } = criterion.summary(totals);
    let count = totals.len() as f64;
    let in_seconds = |total: f64| criterion.accrued + total * criterion.unit;
    let squares: f64 = totals.iter().map(|&t| (in_seconds(t) - mean).powi(2)).sum();
    sort(totals);
    let percentiles: Vec<f64> = (1..100)
        .map(|percent| in_seconds(totals[totals.len() * percent / 100]))
        .collect();
    Forecast {
        scenarios: totals.len(),
        risk,
        risk_interval: risk.map(|risk| wilson_interval(risk, count)),
        mean,
        sd: (squares / (count - 1.0)).sqrt(),
        p50: percentiles[49],
        p90: percentiles[89],
        p95: percentiles[94],
        percentiles,
        expected_tardiness: 0.0,
        jobs: Vec::new(),
        drivers: Vec::new(),
    }
}

/// [`of_totals`] for fixed durations, where the flow time still to come is exactly `seconds`.
pub fn of_certain_total(criterion: &Criterion, seconds: f64) -> Forecast {
    let total = criterion.accrued + seconds;
    let risk = criterion.slack.map(|slack| f64::from(seconds > slack));
    Forecast {
        scenarios: 1,
        risk,
        risk_interval: risk.map(|risk| [risk; 2]),
        mean: total,
        sd: 0.0,
        p50: total,
        p90: total,
        p95: total,
        percentiles: vec![total; 99],
        expected_tardiness: 0.0,
        jobs: Vec::new(),
        drivers: Vec::new(),
    }
}

pub fn wilson_interval(share: f64, count: f64) -> [f64; 2] {
    let pull = 1.96_f64.powi(2) / count;
    let centre = (share + pull / 2.0) / (1.0 + pull);
    let reach = (pull * share * (1.0 - share) + pull * pull / 4.0).sqrt() / (1.0 + pull);
    [
        (centre - reach).clamp(0.0, share),
        (centre + reach).clamp(share, 1.0),
    ]
}

/// The median and 90th percentile of a job's finishes, in seconds.
pub fn finish_quantiles<'a>(finishes: impl Iterator<Item = &'a Block>, unit: f64) -> [f64; 2] {
    let mut sample = Vec::with_capacity(DETAILED_BLOCKS);
    finishes.for_each(|block| sample.push(*block));
    median_and_p90(&sample).map(|finish| f64::from(finish) * unit)
}

/// The time by which the jobs are past due already.
pub fn overdue(jobs: &[Job]) -> f64 {
    jobs.iter()
        .filter_map(|job| job.due)
        .fold(0.0, |sum, due| sum + bounded(-due))
}

/// With fixed durations, the forecast of a job that ends at `finish`, and its tardiness.
pub fn of_certain_job(job: &Job, finish: f64, operations: Vec<Timing>) -> (JobForecast, f64) {
    let is_on_time = |due: f64| finish <= due + due.abs() * 1e-12;
    let late_by = job
        .due
        .filter(|&due| !is_on_time(due))
        .map(|due| bounded(finish - due));
    let on_time = job.due.map(|due| f64::from(is_on_time(due)));
    (
        JobForecast {
            p50: finish,
            p90: finish,
            on_time,
            operations,
        },
        late_by.unwrap_or(0.0),
    )
}

/// The estimates with the largest shares of the variance. `effect` gives the summed squared
/// effect of each of the table's estimates, and one index past them, that of the outages.
pub fn drivers(table: &DurationTable, effect: impl Fn(usize) -> f64) -> Vec<Driver> {
    let all: f64 = (0..=table.estimates.len()).map(&effect).sum();
    let mut drivers: Vec<Driver> = (table.estimates.iter().enumerate())
        .map(|(index, estimate)| Driver {
            estimate: estimate.number,
            share: effect(index) / all,
        })
        .filter(|driver| driver.share > 0.0)
        .collect();
    drivers.sort_by(|a, b| b.share.total_cmp(&a.share));
    drivers.truncate(DRIVERS);
    drivers.shrink_to_fit();
    drivers
}
