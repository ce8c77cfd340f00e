//! Gets a line's changes into the database, however many tries that takes.

use std::time::Instant;

use super::{LineTask, Posting};
use crate::daemon::health::Backoff;
use crate::daemon::intake::Report;
use crate::daemon::planner::now;
use crate::daemon::{Keeper, Posted};
use crate::shop::{History, Incident, Receipt};
use crate::store::{Claimant, StoreError};

type Post<'a> = (&'a str, &'a [u8], Receipt);

pub(super) enum Work<'a> {
    Messages(&'a [Post<'a>]),
    Import,
    Incident(Incident),
}

/// Why the database, though it works, will not store something.
pub(super) struct Refusal(String);

impl Posting {
    pub(super) async fn claim(&self, backoff: &mut Backoff) -> Result<Keeper, StoreError> {
        loop {
            let settings = self.handle.settings();
            let name = settings.rules.name.clone();
            match Keeper::claim(&self.store, settings, Claimant::Daemon).await {
                Err(error) if error.is_passing() => self.plant.database.report(&name, &error),
                outcome => return outcome,
            }
            backoff.wait().await;
        }
    }
}

impl LineTask {
    /// Commits the messages, and returns what became of the last. One that the database refuses
    /// would come again for ever, so it is found by halving, and rejected.
    pub(super) async fn take_in(
        &mut self,
        posts: &[Post<'_>],
        arrived: Instant,
        more_to_come: bool,
    ) -> Result<Posted, StoreError> {
        let (mut parts, mut events) = (vec![posts], Posted::default());
        while let Some(part) = parts.pop() {
            let report = match (self.transact(Work::Messages(part)).await?, part) {
                (Ok(report), _) => report,
                (Err(Refusal(reason)), [(topic, payload, _)]) => {
                    tracing::error!(line = self.name, reason, "a message could not be stored");
                    let report = Report::refusal(reason, topic, payload);
                    self.announce(&report, &History::default());
                    report
                }
                (Err(_), _) => {
                    let (earlier, later) = part.split_at(part.len() / 2);
                    parts.extend([later, earlier]);
                    continue;
                }
            };
            self.answer(&report, Some(arrived), more_to_come);
            events = report.events;
        }
        Ok(events)
    }

    pub(super) fn answer(&mut self, report: &Report, arrived: Option<Instant>, more_to_come: bool) {
        if let Some(cause) = report.cause {
            self.planner.changed(cause, arrived, more_to_come);
        }
    }

    pub(super) async fn transact(
        &mut self,
        work: Work<'_>,
    ) -> Result<Result<Report, Refusal>, StoreError> {
        loop {
            let error = match self.prepare(&work).await {
                Ok(report) => match self.commit(&report).await? {
                    Ok(()) => return Ok(Ok(report)),
                    Err(error) => error,
                },
                Err(error) => {
                    self.recover(&error).await?;
                    error
                }
            };
            // If even the line as it was cannot be stored, the work is not to blame.
            if matches!(error, StoreError::Refused(_)) && self.save().await? {
                return Ok(Err(Refusal(error.to_string())));
            }
        }
    }

    async fn prepare(&mut self, work: &Work<'_>) -> Result<Report, StoreError> {
        match work {
            Work::Messages(messages) => self.keeper.take(messages).await,
            Work::Import => {
                let report = self.keeper.take_import(&self.posting.store).await?;
                self.has_imports = report.is_some();
                Ok(report.unwrap_or_default())
            }
            Work::Incident(incident) => {
                self.keeper.line.note(incident.clone(), now());
                Ok(Report::default())
            }
        }
    }

    /// Commits what needs no second try, since the next plan would bring it again. Returns
    /// whether that took place.
    pub(super) async fn save(&mut self) -> Result<bool, StoreError> {
        let outcome = self.commit(&Report::default()).await?;
        if let Err(refusal @ StoreError::Refused(_)) = &outcome {
            self.posting.plant.database.report(&self.name, refusal);
            self.backoff.wait().await;
        }
        Ok(outcome.is_ok())
    }

    /// The inner error says why it did not take place; the line is then as it was last stored.
    async fn commit(&mut self, report: &Report) -> Result<Result<(), StoreError>, StoreError> {
        let mark = self.keeper.next_commit();
        let session = self.subscription.unsaved(self.keeper.session.as_deref());
        self.keeper.extras.session.clone_from(&session);
        let (history, outcome) = self.keeper.commit().await;
        if let Err(error) = outcome {
            self.recover(&error).await?;
            if mark != Some(self.keeper.last_commit) {
                return Ok(Err(error));
            }
        }
        // With nothing to write, nothing is learned about the database.
        if mark != self.keeper.next_commit() {
            self.keeper.session = session.or(self.keeper.session.take());
            self.posting.plant.database.clear(&self.name);
            self.backoff = Backoff::default();
        }
        self.announce(report, &history);
        Ok(Ok(()))
    }

    /// A guest's claim voids ours too, so after `NotOwner` only a new claim tells whether the
    /// line is really gone.
    async fn recover(&mut self, error: &StoreError) -> Result<(), StoreError> {
        self.planner.abandon();
        if !matches!(error, StoreError::Refused(_)) {
            if !matches!(error, StoreError::NotOwner) {
                self.posting.plant.database.report(&self.name, error);
            }
            self.backoff.wait().await;
        }
        self.reclaim().await
    }

    /// Reads the line anew, under the handle's settings if they fit it.
    pub(super) async fn reclaim(&mut self) -> Result<(), StoreError> {
        self.planner.abandon();
        self.keeper = match self.posting.claim(&mut self.backoff).await {
            // A job has come between the reload's own check and now.
            Err(StoreError::StageMismatch(misfit)) => {
                tracing::error!("reload refused, keeping the old settings: {misfit}");
                *self.posting.handle.settings.write() = self.keeper.settings.clone();
                self.posting.claim(&mut self.backoff).await?
            }
            outcome => outcome?,
        };
        self.estimates_shown_at = None;
        Ok(())
    }
}
