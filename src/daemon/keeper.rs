//! A line together with its place in the database. `run`, `replay` and `import` all go through it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crate::config::LineSettings;
use crate::shop::{Accepted, Event, Fingerprinted, History, Line, Receipt, Rejection};
use crate::store::{Book, Claimant, Extras, Store, StoreError};
use crate::wire::{Decoded, DecodedEvent, DecoderState, Message};

/// A bug that one message sets off must not stop the line, since that message would come again.
const BUG: &str = "betaflow failed on this input; please report it with the log";

pub struct Keeper {
    pub line: Line,
    pub settings: Arc<LineSettings>,
    /// Goes with the next commit.
    pub extras: Extras,
    /// What was stored of the MQTT session when the line was claimed.
    pub session: Option<String>,
    /// The mark of the last commit before the claim.
    pub last_commit: i64,
    tags: DecoderState,
    book: Option<Book>,
}

pub struct Entry {
    event: Fingerprinted,
    receipt: Receipt,
}

impl Entry {
    pub fn new(event: Event, receipt: Receipt) -> Self {
        Self {
            event: Fingerprinted::new(event),
            receipt,
        }
    }

    pub fn event(&self) -> &Event {
        &self.event.event
    }
}

impl Keeper {
    /// With no database, it forgets nothing.
    pub fn in_memory(settings: Arc<LineSettings>) -> Self {
        Self {
            line: Line::new(settings.rules.clone()),
            settings,
            extras: Extras::default(),
            session: None,
            last_commit: 0,
            tags: DecoderState::default(),
            book: None,
        }
    }

    pub async fn claim(
        store: &Store,
        settings: Arc<LineSettings>,
        claimant: Claimant,
    ) -> Result<Self, StoreError> {
        let (book, stored) = store.claim(&settings.rules, claimant).await?;
        let tags = stored
            .tags
            .as_deref()
            .map(serde_json::from_str)
            .transpose()?;
        Ok(Self {
            line: stored.line,
            settings,
            extras: Extras::default(),
            session: stored.session,
            last_commit: stored.last_commit,
            tags: tags.unwrap_or_default(),
            book: Some(book),
        })
    }

    pub fn decode(&mut self, message: &Message) -> Decoded {
        let decoding = AssertUnwindSafe(|| self.settings.decoder.decode(message, &mut self.tags));
        catch_unwind(decoding).unwrap_or_else(|_| Decoded {
            events: vec![DecodedEvent {
                event: Err(Rejection::new(BUG)),
                text: String::new(),
            }],
            ..Decoded::default()
        })
    }

    pub fn explain(&mut self, message: &Message) -> (Decoded, Vec<String>) {
        self.settings.decoder.explain(message, &mut self.tags)
    }

    /// One outcome for each entry. Nothing is stored until [`Self::commit`].
    pub async fn apply(
        &mut self,
        entries: &[Entry],
    ) -> Result<Vec<Result<Accepted, Rejection>>, StoreError> {
        if let Some(book) = self.book.as_ref().filter(|_| !entries.is_empty()) {
            let events = entries
                .iter()
                .map(|entry| (&entry.event, entry.receipt.delivery));
            book.store()
                .load(&mut self.line, &events.collect::<Vec<_>>())
                .await?;
        }
        let apply = |entry: &Entry| {
            let applying = AssertUnwindSafe(|| self.line.apply(&entry.event, entry.receipt));
            catch_unwind(applying).unwrap_or_else(|_| Err(Rejection::new(BUG)))
        };
        Ok(entries.iter().map(apply).collect())
    }

    /// What [`Self::last_commit`] will be after a new claim, if the next commit takes place.
    pub fn next_commit(&self) -> Option<i64> {
        self.book.as_ref().map(Book::next_commit)
    }

    /// Returns what was added to the history even if the commit fails, for it may have taken place.
    /// After a failure the keeper is of no further use: claim the line again.
    pub async fn commit(&mut self) -> (History, Result<(), StoreError>) {
        if self.tags.take_changed() {
            self.extras.tags = serde_json::to_string(&self.tags).ok();
        }
        let extras = std::mem::take(&mut self.extras);
        let mut history = History::default();
        if self.line.has_changes() || extras != Extras::default() {
            let changes = self.line.take_changes();
            let outcome = match &mut self.book {
                Some(book) => book.commit(&changes, extras).await,
                None => Ok(()),
            };
            history = changes.history;
            if outcome.is_err() {
                return (history, outcome);
            }
        }
        if self.book.is_some() {
            self.line.evict_idle();
        }
        (history, Ok(()))
    }
}
