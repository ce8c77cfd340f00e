//! One line's persistent MQTT session, which reconnects whenever the connection is lost.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc, watch};
use tokio::task::JoinHandle;

use super::budget::SessionBudget;
use super::error::LinkError;
use super::exchange::{Blame, Exchange};
use super::inbound::{BrokerCondition, Inbound, SessionEvent};
use super::link;
use super::outbox::Phase;
use super::packet::Outbound;
use super::reason::Reason;
use super::size_limit::PUBLISH_OVERHEAD;
use super::state::{SessionSettings, SessionState};

/// The most messages that are handed to the line at once, and so covered by one commit.
const QUEUED_MESSAGES: usize = 4_096;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_secs(3);
/// After this many short connections in a row, we suspect another client with our id. Few brokers
/// report such a takeover explicitly.
const SHORT_CONNECTIONS_BEFORE_HINT: u32 = 3;
const SECOND_INSTANCE_HINT: &str = "is a second betaflow running this line? Instances that share \
                                    a line must share a Postgres database; separate plants on one \
                                    broker each need their own mqtt.prefix";

/// Dropping a session cuts its connection, and the broker then publishes its last will.
pub struct Session {
    shared: Arc<SessionState>,
    events: mpsc::Receiver<SessionEvent>,
    condition: watch::Receiver<BrokerCondition>,
    task: JoinHandle<()>,
}

impl Session {
    pub fn open(settings: SessionSettings) -> Self {
        let (sender, events) = mpsc::channel(QUEUED_MESSAGES);
        let limits = &settings.endpoint.limits;
        let exchange = Exchange::new(&settings.client_id, &settings.status_topic, limits);
        let (condition_sender, condition) = watch::channel(exchange.condition(Instant::now()));
        let shared = Arc::new(SessionState {
            exchange: Mutex::new(exchange),
            budget: SessionBudget::of(settings.budget.clone()),
            settings,
            has_work: Notify::new(),
            events: sender,
            session_was_lost: AtomicBool::new(false),
            has_spoken_v5: AtomicBool::new(false),
            condition: condition_sender,
        });
        let task = tokio::spawn(stay_connected(shared.clone()));
        Self {
            shared,
            events,
            condition,
            task,
        }
    }

    /// Waits for at least one event and returns all that are queued. Cancelling the wait loses
    /// none.
    pub async fn receive(&mut self) -> Vec<SessionEvent> {
        let mut events = Vec::new();
        tokio::select! {
            biased;
            Ok(()) = self.condition.changed() => {
                events.push(SessionEvent::Condition(self.condition.borrow_and_update().clone()));
            }
            _ = self.events.recv_many(&mut events, QUEUED_MESSAGES) => {}
        }
        events
    }

    pub fn condition(&self) -> BrokerCondition {
        self.condition.borrow().clone()
    }

    pub fn acknowledge(&self, messages: &[Inbound]) {
        self.shared.queue(|outbox| {
            for message in messages {
                outbox.acknowledge(message.connection, message.id, message.arrived);
            }
        });
    }

    /// Whether the broker is still handing over what it had queued.
    pub fn is_draining(&self) -> bool {
        self.shared
            .exchange()
            .outbox
            .backlog
            .is_draining(Instant::now())
    }

    /// Publishes a retained message. An earlier payload for the topic that is still unsent is
    /// replaced.
    pub fn retain(&self, topic: String, payload: Vec<u8>) {
        self.shared
            .queue(|outbox| outbox.retain(topic, payload.into()));
    }

    pub fn publish(&self, topic: String, payload: Vec<u8>, at_least_once: bool) {
        let message = Outbound {
            topic,
            payload: payload.into(),
            retain: false,
            at_least_once,
        };
        self.shared.queue(|outbox| outbox.push_transient(message));
    }

    /// The largest payload that the broker takes on this topic.
    pub fn max_payload_size(&self, topic: &str) -> usize {
        let largest = self.shared.exchange().size_limit.largest_packet();
        largest.saturating_sub(topic.len() + PUBLISH_OVERHEAD)
    }

    /// Publishes `offline`, but keeps receiving. Its echo arrives with [`Inbound::is_last`] set,
    /// and more messages may follow that.
    pub fn announce_offline(&self) {
        self.shared.queue(|outbox| outbox.enter(Phase::Offline));
    }

    /// Sends what is still queued, publishes `offline` and disconnects. Gives up after `timeout`.
    pub async fn close(&mut self, timeout: Duration) {
        self.shared.queue(|outbox| outbox.enter(Phase::Closing));
        self.events.close();
        let _ = tokio::time::timeout(timeout, &mut self.task).await;
        self.task.abort();
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn stay_connected(shared: Arc<SessionState>) {
    let (mut pause, mut short_lived) = (FIRST_RETRY, 0);
    while shared.exchange().outbox.phase < Phase::Closing {
        if (shared.settings.may_send)() {
            let (began, before) = (Instant::now(), shared.exchange().outbox.connection);
            let Err(error) = link::run(&shared).await else {
                return;
            };
            let had_connected = shared.exchange().outbox.connection != before;
            let blame = shared.exchange().end_connection(&error, Instant::now());
            shared.share_condition();
            // A short connection resets the pause only if its cause is gone. Otherwise two
            // instances with the same client id would disconnect each other in a tight loop.
            let has_lasted = began.elapsed() > 2 * SLOWEST_RETRY;
            if has_lasted || blame == Blame::Found {
                pause = FIRST_RETRY;
            }
            short_lived = match blame {
                Blame::None if had_connected && !has_lasted => short_lived + 1,
                _ => 0,
            };
            let cause = if short_lived >= SHORT_CONNECTIONS_BEFORE_HINT
                || matches!(error, LinkError::Disconnected(Reason::TAKEN_OVER))
            {
                format!("{error}; {SECOND_INSTANCE_HINT}")
            } else {
                error.to_string()
            };
            if shared.events.send(SessionEvent::Lost(cause)).await.is_err() {
                return;
            }
        }
        tokio::select! {
            () = tokio::time::sleep(pause) => pause = (2 * pause).min(SLOWEST_RETRY),
            () = shared.events.closed() => return,
        }
    }
}
