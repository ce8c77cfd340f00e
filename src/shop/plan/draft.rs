//! A plan that has been worked out, but not published yet.

use std::time::Duration;

use super::news::NewsCounts;
use super::snapshot::JobStep;
use crate::shop::payloads::Plan;
use crate::shop::time::Time;

/// The `cause` of a plan that was made because time has passed.
pub const REFRESH: &str = "refresh";

#[derive(Debug, Clone)]
pub struct Draft {
    pub plan: Plan,
    /// The serials of the jobs in `plan.order`.
    pub(super) order: Vec<u64>,
    /// The serials of the jobs in `plan.jobs`, up to the held ones.
    pub(in crate::shop) serials: Vec<u64>,
    /// By machine, every operation that it is to do, and those whose jobs wait for it now.
    pub(super) sequences: Vec<Vec<JobStep>>,
    pub(super) queues: Vec<Vec<JobStep>>,
    /// The first `not_before` that is still to come.
    pub(super) next_release: Option<Time>,
    pub(in crate::shop) forecast_epoch: u64,
    /// The latest close of the batch that the plan's `outlook` covers.
    pub(in crate::shop) outlook_until: Option<Time>,
    pub(in crate::shop) explanation: String,
    /// The events that the plan answers.
    pub(in crate::shop) news: NewsCounts,
    /// Whether a search has anything to choose between.
    pub(super) has_choices: bool,
    pub(super) is_searched: bool,
}

impl Draft {
    pub fn took(mut self, time: Duration) -> Self {
        self.plan.search.seconds = rounded(time.as_secs_f64(), 4);
        self
    }

    /// Whether a search was run for it, rather than a repair or a forecast alone.
    pub fn is_searched(&self) -> bool {
        self.is_searched
    }

    /// Whether time alone has changed the line enough that another order may now be better.
    pub fn calls_for_search(&self, searched: &Plan) -> bool {
        let plan = &self.plan;
        let risks = plan.risk.zip(searched.risk);
        let noise = plan
            .risk_interval
            .map_or(0.0, |[low, high]| (high - low) / 2.0);
        let risk_moved = risks.is_some_and(|(now, then)| (now - then).abs() >= noise.max(0.02));
        let differ = |now: f64, then: f64| (now - then).abs() > 0.01 * then;
        // Waiting adds the same to every order; only work under way changes which is quickest.
        let totals = plan.flow_time.as_ref().zip(searched.flow_time.as_ref());
        let total_moved = totals.is_some_and(|(now, then)| differ(now.mean, then.mean));
        self.has_choices && (risk_moved || (total_moved && !plan.in_progress.is_empty()))
    }
}

pub fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}
