//! Applies events, and the passing of time, to a line.

use chrono::TimeDelta;

use super::events::Stamp;
use super::job::Job;
use super::station::Signal;
use super::warnings::Incident;
use super::{Delivery, EventRecord, Fact, Fingerprinted, Limit, Line, Receipt, Rejection, Time};

const STRAY_PATIENCE: TimeDelta = TimeDelta::days(1);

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
        self.drop_expired_strays(receipt.at);
        let stage = self.admit(&event.fact, &stamp)?;

        self.close_ended_shifts(stamp.at.min(receipt.at));
        self.state.last_receipt = self.state.last_receipt.max(Some(receipt.at));
        let is_news = match event.fact.job() {
            Some(name) => self.apply_to_job(name, &event.fact, stage, &stamp, receipt.at),
            None => self.apply_to_line(&event.fact, stage, &stamp),
        };
        self.assume_first_start(stamp.at);
        if is_news {
            self.state.events += 1;
            self.last_fact = Some(event.fact.clone());
        }

        let source = event.source.as_deref();
        if let (Some(at), true) = (event.at, clock_corrected) {
            self.note(Incident::wrong_clock(source, at), receipt.at);
        }
        let senders = &mut self.state.senders;
        if stamp.is_dated() && receipt.delivery == Delivery::Live {
            senders.note_clock(source.unwrap_or_default(), stamp.at, receipt.at);
        }
        let numbered = source.zip(event.seq);
        let opened_gap =
            numbered.is_some_and(|(name, seq)| senders.note_seq(name, seq, receipt.at));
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
        self.drop_expired_strays(now);
        self.close_ended_shifts(now)
    }

    fn drop_expired_strays(&mut self, now: Time) {
        let has_expired = |(_, job): (&str, &Job)| now - job.first_seen > STRAY_PATIENCE;
        while self.roster.strays().next().is_some_and(has_expired) {
            self.roster.drop_oldest_stray();
        }
    }

    /// Of two dated limits the later holds, whichever comes last.
    fn set_limit(&mut self, limit: Limit, stamp: &Stamp) {
        let date = stamp.is_dated().then_some(stamp.at);
        if date
            .zip(self.state.limit_dated)
            .is_some_and(|(new, old)| new < old)
        {
            return;
        }
        if self.limit() != Some(limit) {
            self.outdate_forecast();
        }
        (self.state.limit_set, self.state.limit_dated) = (Some(limit), date);
    }

    fn apply_to_line(&mut self, fact: &Fact, stage: usize, stamp: &Stamp) -> bool {
        match fact {
            Fact::DurationMeasured {
                job_type,
                duration,
                quantity,
                ..
            } => {
                let measured = self.rules.stages[stage].per_unit(*duration, *quantity);
                self.learn(job_type, stage, measured, None, stamp.at);
            }
            &Fact::StageDown { expected, .. } => {
                self.state.stations[stage].signal(stamp, Signal::Down { expected });
            }
            Fact::StageUp { .. } => self.state.stations[stage].signal(stamp, Signal::Up),
            &Fact::LimitSet(limit) => self.set_limit(limit, stamp),
            // One that is dated before the batch opened was meant for an earlier batch.
            Fact::BatchClosed if stamp.is_dated() && self.state.batch.opened > Some(stamp.at) => {}
            Fact::BatchClosed => self.close_batch(stamp.at),
            _ => {}
        }
        true
    }
}
