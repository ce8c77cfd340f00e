//! All the mappings of a line, and the order in which a message passes through them.

use xxhash_rust::xxh3::xxh3_64;

use super::context::MappingContext;
use super::messages::{self, MessageMapping};
use super::settings::{MappingError, MappingFieldError, MappingSettings};
use super::sparkplug::{NodeSubscription, SparkplugHost};
use super::watch::WatchMapping;
use super::{tags, topic};
use crate::wire::message::{Decoded, Message};
use crate::wire::state::DecoderState;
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

    pub fn filters(&self, events_topic: &str) -> Vec<String> {
        let messages = self
            .messages
            .iter()
            .flat_map(|mapping| mapping.topic.filters());
        let sparkplug = self.sparkplug.iter().map(NodeSubscription::filter);
        let events = std::iter::once(events_topic.to_owned());
        topic::without_overlap(events.chain(messages).chain(sparkplug))
    }

    pub fn apply(
        &self,
        message: &Message,
        dialect: &Dialect,
        memory: &mut DecoderState,
        explain: bool,
    ) -> (Decoded, Vec<String>) {
        let mut context = MappingContext::new(message, dialect, memory, explain);
        let is_watched = |tag: &str| self.watches.iter().any(|watch| watch.watches(tag));
        let host = SparkplugHost {
            subscriptions: &self.sparkplug,
            is_watched: &is_watched,
            watched: self.watched,
        };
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
