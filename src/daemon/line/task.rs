//! The state of a line's task.

use super::context::LineContext;
use super::planner::Planner;
use super::subscription::LineSubscription;
use crate::daemon::intake::durable_line::DurableLine;
use crate::daemon::shared::health::Backoff;
use crate::mqtt::Session;

pub(super) struct LineTask {
    pub context: LineContext,
    pub name: String,
    pub durable: DurableLine,
    pub subscription: LineSubscription,
    pub session: Session,
    pub planner: Planner,
    /// Grows with each failure since the last commit that took place.
    pub backoff: Backoff,
    pub has_imports: bool,
    /// The line's count of events when its estimates were last shared.
    pub estimates_shown_at: Option<u64>,
}

impl LineTask {
    pub fn new(context: LineContext, durable: DurableLine) -> Self {
        let subscription =
            LineSubscription::new(&context, &durable.settings, durable.session.clone());
        Self {
            name: durable.settings.rules.name.clone(),
            session: subscription.open(&context),
            planner: Planner::new(context.state.workers.clone()),
            subscription,
            durable,
            context,
            backoff: Backoff::default(),
            has_imports: false,
            estimates_shown_at: None,
        }
    }
}
