//! Recognises an event that has been applied before.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use super::clock::Delivery;
use super::event::{Event, Fact, Rejection};
use crate::shop::time::Time;

/// An event as it is stored. `key` identifies it, and `digest` is a hash of its content.
#[derive(Debug, Clone, PartialEq)]
pub struct Fingerprinted {
    pub event: Event,
    pub key: String,
    pub digest: i64,
    pub body: String,
}

/// The digests of known events, by key.
#[derive(Debug, Clone, Default)]
pub struct Repeats(HashMap<String, i64>);

impl Fingerprinted {
    pub fn new(event: Event) -> Self {
        /// `seq` is left out, since a sender may number a second attempt anew.
        #[derive(Serialize)]
        struct Content<'a>(&'a Fact, Option<Time>);

        let hashed = match event.fact.for_hashing() {
            Cow::Borrowed(_) => Cow::Borrowed(&event),
            Cow::Owned(fact) => Cow::Owned(Event {
                fact,
                ..event.clone()
            }),
        };
        let body = serde_json::to_string(&hashed).unwrap_or_default();
        let digest = match event.id {
            Some(_) => {
                let content = serde_json::to_vec(&Content(&hashed.fact, event.at));
                xxh3_64(&content.unwrap_or_default())
            }
            None => xxh3_64(body.as_bytes()),
        };
        // Keys of one sender's successive events sort together, which keeps the index cheap to write.
        let key = match (&event.id, event.at) {
            (Some(id), _) => {
                let source = event.source.as_deref().unwrap_or_default();
                format!("id:{}:{source}:{id}", source.len())
            }
            (None, Some(at)) => format!("at:{}:{digest:x}", at.timestamp_millis()),
            (None, None) => format!("bare:{digest:x}"),
        };
        Self {
            event,
            key,
            digest: digest.cast_signed(),
            body,
        }
    }

    /// With neither `id` nor `at`, the same content twice is two events, unless the broker says
    /// that this is its retained copy.
    pub fn can_repeat(&self, delivery: Delivery) -> bool {
        self.event.id.is_some() || self.event.at.is_some() || delivery == Delivery::Retained
    }
}

impl Repeats {
    pub fn is_repeat(&self, event: &Fingerprinted, delivery: Delivery) -> Result<bool, Rejection> {
        match self.0.get(&event.key) {
            Some(&digest) if digest != event.digest => Err(Rejection::of(
                "id",
                format!(
                    "id {:?} was used before for another event; if the sender's counter was \
                     reset, give it a new `source`",
                    event.event.id.as_deref().unwrap_or_default()
                ),
            )),
            Some(_) => Ok(event.can_repeat(delivery)),
            None => Ok(false),
        }
    }

    pub fn knows(&self, key: &str) -> bool {
        self.0.contains_key(key)
    }

    pub fn remember(&mut self, key: String, digest: i64) {
        self.0.insert(key, digest);
    }
}
