//! Applies events, and the passing of time, to a line.

use super::admission::{Admitted, admit};
use super::state::Line;
use crate::shop::estimates::Sample;
use crate::shop::events::{Delivery, Event, Fingerprinted, Receipt, Rejection, Stamp};
use crate::shop::records::EventRecord;
use crate::shop::time::Time;
use crate::shop::warnings::Incident;

/// After a longer silence, the remaining shifts are closed as one batch.
const MOST_SHIFTS_CAUGHT_UP: usize = 100;

/// What became of an event that was not rejected.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Accepted {
    /// False for a repeat.
    pub is_news: bool,
    /// Its `at` was replaced by the time of receipt.
    pub clock_corrected: bool,
    /// Its `seq` skipped some numbers.
    pub opened_gap: bool,
}

impl Line {
    /// A rejected event changes nothing.
    pub fn apply(
        &mut self,
        incoming: &Fingerprinted,
        receipt: Receipt,
    ) -> Result<Accepted, Rejection> {
        if self.repeats.is_repeat(incoming, receipt.delivery)? {
            return Ok(Accepted::default());
        }
        let event = &incoming.event;
        let (stamp, clock_corrected) = Stamp::of(event, receipt, self.rules.clock);
        self.floor.drop_expired_jobs(receipt.at);
        let admitted = admit(event, &stamp, &self.floor, &self.rules)?;

        self.close_ended_shifts(stamp.at.min(receipt.at));
        self.last_receipt = self.last_receipt.max(Some(receipt.at));
        let is_news = self.apply_admitted(admitted, &stamp, receipt.at);
        self.assume_starts(stamp.at);
        if is_news {
            self.news.note(&event.fact);
        }
        if !event.ignored.is_empty() {
            self.note(
                Incident::ignored_fields(event.fact.name(), &event.ignored),
                receipt.at,
            );
        }
        if let (Some(at), true) = (event.at, clock_corrected) {
            self.note(
                Incident::wrong_clock(event.source.as_deref(), at),
                receipt.at,
            );
        }
        let opened_gap = self.watch_sender(event, &stamp, receipt);
        self.repeats.remember(incoming.key.clone(), incoming.digest);
        self.history.events.push(EventRecord {
            key: incoming.key.clone(),
            digest: incoming.digest,
            received_at: receipt.at,
            body: incoming.body.clone(),
        });
        Ok(Accepted {
            is_news,
            clock_corrected,
            opened_gap,
        })
    }

    /// Lets time pass with no event. Returns whether a shift's end closed the batch.
    pub fn advance(&mut self, now: Time) -> bool {
        self.floor.drop_expired_jobs(now);
        self.assume_starts(now);
        self.close_ended_shifts(now)
    }

    pub fn note(&mut self, incident: Incident, at: Time) {
        self.incidents.note(incident, at);
    }

    /// Returns whether the event's `seq` skipped some numbers.
    fn watch_sender(&mut self, event: &Event, stamp: &Stamp, receipt: Receipt) -> bool {
        let source = event.source.as_deref();
        if stamp.is_dated() && receipt.delivery == Delivery::Live {
            (self.senders).note_clock(source.unwrap_or_default(), stamp.at, receipt.at);
        }
        let numbered = source.zip(event.seq);
        numbered.is_some_and(|(name, seq)| self.senders.note_seq(name, seq, receipt.at))
    }

    /// Returns whether the event is news.
    fn apply_admitted(&mut self, event: Admitted, stamp: &Stamp, now: Time) -> bool {
        match event {
            Admitted::Report { job, kind } => return self.apply_report(job, kind, stamp, now),
            Admitted::Measurement {
                job_type,
                stage,
                seconds,
            } => {
                let sample = Sample {
                    at: stamp.at,
                    job_type: job_type.into(),
                    stage,
                    machine: None,
                    seconds,
                    given: None,
                };
                (self.estimates).update(&[], &[sample], self.events, &mut self.history);
            }
            Admitted::Down {
                stage,
                machine,
                expected,
            } => self.floor.stage_down(stage, machine, expected, stamp),
            Admitted::Up { stage, machine } => self.floor.stage_up(stage, machine, stamp),
            Admitted::Limit(limit) => self.batches.set_limit(limit, stamp),
            // A `batch_closed` dated before the batch opened was meant for an earlier batch.
            Admitted::BatchClosed if stamp.is_dated() && self.batches.opened() > Some(stamp.at) => {
            }
            Admitted::BatchClosed => self.close_batch(stamp.at),
        }
        self.events += 1;
        true
    }

    /// Returns whether a shift ended.
    fn close_ended_shifts(&mut self, now: Time) -> bool {
        let mut closed = 0;
        while let Some(end) = self.batches.shift_end().filter(|&end| end < now) {
            closed += 1;
            self.close_batch(if closed < MOST_SHIFTS_CAUGHT_UP {
                end
            } else {
                now
            });
        }
        closed > 0
    }
}
