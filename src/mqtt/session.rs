//! One line's persistent session, kept up through every loss of the connection.

use parking_lot::{Mutex, MutexGuard};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::task::JoinHandle;

use super::client::Outbound;
use super::outbox::Outbox;
use super::{Endpoint, link};

/// Some brokers ignore the receive window, so what waits in memory is bounded here too.
const QUEUED_MESSAGES: usize = 4_096;
pub(super) const QUEUED_BYTES: usize = 8 << 20;
/// A broker that names no limit may still have one, and 1 MB is a common default.
pub(super) const LARGEST_BY_DEFAULT: usize = 1_000_000;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const SLOWEST_RETRY: Duration = Duration::from_secs(3);

pub struct SessionSettings {
    pub endpoint: Endpoint,
    pub client_id: String,
    pub status_topic: String,
    pub filters: Vec<String>,
    /// Subscribed to under earlier settings; the broker remembers them until told otherwise.
    pub stale_filters: Vec<String>,
    /// Asked before connecting and before each send, so that a deposed owner stays silent.
    pub may_speak: Box<dyn Fn() -> bool + Send + Sync>,
}

#[derive(Debug)]
pub enum Signal {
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
    pub received_at: SystemTime,
    pub arrived: Instant,
    pub(super) connection: u64,
    pub(super) id: Option<u16>,
    pub(super) _room: OwnedSemaphorePermit,
}

/// Dropping it cuts the connection, and the broker publishes the will.
pub struct Session {
    shared: Arc<Shared>,
    signals: mpsc::Receiver<Signal>,
    task: JoinHandle<()>,
}

pub(super) struct Shared {
    pub settings: SessionSettings,
    outbox: Mutex<Outbox>,
    pub has_work: Notify,
    pub signals: mpsc::Sender<Signal>,
    pub room: Arc<Semaphore>,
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
            settings,
            has_work: Notify::new(),
            signals: sender,
            room: Arc::new(Semaphore::new(QUEUED_BYTES)),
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
    pub async fn receive(&mut self) -> Vec<Signal> {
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
        self.shared.outbox().draining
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

    /// Sends what is left, says `offline` and disconnects, if that can be done in time.
    pub async fn close(&mut self, patience: Duration) {
        self.shared.queue(Outbox::close);
        self.signals.close();
        self.shared.room.close();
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
    let mut pause = FIRST_RETRY;
    while !shared.outbox().closing {
        if (shared.settings.may_speak)() {
            let began = Instant::now();
            let Err(cause) = link::run(&shared).await else {
                return;
            };
            if shared.signals.send(Signal::Lost(cause)).await.is_err() {
                return;
            }
            // Only a connection that lasted resets the pause, or two rivals would spin.
            if began.elapsed() > 2 * SLOWEST_RETRY {
                pause = FIRST_RETRY;
            }
        }
        tokio::select! {
            () = tokio::time::sleep(pause) => pause = (2 * pause).min(SLOWEST_RETRY),
            () = shared.signals.closed() => return,
        }
    }
}
