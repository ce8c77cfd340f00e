//! Spares a forecast when nothing that it samples has changed.

use super::flow_shop;
use super::judging::criterion::Criterion;
use super::judging::statistics::wilson_interval;
use super::problem::Problem;
use super::solution::{Solution, StopReason};
use super::tail::Tail;

/// The forecast of the same plan for `now`, if that differs from `before` in the flow time accrued
/// at most. So it is while the line is off shift, or while its jobs only wait.
pub fn reuse(solution: &Solution, before: &Problem, now: &Problem) -> Option<Solution> {
    let waited = now.accrued - before.accrued;
    let tails = solution.tails.as_deref().filter(|_| waited != 0.0);
    if (waited != 0.0 && tails.is_none()) || !differs_in_accrued_only(before, now) {
        return None;
    }
    let mut solution = Solution {
        proven: false,
        done: true,
        stopped: StopReason::NotSearched,
        ..solution.clone()
    };
    let Some([planned, given]) = tails else {
        return Some(solution);
    };
    let risk = |tail: &Tail| Some(tail.share_over(Criterion::flow_time(now, 1.0).slack?));
    let forecast = &mut solution.forecast;
    forecast.risk = risk(planned);
    forecast.risk_interval =
        (forecast.risk).map(|it| wilson_interval(it, forecast.scenarios as f64));
    solution.given_order.risk = risk(given);
    let totals = [
        &mut forecast.mean,
        &mut forecast.p50,
        &mut forecast.p90,
        &mut forecast.p95,
        &mut solution.given_order.mean,
    ];
    for total in totals.into_iter().chain(&mut forecast.percentiles) {
        *total += waited;
    }
    solution.analytic = flow_shop::analytic(now, &solution.order);
    Some(solution)
}

fn differs_in_accrued_only(before: &Problem, now: &Problem) -> bool {
    // Comparing the jobs first saves the copy on a line that is at work.
    before.jobs == now.jobs
        && *now
            == Problem {
                accrued: now.accrued,
                ..before.clone()
            }
}
