//! What the broker should remember of a line, kept in the database to compare with what it does.

use super::context::LineContext;
use crate::config::LineSettings;
use crate::mqtt::{RECEIVE_WINDOW, Session, SessionSettings};
use crate::shop::FormatVersion;
use crate::store::StoredSession;
use crate::wire::DecoderState;

// A broker delivers again whatever was in flight, and the decoder must know each of those messages.
const _: () = assert!(RECEIVE_WINDOW as usize <= DecoderState::SEEN_MESSAGES);

#[derive(Debug)]
pub(super) struct LineSubscription {
    wanted: StoredSession,
    status_topic: String,
    /// What the broker last confirmed.
    confirmed: Option<StoredSession>,
    /// Filters that were requested after that, under settings which have since been replaced.
    requested: Vec<String>,
}

impl LineSubscription {
    pub fn new(
        context: &LineContext,
        settings: &LineSettings,
        stored: Option<StoredSession>,
    ) -> Self {
        let client_id = context.client_ids.of(settings);
        let confirmed = stored.filter(|_| !context.has_embedded_broker);
        if let Some(old) = confirmed.as_ref().filter(|old| old.client_id != client_id) {
            tracing::warn!(
                line = settings.rules.name,
                "the client id has changed from {:?}; events that the broker has queued for the \
                 old id are not read unless mqtt.client_id or mqtt.prefix is changed back",
                old.client_id
            );
        }
        Self {
            wanted: StoredSession {
                format: FormatVersion,
                broker: context.endpoint.to_string(),
                client_id,
                filters: settings.decoder.filters(),
            },
            status_topic: settings.topics.of("status"),
            confirmed,
            requested: Vec::new(),
        }
    }

    pub fn open(&self, context: &LineContext) -> Session {
        let confirmed = self
            .confirmed
            .iter()
            .flat_map(|confirmed| &confirmed.filters);
        let stale = (confirmed.chain(&self.requested))
            .filter(|filter| !self.wanted.filters.contains(filter));
        let lease = context.lease.clone();
        Session::open(SessionSettings {
            endpoint: context.endpoint.clone(),
            client_id: self.wanted.client_id.clone(),
            status_topic: self.status_topic.clone(),
            filters: self.wanted.filters.clone(),
            stale_filters: stale.cloned().collect(),
            budget: context.state.room.clone(),
            may_send: Box::new(move || lease.holds()),
        })
    }

    /// Takes up new settings, and returns whether they need a new connection.
    pub fn follow(&mut self, settings: &LineSettings) -> bool {
        let before = std::mem::replace(&mut self.wanted.filters, settings.decoder.filters());
        let has_changed = before != self.wanted.filters;
        if has_changed {
            self.requested.extend(before);
        }
        has_changed
    }

    /// Whether this broker should have had our session, and did not.
    pub fn was_lost(&self, resumed: bool) -> bool {
        let is_same = |confirmed: &StoredSession| {
            (&confirmed.broker, &confirmed.client_id)
                == (&self.wanted.broker, &self.wanted.client_id)
        };
        !resumed && self.confirmed.as_ref().is_some_and(is_same)
    }

    pub fn confirm(&mut self) {
        self.confirmed = Some(self.wanted.clone());
        self.requested.clear();
    }

    /// What to store, if it differs from what is stored.
    pub fn unsaved(&self, stored: Option<&StoredSession>) -> Option<StoredSession> {
        self.confirmed
            .as_ref()
            .filter(|&confirmed| Some(confirmed) != stored)
            .cloned()
    }
}
