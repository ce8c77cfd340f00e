//! A line together with its storage. `run`, `replay` and `import` all change lines through it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::decoder::GuardedDecoder;
use super::memory::{MemoryStore, Remembering};
use super::undo::{LoggedChange, ReceivedEvent, UndoLog, UndoPoint};
use crate::config::LineSettings;
use crate::shop::{Accepted, Fingerprinted, History, Incident, Line, Receipt, Rejection, Time};
use crate::store::{ClaimKind, CommitExtras, LineWriter, Store, StoreError, StoredSession};
use crate::wire::{Decoded, DecodedEvent, DecoderState, Message};

/// A message that sets off a bug is rejected. If it stopped the line, it would only come again.
const BUG: &str = "betaflow failed on this input because of a bug; please report it with the log";

pub struct DurableLine {
    pub settings: Arc<LineSettings>,
    /// Is stored with the next commit.
    pub extras: CommitExtras,
    pub session: Option<StoredSession>,
    /// Identifies the last commit before the claim.
    pub last_commit: i64,
    line: Line,
    undo: UndoLog,
    storage: Storage,
    pub(super) decoder: GuardedDecoder,
    /// Tests replace it with one that panics.
    pub(super) apply_fn: fn(&mut Line, &Fingerprinted, Receipt) -> Result<Accepted, Rejection>,
}

enum Storage {
    Database(LineWriter),
    Memory(Box<MemoryStore>),
}

impl DurableLine {
    pub fn in_memory(settings: Arc<LineSettings>, remembering: Remembering) -> Self {
        Self {
            line: Line::new(settings.rules.clone()),
            settings,
            extras: CommitExtras::default(),
            session: None,
            last_commit: 0,
            undo: UndoLog::default(),
            storage: Storage::Memory(Box::new(MemoryStore::new(remembering))),
            decoder: GuardedDecoder::new(DecoderState::default()),
            apply_fn: Line::apply,
        }
    }

    pub async fn claim(
        store: &Store,
        settings: Arc<LineSettings>,
        kind: ClaimKind,
    ) -> Result<Self, StoreError> {
        let (writer, loaded) = store.claim(&settings.rules, kind).await?;
        Ok(Self {
            line: loaded.line,
            settings,
            extras: CommitExtras::default(),
            session: loaded.session,
            last_commit: loaded.last_commit,
            undo: UndoLog::starting_at(UndoPoint::LastCommit),
            storage: Storage::Database(writer),
            decoder: GuardedDecoder::new(loaded.decoder_state),
            apply_fn: Line::apply,
        })
    }

    pub fn line(&self) -> &Line {
        &self.line
    }

    /// For planning. Unless a commit comes first, the next event then costs a copy of the line.
    pub fn line_mut(&mut self) -> &mut Line {
        self.undo = UndoLog::default();
        &mut self.line
    }

    pub fn note(&mut self, incident: Incident, at: Time) {
        self.line.note(incident.clone(), at);
        self.undo.changes.push(LoggedChange::Incident(incident, at));
    }

    pub fn decode(&mut self, message: &Message) -> Decoded {
        self.decode_explained(message, false).0
    }

    /// With `explain`, it also says what each mapping did.
    pub fn decode_explained(&mut self, message: &Message, explain: bool) -> (Decoded, Vec<String>) {
        let outcome = self
            .decoder
            .decode(&self.settings.decoder, message, explain);
        outcome.unwrap_or_else(|| {
            let mut decoded = Decoded::default();
            decoded.events.push(DecodedEvent {
                event: Err(Rejection::new(BUG)),
                text: String::new(),
            });
            (decoded, Vec::new())
        })
    }

    /// See [`DecoderState::next_release`].
    pub fn next_release(&self) -> Option<(Time, String)> {
        let (at, topic) = self.decoder.next_release()?;
        Some((at, topic.to_owned()))
    }

    /// Gives up the messages that the decoder holds back.
    pub fn drop_held(&mut self) {
        self.decoder.drop_held();
    }

