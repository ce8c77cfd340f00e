//! Recognises an event that has been applied before.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use super::clock::{Delivery, MOST_AHEAD};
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

#[derive(Debug, Clone)]
pub struct Repeats {
    /// The digests of known events, by key.
    known: HashMap<String, i64>,
    /// Up to when the line stored its events in format 1, which ignored some of today's fields.
    format_1_until: Option<Time>,
}

/// The key and the digest of an event. `body` is its JSON, if that is at hand.
fn identify(event: &Event, body: Option<&str>) -> (String, i64) {
    /// `seq` is left out, since a sender may number a second attempt anew.
    #[derive(Serialize)]
    struct Content<'a>(&'a Fact, Option<Time>);

    if let Cow::Owned(fact) = event.fact.for_hashing() {
        return identify(
            &Event {
                fact,
                ..event.clone()
            },
            None,
        );
    }
    let digest = match (&event.id, body) {
        (Some(_), _) => {
            xxh3_64(&serde_json::to_vec(&Content(&event.fact, event.at)).unwrap_or_default())
        }
        (None, Some(body)) => xxh3_64(body.as_bytes()),
        (None, None) => xxh3_64(&serde_json::to_vec(event).unwrap_or_default()),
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
    (key, digest.cast_signed())
}

/// The event as format 1 read it, if that is different.
fn in_format_1(event: &Event) -> Option<Event> {
    let mut old = event.clone();
    match &mut old.fact {
        Fact::JobArrived {
            route, not_before, ..
        } => (*route, *not_before) = (None, None),
        Fact::StageFinished {
            machine,
            quantity,
            scrap,
            ..
        } => (*machine, *quantity, *scrap) = (None, None, None),
        Fact::StageStarted { machine, .. }
        | Fact::StageDown { machine, .. }
        | Fact::StageUp { machine, .. } => *machine = None,
        _ => {}
    }
    (old != *event).then_some(old)
}

impl Fingerprinted {
    pub fn new(event: Event) -> Self {
        let body = serde_json::to_string(&event).unwrap_or_default();
        let (key, digest) = identify(&event, Some(&body));
        Self {
            event,
            key,
            digest,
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
    pub fn new(format_1_until: Option<Time>) -> Self {
        Self {
            known: HashMap::new(),
            format_1_until,
        }
    }

    pub fn format_1_until(&self) -> Option<Time> {
        self.format_1_until
    }

    pub fn is_repeat(&self, event: &Fingerprinted, delivery: Delivery) -> Result<bool, Rejection> {
        let is_known = |(key, digest): (String, i64)| self.known.get(&key) == Some(&digest);
        match self.known.get(&event.key) {
            Some(&digest) if digest == event.digest => Ok(event.can_repeat(delivery)),
            _ if self.identity_in_format_1(event).is_some_and(is_known) => {
                Ok(event.can_repeat(delivery))
            }
            Some(_) => Err(Rejection::of(
                "id",
                format!(
                    "id {:?} was used before for another event; give each event its own id, or \
                     give the sender a new `source` if its counter was reset",
                    event.event.id.as_deref().unwrap_or_default()
                ),
            )),
            None => Ok(false),
        }
    }

    /// The keys under which the database may know this event, and memory does not.
    pub fn keys_to_load(&self, event: &Fingerprinted) -> impl Iterator<Item = String> + use<'_> {
        let old_key = self.identity_in_format_1(event).map(|(key, _)| key);
        let keys = std::iter::once(event.key.clone()).chain(old_key);
        keys.filter(|key| !self.known.contains_key(key))
    }

    /// Only for an event that is old enough to have been stored in format 1. Among later events, a
    /// difference in one of the newer fields is a real difference.
    fn identity_in_format_1(&self, event: &Fingerprinted) -> Option<(String, i64)> {
        let until = self.format_1_until? + MOST_AHEAD;
        let may_be_old = event.event.id.is_some() || event.event.at.is_none_or(|at| at <= until);
        let old = may_be_old.then(|| in_format_1(&event.event))??;
        Some(identify(&old, None))
    }

    pub fn remember(&mut self, key: String, digest: i64) {
        self.known.insert(key, digest);
    }

    pub fn clear(&mut self) {
        self.known = HashMap::new();
    }
}
