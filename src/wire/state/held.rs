//! A Sparkplug message that came ahead of its turn.

use chrono::TimeDelta;

use crate::shop::Time;

/// How long a message waits for those that it overtook.
const REORDER_WINDOW: TimeDelta = TimeDelta::seconds(2);

#[derive(Clone, Debug, PartialEq)]
pub(in crate::wire) struct HeldMessage {
    /// `group/node`.
    pub node: String,
    pub seq: u8,
    pub sent_at: Option<Time>,
    pub received_at: Time,
    pub topic: String,
    pub payload: Vec<u8>,
}

impl HeldMessage {
    pub fn due_at(&self) -> Time {
        self.received_at + REORDER_WINDOW
    }

    /// It is also due if our own clock has been set back since it came.
    pub fn is_due(&self, now: Time) -> bool {
        (now - self.received_at).abs() >= REORDER_WINDOW
    }
}
