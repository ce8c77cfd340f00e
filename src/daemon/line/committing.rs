//! Gets a line's changes into the database, however many tries that takes.

use std::time::Instant;

use super::task::LineTask;
use crate::daemon::clock::now;
use crate::daemon::intake::report::{IntakeReport, Posted};
use crate::daemon::shared::health::Backoff;
use crate::shop::{History, Incident, Receipt};
use crate::store::StoreError;

/// A message's topic, payload and receipt.
type ReceivedMessage<'a> = (&'a str, &'a [u8], Receipt);

pub(super) enum Transaction<'a> {
    Messages {
        messages: &'a [ReceivedMessage<'a>],
        arrived: Instant,
        more_to_come: bool,
    },
    Import,
    Incident(Incident),
}

/// Why the database, though it works, will not store something.
pub(super) struct StoreRefusal(String);

impl LineTask {
    /// Commits the messages, and returns what became of the last. One that the database refuses
    /// would come again for ever, so it is found by halving, and rejected.
    pub(super) async fn take_in(
        &mut self,
        posts: &[ReceivedMessage<'_>],
        arrived: Instant,
        more_to_come: bool,
    ) -> Result<Posted, StoreError> {
        let (mut parts, mut events) = (vec![posts], Posted::default());
        while let Some(part) = parts.pop() {
            let work = Transaction::Messages {
                messages: part,
                arrived,
                more_to_come,
            };
            let report = match (self.transact(work).await?, part) {
                (Ok(report), _) => report,
                (Err(StoreRefusal(reason)), [(topic, payload, _)]) => {
                    tracing::error!(line = self.name, reason, "a message could not be stored");
                    // The cause may be a held message that this one released.
                    self.durable.drop_held();
                    let report = IntakeReport::refusal(reason, topic, payload);
                    self.announce(&report, &History::default());
                    report
                }
                (Err(_), _) => {
                    let (earlier, later) = part.split_at(part.len() / 2);
                    parts.extend([later, earlier]);
                    continue;
                }
            };
            events = report.events;
        }
        Ok(events)
    }

    pub(super) fn request_plan(
        &mut self,
        report: &IntakeReport,
        arrived: Option<Instant>,
        more_to_come: bool,
    ) {
        if let Some(cause) = report.cause {
            self.planner.changed(cause, arrived, more_to_come);
        }
    }

    pub(super) async fn transact(
        &mut self,
        work: Transaction<'_>,
    ) -> Result<Result<IntakeReport, StoreRefusal>, StoreError> {
        loop {
            let error = match self.prepare(&work).await {
                Ok(report) => match self.commit(&report).await? {
                    Ok(()) => return Ok(Ok(report)),
                    Err(error) => error,
                },
                Err(error @ StoreError::Unreadable(_)) => return Err(error),
                Err(error) => {
                    self.recover(&error).await?;
                    error
                }
            };
            // The refusal is due to this work only if the line can be stored without it.
            if matches!(error, StoreError::Refused(_)) && self.save().await? {
                return Ok(Err(StoreRefusal(error.to_string())));
            }
        }
    }

    async fn prepare(&mut self, work: &Transaction<'_>) -> Result<IntakeReport, StoreError> {
        match work {
            &Transaction::Messages {
                messages,
                arrived,
                more_to_come,
            } => {
                let report = self.durable.take(messages).await?;
                self.request_plan(&report, Some(arrived), more_to_come);
                if report.cause.is_some() {
                    self.planner.answer_early(self.durable.line());
                }
                Ok(report)
            }
            Transaction::Import => {
                let report = self.durable.take_import(&self.context.store).await?;
                self.has_imports = report.is_some();
                Ok(report.unwrap_or_default())
            }
            Transaction::Incident(incident) => {
                self.durable.note(incident.clone(), now());
                Ok(IntakeReport::default())
            }
        }
    }

    /// Commits the line's pending changes, and returns whether that took place. It does not retry,
    /// because the next plan makes the same changes again.
    pub(super) async fn save(&mut self) -> Result<bool, StoreError> {
        let outcome = self.commit(&IntakeReport::default()).await?;
        if let Err(refusal @ StoreError::Refused(_)) = &outcome {
            self.context.state.database.report(&self.name, refusal);
            self.backoff.wait().await;
        }
        Ok(outcome.is_ok())
    }

    /// The inner error says why it did not take place; the line is then as it was last stored.
    async fn commit(
        &mut self,
        report: &IntakeReport,
    ) -> Result<Result<(), StoreError>, StoreError> {
        let mark = self.durable.next_commit();
        let session = self.subscription.unsaved(self.durable.session.as_ref());
        self.durable.extras.session.clone_from(&session);
        let (history, outcome) = self.durable.commit().await;
        if let Err(error) = outcome {
            self.recover(&error).await?;
            if mark != Some(self.durable.last_commit) {
                return Ok(Err(error));
            }
        }
        // With nothing to write, nothing is learned about the database.
        if mark != self.durable.next_commit() {
            self.durable.session = session.or(self.durable.session.take());
            self.context.state.database.clear(&self.name);
            self.backoff = Backoff::default();
        }
        self.announce(report, &history);
        Ok(Ok(()))
    }

    /// A command such as `import` also displaces our claim, so after `NotOwner` only a new claim
    /// shows whether another instance has the line.
    async fn recover(&mut self, error: &StoreError) -> Result<(), StoreError> {
        self.planner.abandon();
        if !matches!(error, StoreError::Refused(_)) {
            if !matches!(error, StoreError::NotOwner) {
                self.context.state.database.report(&self.name, error);
            }
            self.backoff.wait().await;
        }
        self.reclaim().await
    }

    /// Reads the line anew, under the handle's settings if they fit it.
    pub(super) async fn reclaim(&mut self) -> Result<(), StoreError> {
        self.planner.abandon();
        self.durable = match self.context.claim(&mut self.backoff).await {
            // A job that does not fit has arrived since the reload checked the stages.
            Err(StoreError::StageMismatch(mismatch)) => {
                tracing::error!("reload refused, keeping the old settings: {mismatch}");
                *self.context.handle.settings.write() = self.durable.settings.clone();
                self.context.claim(&mut self.backoff).await?
            }
            outcome => outcome?,
        };
        self.estimates_shown_at = None;
        Ok(())
    }
}
