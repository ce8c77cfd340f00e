//! Takes a run of messages, or of imported events, into a line.

use super::durable_line::DurableLine;
use super::report::{IntakeReport, Rejected};
use super::undo::ReceivedEvent;
use crate::shop::{Delivery, Incident, Receipt, Time};
use crate::store::{InboxItem, Store, StoreError};
use crate::wire::{Decoded, DecodedEvent, Message};

impl DurableLine {
    pub fn note_gaps(&mut self, decoded: &Decoded, at: Time) {
        for (source, count) in &decoded.gaps {
            self.note(Incident::messages_missed(source, *count), at);
        }
    }

    pub(crate) async fn take(
        &mut self,
        messages: &[(&str, &[u8], Receipt)],
    ) -> Result<IntakeReport, StoreError> {
        let mut report = IntakeReport::default();
        let mut entries = Vec::with_capacity(messages.len());
        let mut items = Vec::with_capacity(messages.len());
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
            for DecodedEvent { event, text } in decoded.events {
                let entered = event.map(|event| entries.push(ReceivedEvent::new(event, receipt)));
                items.push((topic, text, entered.err().map(Box::new)));
            }
        }
        let mut outcomes = entries.iter().zip(self.apply(&entries).await?);
        for (topic, text, unreadable) in items {
            let rejection = match unreadable {
                Some(rejection) => Some(*rejection),
                None => outcomes.next().and_then(|(entry, outcome)| {
                    outcome.map(|accepted| report.count(entry, accepted)).err()
                }),
            };
            let rejected = rejection.map(|rejection| Rejected::new(rejection, topic, &text));
            report.events.rejected.extend(rejected);
        }
        Ok(report)
    }

    /// Applies the oldest row of imported events, if one waits.
    pub(crate) async fn take_import(
        &mut self,
        store: &Store,
    ) -> Result<Option<IntakeReport>, StoreError> {
        let Some((id, item)) = store.peek_inbox(&self.settings.rules.name).await? else {
            return Ok(None);
        };
        let receipt = Receipt {
            at: chrono::Utc::now(),
            delivery: Delivery::Recorded,
        };
        let events = match item {
            InboxItem::Events(events) => events,
            InboxItem::Undo(import) => {
                let undone =
                    Box::pin(store.undo_import(self.line_mut(), import, receipt.at)).await?;
                (self.extras.undone, self.extras.imported) = (Some(Box::new(undone)), Some(id));
                return Ok(Some(IntakeReport {
                    cause: Some("import_undone"),
                    ..IntakeReport::default()
                }));
            }
        };
        let entries: Vec<_> = events
            .into_iter()
            .map(|event| ReceivedEvent::new(event, receipt))
            .collect();
        let mut report = IntakeReport::default();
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
