//! How often and for how long each stage stops, read from its machines' recent stops.

use crate::schedule::{RandomStops, StageId};
use crate::shop::rules::Rules;
use crate::shop::stops::Stops;
use crate::shop::time::Time;

/// One stop on the whole line may have been a one-off.
const FEWEST_STOPS: usize = 2;
/// The line's average counts as this many stops of each stage, which steadies a stage with few.
const LINE_WEIGHT: f64 = 0.5;
/// A length's variance over its squared mean, and for how many stops that guess counts.
const USUAL_VARIATION: (f64, f64) = (0.5, 2.0);
/// Stops that take less than this share of the time are left out.
const NEGLIGIBLE: f64 = 0.001;

#[derive(Default)]
struct StageStops {
    /// The stops of all its machines, and the time that they were up.
    lengths: Vec<f64>,
    uptime: f64,
    is_whole_stage: bool,
}

/// By stage. `since` is when the line began to be watched.
pub fn random_stops(
    stops: &Stops,
    since: Time,
    now: Time,
    rules: &Rules,
) -> Vec<Option<RandomStops>> {
    let observed = |stage: StageId| {
        let logs: Vec<_> = rules
            .machines_meant(stage, None)
            .map(|it| stops.of(stage, it))
            .collect();
        let mut beginnings: Vec<Time> = logs
            .iter()
            .flat_map(|log| log.stoppages())
            .map(|stop| stop.from)
            .collect();
        let count = beginnings.len();
        beginnings.sort_unstable();
        beginnings.dedup();
        StageStops {
            lengths: logs.iter().flat_map(|log| log.past_stops(rules)).collect(),
            uptime: logs
                .iter()
                .map(|log| log.uptime(log.complete_from(since), now, rules))
                .sum(),
            is_whole_stage: beginnings.len() * (logs.len() + 1) < 2 * count,
        }
    };
    let stages: Vec<StageStops> = rules.stage_ids().map(observed).collect();
    let lengths = stages.iter().flat_map(|stage| &stage.lengths);
    let count = lengths.clone().count();
    if count < FEWEST_STOPS {
        return vec![None; stages.len()];
    }
    let usual_length = lengths.sum::<f64>() / count as f64;
    let usual_uptime = stages.iter().map(|stage| stage.uptime).sum::<f64>() / count as f64;
    let expected = |stage: &StageStops| {
        let count = stage.lengths.len() as f64;
        let blended = |own: f64, usual: f64| (own + LINE_WEIGHT * usual) / (count + LINE_WEIGHT);
        let mean = blended(stage.lengths.iter().sum(), usual_length);
        let scatter: f64 = stage
            .lengths
            .iter()
            .map(|it| (it / mean - 1.0).powi(2))
            .sum();
        let (variation, weight) = USUAL_VARIATION;
        let stops = RandomStops {
            // A machine that is down nearly all the time must still get its work done in the end.
            mean_uptime: blended(stage.uptime, usual_uptime).max(0.05 * mean),
            mean,
            variance: mean * mean * (scatter + weight * variation) / (count + weight),
            is_whole_stage: stage.is_whole_stage,
        };
        (stops.mean > NEGLIGIBLE * stops.mean_uptime).then_some(stops)
    };
    stages.iter().map(expected).collect()
}
