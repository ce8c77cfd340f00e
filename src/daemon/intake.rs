//! Takes a run of messages into a line, and reports what became of them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Entry, Keeper};
use crate::shop::{Accepted, Delivery, Incident, Receipt, Rejection, Time};
use crate::store::{Store, StoreError};
use crate::wire::{Decoded, DecodedEvent, Message};

/// The answer to an event that changed nothing.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Rejected {
    pub reason: String,
    pub field: Option<String>,
    pub topic: String,
    /// The start of the event as it came.
    pub excerpt: String,
}

/// What became of some events.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Posted {
    pub applied: u64,
    pub repeated: u64,
    pub rejected: Vec<Rejected>,
}

/// All that is to be counted and sent once the commit has succeeded.
#[derive(Debug, Default)]
pub(super) struct Report {
    pub events: Posted,
    /// The name of the last event that was news.
    pub cause: Option<&'static str>,
    pub clocks_corrected: u64,
    pub gaps: u64,
    pub unmatched: u64,
    pub replies: Vec<(String, Vec<u8>)>,
}

impl Rejected {
    pub fn new(rejection: Rejection, topic: &str, item: &DecodedEvent) -> Self {
        Self {
            reason: rejection.reason,
            field: rejection.field,
            topic: topic.to_owned(),
            excerpt: item.excerpt(),
        }
    }
}

impl Report {
    /// For a whole message that changed nothing.
    pub fn refusal(reason: String, topic: &str, payload: &[u8]) -> Self {
        let rejection = Rejection::new(reason);
        let item = DecodedEvent {
            event: Err(rejection.clone()),
            text: String::from_utf8_lossy(payload).into_owned(),
        };
        let mut report = Self::default();
        report.events.rejected = vec![Rejected::new(rejection, topic, &item)];
        report
    }

    pub fn count(&mut self, entry: &Entry, accepted: Accepted) {
        if accepted.is_news {
            self.events.applied += 1;
            self.cause = Some(entry.event().fact.name());
        } else {
            self.events.repeated += 1;
        }
        self.clocks_corrected += u64::from(accepted.clock_corrected);
        self.gaps += u64::from(accepted.opened_gap);
    }
}

impl Keeper {
    pub fn note_gaps(&mut self, decoded: &Decoded, at: Time) {
        for (source, count) in &decoded.gaps {
            self.line
                .note(Incident::messages_missed(source, *count), at);
        }
    }

    pub(super) async fn take(
        &mut self,
        messages: &[(&str, &[u8], Receipt)],
    ) -> Result<Report, StoreError> {
        let mut report = Report::default();
        let (mut entries, mut items) = (Vec::new(), Vec::new());
        for &(topic, payload, receipt) in messages {
            let decoded = self.decode(&Message {
                topic,
                payload,
                retained: receipt.delivery == Delivery::Retained,
                received_at: Some(receipt.at),
            });
            report.unmatched += u64::from(decoded.unmatched);
            report.gaps += decoded.gaps.len() as u64;
            self.note_gaps(&decoded, receipt.at);
            report.replies.extend(decoded.replies);
            for item in decoded.events {
                if let Ok(event) = &item.event {
                    entries.push(Entry::new(event.clone(), receipt));
                }
                items.push((topic, item));
            }
        }
        let mut outcomes = entries.iter().zip(self.apply(&entries).await?);
        for (topic, item) in items {
            let rejection = match &item.event {
                Err(rejection) => Some(rejection.clone()),
                Ok(_) => outcomes.next().and_then(|(entry, outcome)| {
                    outcome.map(|accepted| report.count(entry, accepted)).err()
                }),
            };
            let rejected = rejection.map(|rejection| Rejected::new(rejection, topic, &item));
            report.events.rejected.extend(rejected);
        }
        Ok(report)
    }

    /// Applies the oldest row of imported events, if one waits.
    pub(super) async fn take_import(
        &mut self,
        store: &Store,
    ) -> Result<Option<Report>, StoreError> {
        let Some((id, events)) = store.peek_inbox(&self.settings.rules.name).await? else {
            return Ok(None);
        };
        let receipt = Receipt {
            at: chrono::Utc::now(),
            delivery: Delivery::Recorded,
        };
        let entries: Vec<_> = events
            .into_iter()
            .map(|event| Entry::new(event, receipt))
            .collect();
        let mut report = Report::default();
        for (entry, outcome) in entries.iter().zip(self.apply(&entries).await?) {
            match outcome {
                Ok(accepted) => report.count(entry, accepted),
                Err(rejection) => {
                    tracing::warn!("an imported row was rejected: {:?}", rejection.reason)
                }
            }
        }
        self.extras.imported = Some(id);
        Ok(Some(report))
    }

    /// Applies and commits one row of imported events. Returns whether there was one.
    pub async fn import_next(&mut self, store: &Store) -> Result<bool, StoreError> {
        let report = self.take_import(store).await?;
        self.commit().await.1?;
        Ok(report.is_some())
    }
}
