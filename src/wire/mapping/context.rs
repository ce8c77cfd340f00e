//! Collects the events and notes that one message produces as it passes through the mappings.

use std::collections::{BTreeSet, HashMap};

use chrono::Datelike;
use minijinja::Value;
use serde_json::Value as Json;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::event_template::{EventTemplate, Rendered};
use crate::shop::limits::NAME_BYTES;
use crate::shop::{Event, Rejection, Time};
use crate::wire::event::read_event;
use crate::wire::event_reader::Strictness;
use crate::wire::message::{Decoded, DecodedEvent, EventList, Message};
use crate::wire::state::{DecoderState, LastEvents};
use crate::wire::values::rules::Dialect;
use crate::wire::values::text::printable;

const REMEMBERED_EVENTS: usize = 20_000;
const NOTES: usize = 200;

pub(super) struct MappingContext<'a> {
    pub message: &'a Message<'a>,
    pub dialect: &'a Dialect,
    pub memory: &'a mut DecoderState,
    /// The result so far. Its events are collected in `items` until the end.
    pub decoded: Decoded,
    items: EventList,
    /// `None` unless someone asked for an explanation.
    notes: Option<Vec<String>>,
    hash: u64,
    /// The same timestamped payload has already arrived on this topic, so this is a redelivery.
    pub is_repeat: bool,
    /// The message updated the state and carries a timestamp, so its hash can identify a
    /// redelivery.
    pub remember_hash: bool,
    /// The payload's keys whose value was NaN or the like, and is now missing.
    pub unreadable_keys: BTreeSet<String>,
}

/// Discards a time before 2000. A device that has just booted dates everything 1970, and such times
/// can neither order nor identify messages.
pub(super) fn plausible_time(at: Option<Time>) -> Option<Time> {
    at.filter(|at| at.year() >= 2000)
}

pub(super) fn message_hash(message: &Message) -> u64 {
    xxh3_64_with_seed(message.payload, xxh3_64(message.topic.as_bytes()))
}

impl<'a> MappingContext<'a> {
    pub fn new(
        message: &'a Message,
        dialect: &'a Dialect,
        memory: &'a mut DecoderState,
        explain: bool,
    ) -> Self {
        let hash = message_hash(message);
        Self {
            message,
            dialect,
            is_repeat: memory.has_seen(hash),
            memory,
            decoded: Decoded {
                unmatched: true,
                ..Decoded::default()
            },
            items: EventList::default(),
            notes: explain.then(Vec::new),
            hash,
            remember_hash: false,
            unreadable_keys: BTreeSet::new(),
        }
    }

    pub fn finish(mut self) -> (Decoded, Vec<String>) {
        if self.remember_hash && !self.is_repeat {
            self.memory.see(self.hash);
        }
        self.decoded.events = self.items.finish();
        if !self.decoded.events.is_empty() {
            self.decoded.unmatched = false;
            self.memory
                .last_events
                .limit(REMEMBERED_EVENTS, |made| 3 + made.facts.len());
        }
        // Several events of one message may share an id, which the line would reject. The later
        // ones get `#2`, `#3` and so on.
        let mut ids = HashMap::new();
        for item in &mut self.decoded.events {
            if let Ok(Event {
                id: Some(id),
                source,
                ..
            }) = &mut item.event
            {
                let count = ids.entry((source.clone(), id.clone())).or_insert(0);
                *count += 1;
                if *count > 1 {
                    *id = fit_name(&format!("{id}#{count}"));
                }
            }
        }
        (self.decoded, self.notes.unwrap_or_default())
    }

    pub fn note(&mut self, sentence: impl FnOnce() -> String) {
        match &mut self.notes {
            Some(notes) if notes.len() < NOTES => notes.push(printable(&sentence(), 500)),
            Some(notes) if notes.len() == NOTES => notes.push("and so on".into()),
            _ => {}
        }
    }

    /// Records a rejection, with the start of the message as its excerpt.
    pub fn reject(&mut self, rejection: Rejection) {
        self.note(|| format!("rejected: {}", rejection.reason));
        let item = DecodedEvent::unreadable(rejection, self.message.payload);
        self.items.push(item);
    }

