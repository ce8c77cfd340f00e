//! A session's settings, and the state that it shares with its current connection.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, mpsc, watch};

use super::budget::{InboundBudget, SessionBudget};
use super::endpoint::Endpoint;
use super::exchange::Exchange;
use super::inbound::{BrokerCondition, SessionEvent};
use super::outbox::Outbox;

pub struct SessionSettings {
    pub endpoint: Endpoint,
    pub client_id: String,
    pub status_topic: String,
    pub filters: Vec<String>,
    /// Filters from earlier settings. The broker keeps those subscriptions until we unsubscribe.
    pub stale_filters: Vec<String>,
    /// Limits the memory of received messages, because some brokers ignore the receive window.
    pub budget: Arc<InboundBudget>,
    /// Checked before connecting and before each send, so that an instance that has lost its lease
    /// on the line sends nothing.
    pub may_send: Box<dyn Fn() -> bool + Send + Sync>,
}

pub(super) struct SessionState {
    pub settings: SessionSettings,
    pub exchange: Mutex<Exchange>,
    pub has_work: Notify,
    pub events: mpsc::Sender<SessionEvent>,
    pub budget: SessionBudget,
    /// The broker had no session for us, and the line has not been told yet.
    pub session_was_lost: AtomicBool,
    pub has_spoken_v5: AtomicBool,
    /// It bypasses `events`, so that sending never waits for the session's owner.
    pub condition: watch::Sender<BrokerCondition>,
}

impl SessionState {
    pub fn exchange(&self) -> MutexGuard<'_, Exchange> {
        self.exchange.lock()
    }

    pub fn queue(&self, add: impl FnOnce(&mut Outbox)) {
        add(&mut self.exchange().outbox);
        self.has_work.notify_one();
    }

    /// Tells the session's owner if the condition has changed.
    pub fn share_condition(&self) {
        let now = self.exchange().condition(Instant::now());
        self.condition.send_if_modified(|shared| {
            let has_changed = *shared != now;
            *shared = now;
            has_changed
        });
    }
}
