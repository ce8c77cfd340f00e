//! Takes snapshots of a line, and publishes the plans made from them.

use std::sync::Arc;

use super::state::Line;
use crate::schedule::Stop;
use crate::shop::payloads::{Alert, AlertKind, MachineNext, Next, Plan};
use crate::shop::plan::{Draft, LineView, Snapshot};
use crate::shop::records::BatchForecast;
use crate::shop::time::Time;

/// What to send for one plan, once the line's changes are committed.
#[derive(Debug, Clone)]
pub struct Publication {
    pub plan: Arc<Plan>,
    pub next: Option<Next>,
    /// Each with the name of its machine.
    pub machine_next: Vec<(String, MachineNext)>,
    pub alerts: Vec<(AlertKind, Alert)>,
}

impl Line {
    pub fn snapshot(&self, now: Time, cause: &str) -> Snapshot {
        let view = LineView {
            rules: &self.rules,
            floor: &self.floor,
            estimates: &self.estimates,
            patterns: &self.patterns,
            batches: &self.batches,
            published: &self.published,
            bias: &self.bias,
            senders: &self.senders,
            incidents: &self.incidents,
            events: self.events,
            news: &self.news,
        };
        view.snapshot(now, cause)
    }

    /// Makes a searched order the one to keep, even if the line has changed since its snapshot.
    /// Returns whether jobs that were in the last order changed places.
    pub fn adopt(&mut self, draft: &Draft) -> bool {
        let plan = &draft.plan;
        if let Some(total) = &plan.flow_time {
            let (mean, p90) = (plan.outlook.as_ref())
                .map_or((total.mean, total.p90), |it| (it.flow_time, it.p90));
            let forecast = BatchForecast {
                at: plan.at,
                risk: plan.risk,
                mean,
                p90,
            };
            (self.batches).offer_forecast(
                plan.batch.id,
                draft.forecast_epoch,
                forecast,
                draft.outlook_until,
            );
        }
        self.keep_first_forecasts(draft);
        self.published.adopt(draft, &self.floor, &self.rules)
    }

    /// `is_searched` says that the draft's order comes from a search that was just adopted.
    pub fn publish(&mut self, mut draft: Draft, is_searched: bool) -> Publication {
        draft.plan.revision = self.published.next_revision();
        let next = self.published.update_next(&draft, is_searched, &self.floor);
        let machine_next =
            (self.published).update_machines(&draft, is_searched, &self.floor, &self.rules);
        let mut alerts = Vec::new();
        if is_searched {
            self.news.answer(draft.news);
            self.patterns.note_plan(&draft.plan);
            (self.history.risks).extend(self.published.risk_record(&draft));
            let (rules, plan) = (&self.rules.alert, &draft.plan);
            alerts = (self.alerts).observe(rules, plan.at, plan.risk, &draft.explanation);
        }
        Publication {
            plan: Arc::new(draft.plan),
            next,
            machine_next,
            alerts,
        }
    }

    /// A restored line skips the revisions that may have been used. This goes on from `other`'s instead.
    pub fn continue_revisions_of(&mut self, other: &Self) {
        self.published.continue_revisions_of(&other.published);
    }

    /// Searches with a fixed effort, adopts and publishes. The plan is the same on every run.
    pub fn replan(&mut self, now: Time, cause: &str, effort: u64) -> Publication {
        let snapshot = self.snapshot(now, cause);
        let draft = snapshot.search(&snapshot.options(), Stop::effort(effort));
        self.adopt(&draft);
        self.publish(draft, true)
    }
}
