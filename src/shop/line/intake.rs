//! Applies events, and the passing of time, to a line.

use super::admission::admit;
use super::state::Line;
use crate::schedule::StageId;
use crate::shop::estimates::Sample;
use crate::shop::events::{Delivery, Event, Fact, Fingerprinted, Receipt, Rejection, Stamp};
use crate::shop::floor::{Arrival, UncertainFact, Which};
use crate::shop::plan::Lineup;
use crate::shop::records::{EventRecord, Unscored};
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
        let stage = admit(&event.fact, &stamp, &self.floor.jobs, &self.rules)?;

        self.close_ended_shifts(stamp.at.min(receipt.at));
        self.last_receipt = self.last_receipt.max(Some(receipt.at));
        let is_news = match event.fact.job() {
            Some(name) => self.apply_to_job(name, &event.fact, stage, &stamp, receipt.at),
            None => self.apply_to_line(&event.fact, stage, &stamp),
        };
        self.assume_first_start(stamp.at);
        if is_news {
            self.events += 1;
            self.last_fact = Some(event.fact.clone());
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

    fn apply_to_line(&mut self, fact: &Fact, stage: StageId, stamp: &Stamp) -> bool {
        match fact {
            Fact::DurationMeasured {
                job_type,
                duration,
                quantity,
                ..
            } => {
                let sample = Sample {
                    at: stamp.at,
                    job_type: job_type.clone(),
                    stage,
                    seconds: self.rules.stage(stage).per_unit(*duration, *quantity),
                    given: None,
                };
                self.estimates
                    .learn(&sample, self.events, &mut self.history);
            }
            &Fact::StageDown { expected, .. } => self.floor.stage_down(stage, expected, stamp),
            Fact::StageUp { .. } => self.floor.stage_up(stage, stamp),
            &Fact::LimitSet(limit) => self.batches.set_limit(limit, stamp),
            // A `batch_closed` dated before the batch opened was meant for an earlier batch.
            Fact::BatchClosed if stamp.is_dated() && self.batches.opened() > Some(stamp.at) => {}
            Fact::BatchClosed => self.close_batch(stamp.at),
            _ => {}
        }
        true
    }

    fn apply_to_job(
        &mut self,
        name: &str,
        fact: &Fact,
        stage: StageId,
        stamp: &Stamp,
        now: Time,
    ) -> bool {
        let which = self.floor.job_for(name, fact, stamp, now);
        let is_news = match (fact, Arrival::of(fact, stamp)) {
            (_, Some(arrival)) => self.arrive(name, which, arrival),
            (Fact::StageStarted { .. }, _) => {
                let (is_news, displaced) = self.floor.start(name, which, stage, stamp);
                if let Some(other) = displaced {
                    self.book_exit(&other, Which::Latest);
                }
                is_news
            }
            (Fact::StageFinished { duration, .. }, _) => {
                self.floor.finish(name, which, stage, stamp, *duration)
            }
            _ => {
                let job = self.floor.jobs.job(name, which);
                let is_on_line = job.is_some_and(|job| job.arrival.is_some() && job.exit.is_none());
                if is_on_line && matches!(fact, Fact::JobHeld { .. }) {
                    self.batches.mark_unscored(Unscored::Held);
                }
                self.floor
                    .jobs
                    .update(name, which, |job| job.set_flag(fact, stamp))
                    == Some(true)
            }
        };
        (self.floor.jobs).update(name, which, |job| {
            job.keep_if_uncertain(fact, stamp, is_news)
        });
        for sample in self.floor.take_samples(name, which) {
            self.estimates
                .learn(&sample, self.events, &mut self.history);
        }
        self.book_exit(name, which);
        self.pass_on_uncertain_facts(name, now);
        is_news
    }

    fn arrive(&mut self, name: &str, which: Which, mut arrival: Arrival) -> bool {
        let is_reused = self.floor.jobs.job(name, Which::Previous).is_some();
        let is_news = self.floor.jobs.update(name, which, |job| {
            if let Some(known) = &mut job.arrival {
                return known.contradicted_by(&arrival, name).is_none()
                    && known.complete_with(arrival);
            }
            arrival.inherited =
                (self.estimates).share_figures(&arrival.job_type, &arrival.estimates, self.events);
            job.drop_earlier_facts(&arrival.stamp, is_reused, &self.rules);
            self.batches.enter(arrival.stamp.at);
            if job.hold.is_some_and(|hold| hold.held) {
                self.batches.mark_unscored(Unscored::Held);
            }
            job.arrival = Some(arrival);
            true
        });
        is_news == Some(true)
    }

    /// Applies again the facts that have turned out to be about the next job of this name.
    fn pass_on_uncertain_facts(&mut self, name: &str, now: Time) {
        let latest = self.floor.jobs.job(name, Which::Latest);
        if let Some(arrived) = latest.and_then(|job| Some(job.arrival.as_ref()?.stamp.at)) {
            let facts =
                (self.floor.jobs).update(name, Which::Previous, |job| job.take_facts_from(arrived));
            for fact in facts.into_iter().flatten() {
                self.apply_again(name, fact, now);
            }
        }
        let arrival = (self.floor.jobs).update(name, Which::Latest, |job| job.take_next_arrival());
        if let Some(arrival) = arrival.flatten() {
            self.apply_again(name, arrival, now);
        }
    }

    fn apply_again(&mut self, name: &str, uncertain: UncertainFact, now: Time) {
        let UncertainFact {
            fact,
            stamp,
            counted,
        } = uncertain;
        let Ok(stage) = admit(&fact, &stamp, &self.floor.jobs, &self.rules) else {
            return;
        };
        if let (
            Fact::StageFinished {
                stage,
                duration: Some(_),
                ..
            },
            true,
        ) = (&fact, counted)
        {
            (self.floor.jobs).update(name, Which::Latest, |job| {
                job.visit_mut(stage).learned = true
            });
        }
        let is_news = self.apply_to_job(name, &fact, stage, &stamp, now);
        self.events += u64::from(is_news && !counted);
    }

    /// Counts a job that has left, and closes the batch if it was the last.
    fn book_exit(&mut self, name: &str, which: Which) {
        let left_at = self.floor.jobs.update(name, which, |job| {
            let (at, is_finished) = job.end(&self.rules)?;
            let arrived = job.arrival.as_ref()?.stamp.at;
            let flow_time = is_finished.then(|| self.rules.worked(arrived, at));
            job.exit = Some(self.batches.book_exit(at, flow_time, job.exit));
            Some(at)
        });
        if let (Some(at), 0) = (left_at.flatten(), self.floor.jobs.unfinished_count()) {
            self.close_batch(at);
        }
    }

    fn close_batch(&mut self, at: Time) {
        if let Some(record) = self.batches.close(at, self.floor.unfinished_flow_time(at)) {
            if record.breached() == Some(true) {
                self.alerts.note_breach();
            }
            self.history.batches.push(record);
        }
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

    /// The first stage's job is chosen when the stage becomes free, and later plans do not change it.
    fn assume_first_start(&mut self, now: Time) {
        if self.floor.release_first_stage(now) {
            let lineup = Lineup::new(&self.floor, &self.published, &self.rules, now);
            let placed = lineup.placed.first().map(|entry| entry.job.serial);
            let first = placed
                .or_else(|| self.published.waiting_order(&self.floor).next())
                .or(lineup.free.first().map(|entry| entry.job.serial));
            self.floor.assume_first_start(first);
        }
    }
}
