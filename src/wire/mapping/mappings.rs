//! All the mappings of a line, and the order in which a message passes through them.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::context::{MappingContext, message_hash};
use super::messages::{self, MessageMapping};
use super::settings::{MappingError, MappingFieldError, MappingSettings};
use super::sparkplug::{NodeSubscription, SparkplugHost, has_room, take_released};
use super::watch::WatchMapping;
use super::{tags, topic};
use crate::shop::Rules;
use crate::wire::message::{Decoded, Message};
use crate::wire::state::{DecoderState, HeldMessage};
use crate::wire::values::rules::Dialect;

#[derive(Debug, Default)]
pub(in crate::wire) struct Mappings {
    messages: Vec<MessageMapping>,
    sparkplug: Vec<NodeSubscription>,
    watches: Vec<WatchMapping>,
    /// A hash of the watched tags' patterns.
    watched: u64,
}

impl Mappings {
    pub fn compile(all: &[MappingSettings], dialect: &Dialect) -> Result<Self, MappingError> {
        let mut mappings = Self::default();
        let error = |index, MappingFieldError { field, reason }| MappingError {
            index,
            field,
            reason,
        };
        for (index, settings) in all.iter().enumerate() {
            let added = mappings.add(index + 1, settings, dialect);
            added.map_err(|cause| error(index, cause))?;
        }
        let has_tags = !mappings.sparkplug.is_empty()
            || mappings.messages.iter().any(MessageMapping::reads_tags);
        if let (false, Some(index)) = (has_tags, all.iter().position(|one| one.watch.is_some())) {
            let reason = "no tags come in; add a mapping with `tag` or `sparkplug`";
            return Err(error(index, MappingFieldError::new("watch", reason)));
        }
        let patterns = all
            .iter()
            .flat_map(|one| &one.watch)
            .flat_map(|watch| watch.values());
        let patterns: Vec<&str> = patterns.map(String::as_str).collect();
        mappings.watched = xxh3_64(patterns.join("\n").as_bytes());
        Ok(mappings)
    }

    fn add(
        &mut self,
        number: usize,
        one: &MappingSettings,
        dialect: &Dialect,
    ) -> Result<(), MappingFieldError> {
        if let Some(topic) = &one.topic {
            self.messages
                .push(MessageMapping::compile(number, topic, one, dialect)?);
        } else if let Some(watch) = &one.watch {
            self.watches
                .push(WatchMapping::compile(number, watch, one, dialect)?);
        } else if let Some(nodes) = &one.sparkplug {
            one.allow_only(&["sparkplug", "rebirth"], "with `sparkplug`")?;
            let subscription = NodeSubscription::parse(nodes, one.rebirth != Some(false));
            self.sparkplug
                .push(subscription.map_err(MappingFieldError::of("sparkplug"))?);
        } else {
            return Err(MappingFieldError::new(
                "topic",
                "a mapping needs `topic`, `sparkplug` or `watch`",
            ));
        }
        Ok(())
    }

    pub fn set_rules(&mut self, rules: &Arc<Rules>) {
        let counters = self.watches.iter_mut().flat_map(|it| &mut it.counter);
        counters.for_each(|counter| counter.rules = Some(rules.clone()));
    }

    pub fn filters(&self, events_topic: &str) -> Vec<String> {
        let messages = self
            .messages
            .iter()
            .flat_map(|mapping| mapping.topic.filters());
        let sparkplug = self.sparkplug.iter().map(NodeSubscription::filter);
        let events = std::iter::once(events_topic.to_owned());
        topic::without_overlap(events.chain(messages).chain(sparkplug))
    }

    /// How many levels a broker must allow in a filter, for each mapping to have a subscription.
    pub fn levels_needed(&self) -> usize {
        let messages = self.messages.iter();
        let shortest = messages.filter_map(|it| it.topic.filters().into_iter().next());
        let filters = shortest.chain(self.sparkplug.iter().map(NodeSubscription::filter));
        filters.map(|it| it.split('/').count()).max().unwrap_or(0)
    }

    /// Reads the message, along with the held Sparkplug messages that come before or after it.
    pub fn apply(
        &self,
        message: &Message,
        dialect: &Dialect,
        memory: &mut DecoderState,
        explain: bool,
    ) -> (Decoded, Vec<String>) {
        let Some(place) = self.host(&|_| false).place(message) else {
            return self.apply_one(message, dialect, memory, explain);
        };
        let is_full = !has_room(message, memory);
        let goes_first = |held: &HeldMessage| {
            message.received_at.is_some_and(|now| held.is_due(now))
                || place.ends_wait_of(held, is_full)
        };
        let (mut decoded, mut notes) = self.release(goes_first, dialect, memory, explain);
        if !memory.has_seen(message_hash(message)) && place.hold(message, memory) {
            notes.extend(explain.then(|| "its `seq` is ahead, so it waits for its turn".into()));
            return (decoded, notes);
        }
        let own = self.apply_one(message, dialect, memory, explain);
        for (more, more_notes) in [own, self.release(|_| false, dialect, memory, explain)] {
            decoded.append(more);
            notes.extend(more_notes);
        }
        (decoded, notes)
    }

    /// Reads the held messages whose turn has come, or that have waited enough.
    pub fn release(
        &self,
        has_waited_enough: impl Fn(&HeldMessage) -> bool,
        dialect: &Dialect,
        memory: &mut DecoderState,
        explain: bool,
    ) -> (Decoded, Vec<String>) {
        let (mut decoded, mut notes) = (Decoded::default(), Vec::new());
        while let Some(held) = take_released(memory, &has_waited_enough) {
            let message = Message {
                topic: &held.topic,
                payload: &held.payload,
                retained: false,
                received_at: Some(held.received_at),
            };
            notes.extend(explain.then(|| format!("reading the message with `seq` {}", held.seq)));
            let (more, more_notes) = self.apply_one(&message, dialect, memory, explain);
            decoded.append(more);
            notes.extend(more_notes);
        }
        (decoded, notes)
    }

    fn host<'a>(&'a self, is_watched: &'a dyn Fn(&str) -> bool) -> SparkplugHost<'a> {
        SparkplugHost {
            subscriptions: &self.sparkplug,
            is_watched,
            watched: self.watched,
        }
    }

    fn apply_one(
        &self,
        message: &Message,
        dialect: &Dialect,
        memory: &mut DecoderState,
        explain: bool,
    ) -> (Decoded, Vec<String>) {
        let mut context = MappingContext::new(message, dialect, memory, explain);
        let is_watched = |tag: &str| self.watches.iter().any(|watch| watch.watches(tag));
        let host = self.host(&is_watched);
        let readings = host.read(&mut context).unwrap_or_else(|| {
            let (mut payloads, mut readings) = (None, Vec::new());
            for mapping in &self.messages {
                if let Some(captures) = mapping.topic.captures(message.topic) {
                    let payloads = payloads.get_or_insert_with(|| messages::payloads(&mut context));
                    mapping.apply(captures, payloads, is_watched, &mut readings, &mut context);
                }
            }
            if payloads.is_none() {
                context.note(|| "no mapping's `topic` matches".into());
            }
            readings
        });
        tags::apply(readings, &self.watches, &mut context);
        context.finish()
    }
}
