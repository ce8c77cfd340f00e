//! What the broker should remember of a line, kept in the database to compare with what it does.

use serde::{Deserialize, Serialize};

use super::Keeper;
use super::line_task::Posting;
use crate::config::LineSettings;
use crate::mqtt::{Session, SessionSettings};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
struct Record {
    broker: String,
    client_id: String,
    filters: Vec<String>,
}

#[derive(Debug)]
pub(super) struct Subscription {
    wanted: Record,
    status_topic: String,
    /// What the broker last confirmed.
    held: Option<Record>,
    /// Asked for since, under settings that have been replaced in turn.
    asked: Vec<String>,
}

impl Subscription {
    pub fn new(posting: &Posting, keeper: &Keeper) -> Self {
        let settings = &keeper.settings;
        let stored = keeper
            .session
            .as_deref()
            .filter(|_| !posting.broker_is_ours);
        Self {
            wanted: Record {
                broker: posting.endpoint.to_string(),
                client_id: settings.topics.client_id(),
                filters: settings.decoder.filters(),
            },
            status_topic: settings.topics.of("status"),
            held: stored.and_then(|json| serde_json::from_str(json).ok()),
            asked: Vec::new(),
        }
    }

    pub fn open(&self, posting: &Posting) -> Session {
        let held = self.held.iter().flat_map(|held| &held.filters);
        let stale =
            (held.chain(&self.asked)).filter(|filter| !self.wanted.filters.contains(filter));
        let lease = posting.lease.clone();
        Session::open(SessionSettings {
            endpoint: posting.endpoint.clone(),
            client_id: self.wanted.client_id.clone(),
            status_topic: self.status_topic.clone(),
            filters: self.wanted.filters.clone(),
            stale_filters: stale.cloned().collect(),
            budget: posting.plant.room.clone(),
            may_send: Box::new(move || lease.holds()),
        })
    }

    /// Takes up new settings, and returns whether they need a new connection.
    pub fn follow(&mut self, settings: &LineSettings) -> bool {
        let before = std::mem::replace(&mut self.wanted.filters, settings.decoder.filters());
        let has_changed = before != self.wanted.filters;
        if has_changed {
            self.asked.extend(before);
        }
        has_changed
    }

    /// Whether this broker should have known us, and did not.
    pub fn was_lost(&self, resumed: bool) -> bool {
        let is_same = |held: &Record| {
            (&held.broker, &held.client_id) == (&self.wanted.broker, &self.wanted.client_id)
        };
        !resumed && self.held.as_ref().is_some_and(is_same)
    }

    pub fn confirm(&mut self) {
        self.held = Some(self.wanted.clone());
        self.asked.clear();
    }

    /// What to store, if it differs from what is stored.
    pub fn unsaved(&self, stored: Option<&str>) -> Option<String> {
        let json = serde_json::to_string(self.held.as_ref()?).ok()?;
        (stored != Some(&json)).then_some(json)
    }
}
