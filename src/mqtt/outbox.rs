//! The queue of outgoing messages and acknowledgements. Adding never blocks, and its size is
//! bounded.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use bytes::Bytes;

use super::backlog::Backlog;
use super::packet::{OFFLINE, Outbound, Request};

pub(super) const ONLINE: &str = "online";
/// The limit on queued messages that are not retained.
const TRANSIENT_BYTES: usize = 4 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Running,
    /// The session has published `offline` but still receives messages.
    Offline,
    Closing,
}

#[derive(Debug)]
pub(super) struct Outbox {
    status_topic: String,
    /// Counts connections, since a packet id means nothing on a later one.
    pub connection: u64,
    acknowledgements: VecDeque<u16>,
    /// The latest of each retained topic, sent again on every connection.
    retained: BTreeMap<String, Bytes>,
    unsent: VecDeque<String>,
    transient: VecDeque<Outbound>,
    transient_bytes: usize,
    pub phase: Phase,
    pub backlog: Backlog,
}

impl Outbox {
    pub fn new(status_topic: String) -> Self {
        Self {
            status_topic,
            connection: 0,
            acknowledgements: VecDeque::new(),
            retained: BTreeMap::new(),
            unsent: VecDeque::new(),
            transient: VecDeque::new(),
            transient_bytes: 0,
            phase: Phase::Running,
            backlog: Backlog::new(Instant::now()),
        }
    }

    pub fn begin_connection(&mut self) {
        self.connection += 1;
        self.acknowledgements.clear();
        self.unsent.clear();
        self.backlog = Backlog::new(Instant::now());
        if self.phase > Phase::Running {
            self.queue_status();
        }
    }

    /// Sends every retained message again, and then the status.
    pub fn announce(&mut self) {
        self.retained.remove(&self.status_topic);
        self.unsent = self.retained.keys().cloned().collect();
        self.queue_status();
    }

    pub fn enter(&mut self, phase: Phase) {
        if std::mem::replace(&mut self.phase, phase) == Phase::Running {
            self.queue_status();
        }
    }

    fn queue_status(&mut self) {
        let is_running = self.phase == Phase::Running;
        if is_running {
            self.backlog.mark(Instant::now());
        }
        let status = if is_running { ONLINE } else { OFFLINE };
        self.retain(self.status_topic.clone(), status.into());
    }

    /// Handles a message that the broker delivers on our own status topic.
    pub fn on_status(&mut self, payload: &[u8]) {
        if self.phase > Phase::Running {
            return;
        }
        if payload == ONLINE.as_bytes() {
            if self.backlog.on_marker(Instant::now()) {
                self.queue_status();
            }
        } else if !self.backlog.awaits_marker() {
            // The previous owner's last will arrived after we took the line over, and replaced our
            // status. So we publish `online` again.
            self.announce();
        }
    }

    pub fn is_status(&self, topic: &str) -> bool {
        topic == self.status_topic
    }

    pub fn retain(&mut self, topic: String, payload: Bytes) {
        self.retained.insert(topic.clone(), payload);
        self.resend(&topic);
    }

    pub fn retains(&self, topic: &str) -> bool {
        self.retained.contains_key(topic)
    }

    /// Queues the latest message of the topic, if it is a retained one.
    pub fn resend(&mut self, topic: &str) {
        if self.retains(topic) && !self.unsent.iter().any(|unsent| unsent == topic) {
            self.unsent.push_back(topic.to_owned());
        }
    }

    /// Queues a message that is not retained. If the queue is full, the oldest such messages are
    /// dropped.
    pub fn push_transient(&mut self, message: Outbound) {
        while self.transient_bytes > TRANSIENT_BYTES && self.pop_transient().is_some() {}
        self.transient_bytes += message.topic.len() + message.payload.len();
        self.transient.push_back(message);
    }

    fn pop_transient(&mut self) -> Option<Outbound> {
        let message = self.transient.pop_front()?;
        self.transient_bytes -= message.topic.len() + message.payload.len();
        Some(message)
    }

    pub fn acknowledge(&mut self, connection: u64, id: Option<u16>, arrived: Instant) {
        if connection != self.connection {
            return;
        }
        self.acknowledgements.extend(id);
        if self.backlog.acknowledge(arrived, Instant::now()) && self.phase == Phase::Running {
            self.queue_status();
        }
    }

    /// The topic of the message that [`Self::pop_message`] would return.
    pub fn next_topic(&self) -> Option<&str> {
        let transient = self.transient.front().map(|message| &message.topic);
        self.unsent.front().or(transient).map(String::as_str)
    }

    pub fn pop_message(&mut self) -> Option<Outbound> {
        let retained = self.unsent.pop_front().map(|topic| Outbound {
            payload: self.retained.get(&topic).cloned().unwrap_or_default(),
            topic,
            retain: true,
            at_least_once: true,
        });
        retained.or_else(|| self.pop_transient())
    }

    pub fn pop_acknowledgement(&mut self) -> Option<Request> {
        self.acknowledgements.pop_front().map(Request::Acknowledge)
    }
}
