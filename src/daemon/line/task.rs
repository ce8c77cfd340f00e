//! The state of a line's task.

use super::context::LineContext;
use super::planner::Planner;
use super::subscription::LineSubscription;
use crate::daemon::intake::durable_line::DurableLine;
use crate::daemon::shared::health::Backoff;
use crate::mqtt::{BrokerCondition, Session};

pub(super) struct LineTask {
    pub context: LineContext,
    pub name: String,
    pub durable: DurableLine,
    pub subscription: LineSubscription,
    pub session: Session,
    /// What the session last reported.
    pub broker_condition: BrokerCondition,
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
        let session = subscription.open(&context);
        Self {
            name: durable.settings.rules.name.clone(),
            broker_condition: session.condition(),
            session,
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
