//! A session's settings, and the state that it shares with its current connection.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::{Notify, mpsc};

use super::budget::{InboundBudget, SessionBudget};
use super::endpoint::Endpoint;
use super::inbound::SessionEvent;
use super::outbox::Outbox;

/// The largest packet that we send. A broker that announces no limit may still have one, and 1 MB
/// is a common default.
pub(super) const DEFAULT_MAX_PACKET: usize = 1_000_000;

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
    pub outbox: Mutex<Outbox>,
    pub has_work: Notify,
    pub events: mpsc::Sender<SessionEvent>,
    pub budget: SessionBudget,
    /// The broker had no session for us, and the line has not been told yet.
    pub session_was_lost: AtomicBool,
    pub largest_packet: AtomicUsize,
}

impl SessionState {
    pub fn outbox(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock()
    }

    pub fn queue(&self, add: impl FnOnce(&mut Outbox)) {
        add(&mut self.outbox());
        self.has_work.notify_one();
    }

    pub fn max_payload_size(&self, topic: &str) -> usize {
        const HEADER: usize = 16;
        let largest = self.largest_packet.load(Ordering::Relaxed);
        largest.saturating_sub(topic.len() + HEADER)
    }
}
