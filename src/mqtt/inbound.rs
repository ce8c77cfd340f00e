//! What a session reports to its owner.

use std::time::{Instant, SystemTime};

use bytes::Bytes;

use super::budget::Reservation;

#[derive(Debug)]
pub enum SessionEvent {
    /// `resumed` is false if the broker had no session for us.
    Subscribed {
        resumed: bool,
    },
    Message(Inbound),
    Lost(String),
    Condition(BrokerCondition),
}

/// How the broker treats a session.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BrokerCondition {
    /// The subscriptions and retained topics that it keeps refusing, each as a sentence.
    pub refusals: Vec<String>,
    /// Where it grants less than we asked for.
    pub warnings: Vec<String>,
    /// How many publishes it has not taken since the session was opened.
    pub refused_publishes: u64,
    pub largest_packet: usize,
}

/// A received message. Each must be acknowledged, in the order of arrival.
#[derive(Debug)]
pub struct Inbound {
    pub topic: String,
    pub payload: Bytes,
    pub retained: bool,
    /// It was queued at the broker, so it may have been sent long before it was received.
    pub backlog: bool,
    /// It is our own status message, which the broker delivered back to us.
    pub is_echo: bool,
    /// It is the echo of our `offline`. The broker has now delivered everything that it held when
    /// we published that.
    pub is_last: bool,
    pub received_at: SystemTime,
    pub arrived: Instant,
    pub(super) connection: u64,
    pub(super) id: Option<u16>,
    pub(super) _reservation: Reservation,
}
