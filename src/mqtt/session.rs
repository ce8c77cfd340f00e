//! One line's persistent session, kept up through every loss of the connection.

use parking_lot::{Mutex, MutexGuard};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use tokio::sync::{Notify, mpsc};
use tokio::task::JoinHandle;

use super::client::Outbound;
use super::outbox::{Outbox, Phase};
use super::room::{Share, Space};
use super::{Endpoint, InboundBudget, link};

/// The most that one commit serves.
const QUEUED_MESSAGES: usize = 4_096;
/// A broker that names no limit may still have one, and 1 MB is a common default.
pub(super) const LARGEST_BY_DEFAULT: usize = 1_000_000;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_secs(3);
/// After so many short connections in a row; few brokers say outright that a rival took ours.
const SUSPICIOUS: u32 = 3;
const RIVAL: &str = "is a second betaflow running this line? Instances that share a line must \
    share a Postgres database; give another plant's another mqtt.prefix";

pub struct SessionSettings {
    pub endpoint: Endpoint,
    pub client_id: String,
    pub status_topic: String,
    pub filters: Vec<String>,
    /// Subscribed to under earlier settings; the broker remembers them until told otherwise.
    pub stale_filters: Vec<String>,
    /// Some brokers ignore the receive window, so what waits in memory is bounded here too.
    pub room: Arc<InboundBudget>,
    /// Asked before connecting and before each send, so that a deposed owner stays silent.
    pub may_speak: Box<dyn Fn() -> bool + Send + Sync>,
}

#[derive(Debug)]
pub enum SessionEvent {
    /// `resumed` is false if the broker had no session for us.
    Subscribed {
        resumed: bool,
    },
    Message(Inbound),
    Lost(String),
}

/// Every one must be acknowledged, in the order they came.
#[derive(Debug)]
pub struct Inbound {
    pub topic: String,
    pub payload: Bytes,
    pub retained: bool,
    /// It waited at the broker, so its time of receipt says little.
    pub backlog: bool,
    /// Our own status, come back.
    pub is_echo: bool,
    /// Our `offline`, come back: the broker has handed over all that it had when we said so.
    pub is_last: bool,
    pub received_at: SystemTime,
    pub arrived: Instant,
    pub(super) connection: u64,
    pub(super) id: Option<u16>,
    pub(super) _space: Space,
}

/// Dropping it cuts the connection, and the broker publishes the will.
pub struct Session {
    shared: Arc<Shared>,
    signals: mpsc::Receiver<SessionEvent>,
    task: JoinHandle<()>,
}

pub(super) struct Shared {
    pub settings: SessionSettings,
    outbox: Mutex<Outbox>,
    pub has_work: Notify,
    pub signals: mpsc::Sender<SessionEvent>,
    pub room: Share,
    /// The broker had no session for us, and the line has not been told yet.
    pub was_forgotten: AtomicBool,
    pub largest_packet: AtomicUsize,
}

impl Shared {
    pub fn outbox(&self) -> MutexGuard<'_, Outbox> {
        self.outbox.lock()
    }

    pub fn queue(&self, add: impl FnOnce(&mut Outbox)) {
        add(&mut self.outbox());
        self.has_work.notify_one();
    }

    pub fn room_for_payload(&self, topic: &str) -> usize {
        const HEADER: usize = 16;
        let largest = self.largest_packet.load(Ordering::Relaxed);
        largest.saturating_sub(topic.len() + HEADER)
    }
}

impl Session {
    pub fn open(settings: SessionSettings) -> Self {
        let (sender, signals) = mpsc::channel(QUEUED_MESSAGES);
        let shared = Arc::new(Shared {
            outbox: Mutex::new(Outbox::new(settings.status_topic.clone())),
            room: Share::of(settings.room.clone()),
            settings,
            has_work: Notify::new(),
            signals: sender,
            was_forgotten: AtomicBool::new(false),
            largest_packet: LARGEST_BY_DEFAULT.into(),
        });
        let task = tokio::spawn(stay_connected(shared.clone()));
        Self {
            shared,
            signals,
            task,
        }
    }

    /// Waits for a signal, and takes all that have come. Cancelling it loses none.
    pub async fn receive(&mut self) -> Vec<SessionEvent> {
        let mut signals = Vec::new();
        self.signals.recv_many(&mut signals, QUEUED_MESSAGES).await;
        signals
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
        self.shared.queue(|outbox| outbox.pass(message));
    }

    /// The largest payload that the broker takes on this topic.
    pub fn room_for_payload(&self, topic: &str) -> usize {
        self.shared.room_for_payload(topic)
    }

    /// Says `offline`. Messages keep coming, up to one that [`Inbound::is_last`] and beyond.
    pub fn take_leave(&self) {
        self.shared.queue(|outbox| outbox.enter(Phase::Leaving));
    }

    /// Sends what is left, says `offline` and disconnects, if that can be done in time.
    pub async fn close(&mut self, patience: Duration) {
        self.shared.queue(|outbox| outbox.enter(Phase::Closing));
        self.signals.close();
        let _ = tokio::time::timeout(patience, &mut self.task).await;
        self.task.abort();
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn stay_connected(shared: Arc<Shared>) {
    let (mut pause, mut short_lived) = (FIRST_RETRY, 0);
    while shared.outbox().phase < Phase::Closing {
        if (shared.settings.may_speak)() {
            let (began, before) = (Instant::now(), shared.outbox().connection);
            let Err(mut cause) = link::run(&shared).await else {
                return;
            };
            let had_connected = shared.outbox().connection != before;
            // Only a connection that lasted resets the pause, or two rivals would spin.
            let has_lasted = began.elapsed() > 2 * SLOWEST_RETRY;
            if has_lasted {
                pause = FIRST_RETRY;
            }
            let was_cut_short = had_connected && !has_lasted && !cause.contains("refused");
            short_lived = if was_cut_short { short_lived + 1 } else { 0 };
            if short_lived >= SUSPICIOUS || cause.contains("SessionTakenOver") {
                cause = format!("{cause}; {RIVAL}");
            }
            if shared
                .signals
                .send(SessionEvent::Lost(cause))
                .await
                .is_err()
            {
                return;
            }
        }
        tokio::select! {
            () = tokio::time::sleep(pause) => pause = (2 * pause).min(SLOWEST_RETRY),
            () = shared.signals.closed() => return,
        }
    }
}