    pub fn reject_by(&mut self, number: usize, rejection: Rejection) {
        let reason = format!("mapping {number}: {}", rejection.reason);
        self.reject(Rejection {
            reason,
            ..rejection
        });
    }

    /// Renders the template into an event and its JSON. `at` is used if the template sets no time.
    pub fn render_event(
        &mut self,
        number: usize,
        template: &EventTemplate,
        scope: &Value,
        at: Option<Time>,
    ) -> Option<(Event, String)> {
        let (mut fields, lost) = match template.fill(scope, &self.unreadable_keys) {
            Ok(Rendered::Event(fields, lost)) => (fields, lost),
            Ok(Rendered::NotApplicable(why)) => {
                self.note(|| format!("mapping {number}: {why}"));
                return None;
            }
            Err(rejection) => {
                self.reject_by(number, rejection);
                return None;
            }
        };
        if let Some(at) = at {
            let at = at.to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true);
            fields.entry("at").or_insert(at.into());
        }
        // Each device numbers its own messages, so the topic is the default `source`.
        if fields.contains_key("id") || fields.contains_key("seq") {
            fields
                .entry("source")
                .or_insert(fit_name(self.message.topic).into());
        }
        let json = Json::Object(fields).to_string();
        match read_event(
            &json,
            self.dialect,
            self.message.received_at,
            Strictness::Ignore,
        ) {
            Ok(mut event) => {
                event.ignored.extend(lost);
                for reason in &event.ignored {
                    self.note(|| format!("mapping {number}: left out {reason}"));
                }
                Some((event, json))
            }
            Err(rejection) => {
                self.note(|| format!("mapping {number}: made {json}"));
                self.reject_by(number, rejection);
                None
            }
        }
    }

    /// Outputs the events. If `once` holds a key, events that were also produced last time under
    /// that key are dropped.
    pub fn emit(&mut self, number: usize, once: Option<&str>, made: Vec<(Event, String)>) {
        if made.is_empty() {
            return;
        }
        self.decoded.unmatched = false;
        let is_new = match once {
            Some(key) => self.record_events(key, &made),
            None => vec![true; made.len()],
        };
        for ((event, json), is_new) in made.into_iter().zip(is_new) {
            if is_new {
                self.note(|| format!("mapping {number}: made {json}"));
                self.items.push(DecodedEvent::new(Ok(event), &json));
            } else {
                self.note(|| format!("mapping {number}: `once` drops the repeat {json}"));
            }
        }
    }

    fn record_events(&mut self, key: &str, made: &[(Event, String)]) -> Vec<bool> {
        let hash = |event: &Event| {
            xxh3_64(&serde_json::to_vec(&event.fact.for_hashing()).unwrap_or_default())
        };
        let facts: Vec<u64> = made.iter().map(|(event, _)| hash(event)).collect();
        let at = plausible_time(made.iter().filter_map(|(event, _)| event.at).max());
        self.remember_hash |= at.is_some();
        let last = self.memory.last_events.entry(key);
        if self.is_repeat || (self.message.retained && at.is_some() && at <= last.at) {
            return vec![false; made.len()];
        }
        let mut now = BTreeSet::new();
        let is_fresh = |fact: &u64| now.insert(*fact) && !last.facts.contains(fact);
        let is_new = facts.iter().map(is_fresh).collect();
        self.memory.changed |= now != last.facts;
        *last = LastEvents { facts: now, at };
        is_new
    }
}

/// The key under which a mapping with `once` remembers its last events for one topic or machine.
pub(super) fn once_key(identity: u64, machine: &str) -> String {
    format!("{:016x}", xxh3_64_with_seed(machine.as_bytes(), identity))
}

/// The text, or its hash where it is too long for a name.
fn fit_name(text: &str) -> String {
    match text.len() {
        0..=NAME_BYTES => text.to_owned(),
        _ => format!("{:016x}", xxh3_64(text.as_bytes())),
    }
}
