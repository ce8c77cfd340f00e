//! What waits to be sent. Adding to it never blocks, and it cannot grow without bound.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::client::{OFFLINE, Outbound, Request};

pub(super) const ONLINE: &str = "online";
const PASSING_KEPT: usize = 10_000;
/// A message that waited this long for its commit has held up others at the broker.
const STALL: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Outbox {
    status_topic: String,
    /// Counts connections, since a packet id means nothing on a later one.
    pub connection: u64,
    acknowledgements: VecDeque<u16>,
    /// The latest of each retained topic, sent again on every connection.
    retained: BTreeMap<String, Bytes>,
    unsent: VecDeque<String>,
    passing: VecDeque<Outbound>,
    pub closing: bool,
    /// Whether the broker is still handing over what it had queued. That ends when our own
    /// `online` comes back, which is queued behind it all, or else after a lull.
    pub draining: bool,
    unacknowledged: usize,
    last_traffic: Instant,
}

impl Outbox {
    pub fn new(status_topic: String) -> Self {
        Self {
            status_topic,
            connection: 0,
            acknowledgements: VecDeque::new(),
            retained: BTreeMap::new(),
            unsent: VecDeque::new(),
            passing: VecDeque::new(),
            closing: false,
            draining: true,
            unacknowledged: 0,
            last_traffic: Instant::now(),
        }
    }

    pub fn begin_connection(&mut self) {
        self.connection += 1;
        self.acknowledgements.clear();
        self.unsent.clear();
        self.retained.remove(&self.status_topic);
        self.draining = true;
        self.unacknowledged = 0;
        self.last_traffic = Instant::now();
    }

    /// Says `online`, and sends every retained message again.
    pub fn announce(&mut self) {
        self.unsent = self.retained.keys().cloned().collect();
        self.set_status(if self.closing { OFFLINE } else { ONLINE });
    }

    pub fn close(&mut self) {
        self.closing = true;
        self.set_status(OFFLINE);
    }

    fn set_status(&mut self, status: &'static str) {
        self.retain(self.status_topic.clone(), status.into());
    }

    pub fn retain(&mut self, topic: String, payload: Bytes) {
        if !self.unsent.contains(&topic) {
            self.unsent.push_back(topic.clone());
        }
        self.retained.insert(topic, payload);
    }

    pub fn pass(&mut self, message: Outbound) {
        if self.passing.len() == PASSING_KEPT {
            self.passing.pop_front();
        }
        self.passing.push_back(message);
    }

    /// Returns whether the message is part of a backlog.
    pub fn note_arrival(&mut self) -> bool {
        if self.unacknowledged == 0 && self.last_traffic.elapsed() > STALL {
            self.draining = false;
        }
        self.unacknowledged += 1;
        self.last_traffic = Instant::now();
        self.draining
    }

    pub fn acknowledge(&mut self, connection: u64, id: Option<u16>, arrived: Instant) {
        if connection != self.connection {
            return;
        }
        self.acknowledgements.extend(id);
        self.unacknowledged = self.unacknowledged.saturating_sub(1);
        self.last_traffic = Instant::now();
        if !self.draining && !self.closing && arrived.elapsed() > STALL {
            self.draining = true;
            self.set_status(ONLINE);
        }
    }

    /// What an event caused goes out before its acknowledgement.
    pub fn pop(&mut self) -> Option<Request> {
        let retained = self.unsent.pop_front().map(|topic| Outbound {
            payload: self.retained.get(&topic).cloned().unwrap_or_default(),
            topic,
            retain: true,
            at_least_once: true,
        });
        let message = retained.or_else(|| self.passing.pop_front());
        let acknowledgement = || self.acknowledgements.pop_front().map(Request::Acknowledge);
        message.map(Request::Publish).or_else(acknowledgement)
    }
}
