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
    pub(super) _reservation: Reservation,
}