    /// Returns one outcome for each event. Nothing is stored until [`Self::commit`].
    /// After an error the line must be claimed again.
    pub async fn apply(
        &mut self,
        events: &[ReceivedEvent],
    ) -> Result<Vec<Result<Accepted, Rejection>>, StoreError> {
        if events.is_empty() {
            return Ok(Vec::new());
        }
        self.load(events).await?;
        let mut outcomes = Vec::with_capacity(events.len());
        for (index, received) in events.iter().enumerate() {
            self.undo.ensure_checkpoint(&self.line);
            let applying = || (self.apply_fn)(&mut self.line, &received.event, received.receipt);
            if let Ok(outcome) = catch_unwind(AssertUnwindSafe(applying)) {
                self.undo
                    .changes
                    .push(LoggedChange::Event(received.clone()));
                outcomes.push(outcome);
            } else {
                Box::pin(self.roll_back(&events[index + 1..])).await?;
                outcomes.push(Err(Rejection::new(BUG)));
            }
        }
        Ok(outcomes)
    }

    /// Rebuilds the line from its checkpoint and the logged changes, ready for the events `to_come`.
    async fn roll_back(&mut self, to_come: &[ReceivedEvent]) -> Result<(), StoreError> {
        let UndoLog {
            checkpoint,
            changes,
        } = std::mem::take(&mut self.undo);
        self.line = match (checkpoint, &self.storage) {
            (UndoPoint::Copy(line), _) => *line,
            (UndoPoint::LastCommit, Storage::Database(writer)) => {
                let mut stored = writer.store().view(&self.settings.rules).await?.line;
                stored.continue_revisions_of(&self.line);
                stored
            }
            _ => unreachable!("a checkpoint is made before every event"),
        };
        let logged = changes.iter().filter_map(|change| match change {
            LoggedChange::Event(received) => Some(received),
            LoggedChange::Incident(..) => None,
        });
        let needed: Vec<_> = logged.chain(to_come).cloned().collect();
        self.load(&needed).await?;
        for change in changes {
            match change {
                // Its outcome was reported when it was first applied.
                LoggedChange::Event(it) => drop(self.line.apply(&it.event, it.receipt)),
                LoggedChange::Incident(incident, at) => self.line.note(incident, at),
            }
        }
        Ok(())
    }

    async fn load(&mut self, events: &[ReceivedEvent]) -> Result<(), StoreError> {
        let events = events.iter().map(|it| (&*it.event, it.receipt.delivery));
        let events: Vec<_> = events.collect();
        match &self.storage {
            Storage::Database(writer) => writer.store().load(&mut self.line, &events).await?,
            Storage::Memory(memory) => memory.load(&mut self.line, &events),
        }
        Ok(())
    }

    /// What [`Self::last_commit`] will be after a new claim, if the next commit takes place.
    pub fn next_commit(&self) -> Option<i64> {
        match &self.storage {
            Storage::Database(writer) => Some(writer.next_commit()),
            Storage::Memory(_) => None,
        }
    }

    /// Returns what was added to the history even on an error, since the commit may have taken
    /// place all the same. After an error the line must be claimed again.
    pub async fn commit(&mut self) -> (History, Result<(), StoreError>) {
        self.extras.tags = self.decoder.take_changes();
        let extras = std::mem::take(&mut self.extras);
        let mut history = History::default();
        if self.line.has_changes() || extras != CommitExtras::default() {
            let changes = self.line.take_changes();
            match &mut self.storage {
                Storage::Database(writer) => {
                    if let Err(error) = writer.commit(&changes, extras).await {
                        return (changes.history, Err(error));
                    }
                    history = changes.history;
                }
                Storage::Memory(memory) => {
                    (history, self.undo.checkpoint) = (memory.commit(changes), UndoPoint::Missing);
                }
            }
        }
        // If nothing was written, nothing has changed since the last commit or the last copy.
        if matches!(self.storage, Storage::Database(_)) {
            self.undo.checkpoint = UndoPoint::LastCommit;
        }
        self.undo.changes = Vec::new();
        self.line.evict_idle();
        (history, Ok(()))
    }
}
