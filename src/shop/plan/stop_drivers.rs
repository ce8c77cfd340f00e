//! Lists the stages and machines that are down among the drivers of the risk.

use super::draft::rounded;
use super::snapshot::Snapshot;
use crate::schedule::{Options, Outage, Planning, Problem, Solution, lookahead};
use crate::shop::payloads::RiskDriver;

const DRIVERS_LISTED: usize = 5;
/// Enough for a share to a few percent, at a twentieth of a forecast's cost.
const SCENARIOS: usize = 512;
/// Stands in a stop's `type`, which programs written for estimates alone expect to be a text.
const STOP_TYPE: &str = "(down)";

impl Snapshot {
    /// Puts the stops that hold up some job before the `estimates`. They come first whatever their
    /// share of the variance, because they also delay every job behind them.
    pub(super) fn with_stops_first(
        &self,
        estimates: Vec<RiskDriver>,
        solution: &Solution,
        options: &Options,
    ) -> Vec<RiskDriver> {
        let weighed = self.problem.outages.iter().map(|it| (it, self.weight(it)));
        let mut stops: Vec<_> = weighed.filter(|(_, weight)| *weight > 0.0).collect();
        if stops.is_empty() {
            return estimates;
        }
        stops.sort_by(|a, b| b.1.total_cmp(&a.1));
        let unexplained = 1.0 - estimates.iter().map(|it| it.share).sum::<f64>();
        let share = self.share_of_stops(solution, options).min(unexplained);
        let total: f64 = stops.iter().map(|(_, weight)| weight).sum();
        let driver = |(stop, weight): (&Outage, f64)| RiskDriver {
            job_type: STOP_TYPE.to_owned(),
            stage: self.rules.stage(stop.stage).name.clone(),
            down: Some(self.rules.place_name(stop.stage, stop.machine).to_owned()),
            share: rounded(share.max(0.0) * weight / total, 4),
        };
        let drivers = stops.into_iter().map(driver).chain(estimates);
        drivers.take(DRIVERS_LISTED).collect()
    }

    /// Roughly in proportion to the variance that a stop adds: the square of its length times the
    /// jobs that it delays. One machine of several delays a part of its stage's jobs.
    fn weight(&self, stop: &Outage) -> f64 {
        let jobs = self.problem.jobs.iter();
        let jobs = jobs.filter(|job| job.operations.iter().any(|it| it.stage == stop.stage));
        let machines = (stop.machine).map_or(1, |_| self.rules.machines_of(stop.stage).count());
        (time_left(stop) * jobs.count() as f64 / machines as f64).powi(2)
    }

    /// The share of the total's variance that would go if the end of every stop were known.
    fn share_of_stops(&self, solution: &Solution, options: &Options) -> f64 {
        let options = Options {
            threads: 1,
            scenarios: Some(SCENARIOS.min(options.scenarios.unwrap_or(SCENARIOS))),
            kept: solution.order[self.problem.pinned..].to_vec(),
            kept_sequences: solution.sequences.clone(),
            kept_queues: solution.queues.clone(),
            ..options.clone()
        };
        let variance = |problem: &Problem| {
            let solution = match &self.future {
                Some(future) => lookahead::plan(problem, future, &options, Planning::Keep).solution,
                None => Planning::Keep.apply(problem, &options),
            };
            solution.forecast.sd.powi(2)
        };
        let mut known = self.problem.clone();
        for stop in &mut known.outages {
            // A trace of variance is kept, so that both forecasts draw the same random numbers.
            (stop.mean, stop.elapsed) = (time_left(stop), 0.0);
            stop.variance = (1e-3 * stop.mean).powi(2);
        }
        match variance(&self.problem) {
            whole if whole > 0.0 => 1.0 - variance(&known) / whole,
            _ => 0.0,
        }
    }
}

/// About how long a stop will still last. One that is overdue has about half its mean to go.
fn time_left(stop: &Outage) -> f64 {
    (stop.mean - stop.elapsed).max(stop.mean / 2.0)
}
