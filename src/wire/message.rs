//! The decoder's input and output: an MQTT message, and the events read from it.

use super::values::text::printable;
use crate::shop::{Event, Rejection, Time};

const EXCERPT_CHARACTERS: usize = 200;
/// The most rejections that one message may cause. Each is published, so without a limit one large
/// message could cause half a million publishes.
const MAX_REJECTIONS: usize = 1_000;

#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    pub topic: &'a str,
    pub payload: &'a [u8],
    /// It is a retained message that the broker sent when we subscribed, so it may be old.
    pub retained: bool,
    pub received_at: Option<Time>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Decoded {
    pub events: Vec<DecodedEvent>,
    /// Topics and payloads to publish: Sparkplug rebirth requests.
    pub replies: Vec<(String, Vec<u8>)>,
    /// No mapping used the message.
    pub unmatched: bool,
    /// Sparkplug nodes whose sequence numbers skipped, each with the number of messages missed.
    pub gaps: Vec<(String, u64)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct DecodedEvent {
    pub event: Result<Event, Rejection>,
    /// The start of the input that the event was read from, unescaped.
    pub text: String,
}

impl Decoded {
    pub(super) fn append(&mut self, later: Self) {
        self.events.extend(later.events);
        self.replies.extend(later.replies);
        self.unmatched |= later.unmatched;
        self.gaps.extend(later.gaps);
    }
}

impl DecodedEvent {
    pub(super) fn new(event: Result<Event, Rejection>, text: &str) -> Self {
        let text = text[..text.floor_char_boundary(4 * EXCERPT_CHARACTERS + 4)].to_owned();
        Self { event, text }
    }

    /// Rejects a whole payload, which may be binary.
    pub(super) fn unreadable(rejection: Rejection, payload: &[u8]) -> Self {
        let start = &payload[..payload.len().min(4 * EXCERPT_CHARACTERS + 4)];
        Self::new(Err(rejection), &String::from_utf8_lossy(start))
    }
}

/// The start of an input, safe to log and to store.
pub fn excerpt(text: &str) -> String {
    printable(text, EXCERPT_CHARACTERS)
}

/// Collects a message's events. Rejections beyond [`MAX_REJECTIONS`] are only counted.
#[derive(Default)]
pub(super) struct EventList {
    kept: Vec<DecodedEvent>,
    rejected: usize,
}

impl EventList {
    pub fn push(&mut self, item: DecodedEvent) {
        self.rejected += usize::from(item.event.is_err());
        if item.event.is_ok() || self.rejected <= MAX_REJECTIONS {
            self.kept.push(item);
        }
    }

    pub fn finish(mut self) -> Vec<DecodedEvent> {
        if let more @ 1.. = self.rejected.saturating_sub(MAX_REJECTIONS) {
            let reason = format!("{more} more events of this message were rejected");
            self.kept
                .push(DecodedEvent::new(Err(Rejection::new(reason)), ""));
        }
        self.kept
    }
}
