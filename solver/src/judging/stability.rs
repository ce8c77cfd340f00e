//! People stage material by the plan, so a plan is replaced only for a gain that is worth it.

use super::compare::Evaluator;
use super::statistics::forecast_blocks;
use crate::options::Options;
use crate::sampling::stream::mix;
use crate::sampling::table::DurationTable;
use crate::solution::Summary;

/// A forecast gives the risk to this margin, so risks this near to 0 or 1 cannot tell plans apart.
const FORECAST_MARGIN: f64 = 0.01;
pub const LEAST_MEAN_GAIN: f64 = 0.005;
/// The difference of two plans on the same scenarios has less noise than either plan's figure, so
/// on a large problem a gain is confirmed on fewer scenarios than a forecast takes.
const MOST_DURATION_BLOCKS: usize = 400_000;
const LEAST_BLOCKS: usize = 64;

/// How many blocks of scenarios confirm a gain.
pub fn blocks_to_confirm(jobs: usize, table: &DurationTable, options: &Options) -> usize {
    let affordable = (MOST_DURATION_BLOCKS / table.durations.len().max(1)).max(LEAST_BLOCKS);
    forecast_blocks(jobs, table, options).min(affordable.next_multiple_of(LEAST_BLOCKS))
}

/// Whether the second plan may replace the first, judged on scenarios that chose neither.
pub fn confirms_gain<E: Evaluator>(
    evaluator: &E,
    plans: [&E::Plan; 2],
    options: &Options,
    blocks: usize,
    threads: usize,
) -> bool {
    let totals = evaluator.totals(&plans, mix(options.seed, 1), blocks, threads);
    let [stable, best] = [0, 1].map(|index| evaluator.criterion().summary(&totals[index]));
    is_worth_it(stable, best, options.min_gain)
}

/// Whether an expected flow time of `best` is enough of a gain, where nothing else decides.
pub fn is_shorter(stable: f64, best: f64) -> bool {
    best < stable && best <= stable * (1.0 - LEAST_MEAN_GAIN)
}

fn is_worth_it(stable: Summary, best: Summary, min_gain: f64) -> bool {
    let shorter = is_shorter(stable.mean, best.mean);
    let Some((before, after)) = stable.risk.zip(best.risk) else {
        return shorter;
    };
    let risk_cannot_tell =
        before.max(after) < FORECAST_MARGIN || before.min(after) > 1.0 - FORECAST_MARGIN;
    before - after >= min_gain || (risk_cannot_tell && shorter)
}
