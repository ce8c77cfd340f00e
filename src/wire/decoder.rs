//! Turns an MQTT message into the events that it holds.

use std::sync::Arc;

use serde_json::value::RawValue;

use super::event::read_event;
use super::event_reader::Strictness;
use super::json::payload::{check_depth, documents, text_of};
use super::mapping::{MappingError, MappingSettings, Mappings};
use super::message::{Decoded, DecodedEvent, EventList, Message};
use super::state::{DecoderState, HeldMessage};
use super::values::rules::Dialect;
use crate::shop::{Rejection, Rules};

/// The topics that a line publishes, below `<prefix>/<line>/`, beside `next/<machine>`.
const OUTPUTS: [&str; 6] = [
    "plan",
    "next",
    "status",
    "drift",
    "alerts/risk_high",
    "alerts/risk_rising",
];

/// Reads one line's messages. What must be remembered between them is in [`DecoderState`].
#[derive(Debug)]
pub struct Decoder {
    dialect: Dialect,
    events_topic: String,
    mappings: Mappings,
}

impl Decoder {
    pub fn new(
        dialect: Dialect,
        events_topic: String,
        mappings: &[MappingSettings],
    ) -> Result<Self, MappingError> {
        Ok(Self {
            mappings: Mappings::compile(mappings, &dialect)?,
            dialect,
            events_topic,
        })
    }

    /// Lets the mappings that time a counter use the line's calendar and stages.
    pub fn on_line(mut self, rules: &Arc<Rules>) -> Self {
        self.mappings.set_rules(rules);
        self
    }

    /// The topic filters to subscribe to. No two overlap, since a broker may deliver a message once
    /// for each filter that matches it.
    pub fn filters(&self) -> Vec<String> {
        self.mappings.filters(&self.events_topic)
    }

    /// How many levels a broker must allow in a filter, for each mapping to have a subscription.
    pub fn levels_needed(&self) -> usize {
        self.mappings.levels_needed()
    }

    pub fn decode(&self, message: &Message, memory: &mut DecoderState) -> Decoded {
        self.read(message, memory, false).0
    }

    /// Like [`Self::decode`], but also returns notes on what each mapping did, or why it did
    /// nothing.
    pub fn explain(&self, message: &Message, memory: &mut DecoderState) -> (Decoded, Vec<String>) {
        self.read(message, memory, true)
    }

    fn read(
        &self,
        message: &Message,
        memory: &mut DecoderState,
        explain: bool,
    ) -> (Decoded, Vec<String>) {
        let mut decoded = Decoded::default();
        let mut notes = Vec::new();
        if message
            .payload
            .iter()
            .all(|byte| *byte == 0 || byte.is_ascii_whitespace())
        {
            let is_due = |held: &HeldMessage| message.received_at.is_some_and(|it| held.is_due(it));
            (decoded, notes) = self
                .mappings
                .release(is_due, &self.dialect, memory, explain);
            if explain && notes.is_empty() {
                notes.push("the message is empty".to_owned());
            }
        } else if message.topic == self.events_topic {
            decoded.events = self.native(message);
        } else if self.is_own(message.topic) {
            notes.extend(explain.then(|| "the topic is one of betaflow's own".to_owned()));
        } else {
            (decoded, notes) = self.mappings.apply(message, &self.dialect, memory, explain);
        }
        (decoded, notes)
    }

    /// Whether betaflow itself publishes on this topic. A wide filter such as `#` also matches
    /// those topics, and rejecting our own rejections would loop forever.
    fn is_own(&self, topic: &str) -> bool {
        let mut own = self.events_topic.rsplitn(3, '/').skip(1);
        let (own_line, prefix) = (own.next(), own.next().unwrap_or_default());
        let below = topic.strip_prefix(prefix).and_then(|t| t.strip_prefix('/'));
        below
            .and_then(|rest| rest.split_once('/'))
            .is_some_and(|(line, name)| {
                let is_output = OUTPUTS.contains(&name) || name.starts_with("next/");
                name == "rejected" || (Some(line) == own_line && is_output)
            })
    }

    fn native(&self, message: &Message) -> Vec<DecodedEvent> {
        let text = match text_of(message.payload) {
            Ok(text) => text,
            Err(reason) => {
                return vec![DecodedEvent::unreadable(
                    Rejection::new(reason),
                    message.payload,
                )];
            }
        };
        let read = |json: &str, outer: usize| {
            let event = check_depth(json, outer)
                .map_err(Rejection::new)
                .and_then(|()| {
                    read_event(json, &self.dialect, message.received_at, Strictness::Ignore)
                });
            DecodedEvent::new(event, json)
        };
        let mut items = EventList::default();
        for document in documents(&text) {
            match document.as_deref() {
                Ok(json) if json.starts_with('[') => {
                    match serde_json::from_str::<Vec<&RawValue>>(json) {
                        Ok(array) => array
                            .iter()
                            .for_each(|json| items.push(read(json.get(), 1))),
                        Err(_) => items.push(read(json, 0)),
                    }
                }
                Ok(json) => items.push(read(json, 0)),
                Err(bad) => items.push(DecodedEvent::new(
                    Err(Rejection::new(&bad.reason)),
                    bad.text,
                )),
            }
        }
        items.finish()
    }
}
