//! One line's persistent session, kept up through every loss of the connection.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;

use super::budget::SessionBudget;
use super::client::Outbound;
use super::error::LinkError;
use super::inbound::{Inbound, SessionEvent};
use super::link;
use super::outbox::{Outbox, Phase};
use super::state::{DEFAULT_MAX_PACKET, SessionSettings, SessionState};

/// The most that one commit serves.
const QUEUED_MESSAGES: usize = 4_096;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_secs(3);
/// After so many short connections in a row; few brokers say outright that a rival took ours.
const SHORT_CONNECTIONS_BEFORE_HINT: u32 = 3;
const SECOND_INSTANCE_HINT: &str = "is a second betaflow running this line? Instances that share a line must \
    share a Postgres database; give another plant's another mqtt.prefix";

/// Dropping it cuts the connection, and the broker publishes the will.
pub struct Session {
    shared: Arc<SessionState>,
    events: mpsc::Receiver<SessionEvent>,
    task: JoinHandle<()>,
}

impl Session {
    pub fn open(settings: SessionSettings) -> Self {
        let (sender, events) = mpsc::channel(QUEUED_MESSAGES);
        let shared = Arc::new(SessionState {
            outbox: Mutex::new(Outbox::new(settings.status_topic.clone())),
            budget: SessionBudget::of(settings.budget.clone()),
            settings,
            has_work: Notify::new(),
            events: sender,
            session_was_lost: AtomicBool::new(false),
            largest_packet: DEFAULT_MAX_PACKET.into(),
        });
        let task = tokio::spawn(stay_connected(shared.clone()));
        Self {
            shared,
            events,
            task,
        }
    }

    /// Waits for a signal, and takes all that have come. Cancelling it loses none.
    pub async fn receive(&mut self) -> Vec<SessionEvent> {
        let mut events = Vec::new();
        self.events.recv_many(&mut events, QUEUED_MESSAGES).await;
        events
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
        self.shared.outbox().backlog.is_draining(Instant::now())
    }

    /// Only the latest payload of a topic is sure to be sent.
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
        self.shared.max_payload_size(topic)
    }

    /// Says `offline`. Messages keep coming, up to one that [`Inbound::is_last`] and beyond.
    pub fn announce_offline(&self) {
        self.shared.queue(|outbox| outbox.enter(Phase::Offline));
    }

    /// Sends what is left, says `offline` and disconnects, if that can be done in time.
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
    while shared.outbox().phase < Phase::Closing {
        if (shared.settings.may_send)() {
            let (began, before) = (Instant::now(), shared.outbox().connection);
            let Err(error) = link::run(&shared).await else {
                return;
            };
            let had_connected = shared.outbox().connection != before;
            // Only a connection that lasted resets the pause, or two rivals would spin.
            let has_lasted = began.elapsed() > 2 * SLOWEST_RETRY;
            if has_lasted {
                pause = FIRST_RETRY;
            }
            let was_refused = matches!(error, LinkError::SubscriptionRefused { .. });
            let was_cut_short = had_connected && !has_lasted && !was_refused;
            short_lived = if was_cut_short { short_lived + 1 } else { 0 };
            let cause = if short_lived >= SHORT_CONNECTIONS_BEFORE_HINT
                || matches!(error, LinkError::TakenOver(_))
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
