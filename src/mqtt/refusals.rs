//! What the broker has refused, and when to try each of those again.
//!
//! MQTT 3.1.1 has no way to refuse a publish but to close the connection. So requests that were
//! unanswered when it closed become suspects, and each is then sent alone, until it is answered or
//! has been the last thing sent on two connections in a row.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::in_flight::Subject;

const STRIKES: u32 = 2;
/// The first and the longest pause before another try.
const PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(30)];
/// These are longer, because each try interrupts intake and makes the broker publish our will.
const PAUSES_AFTER_CLOSING: [Duration; 2] = [Duration::from_secs(5), Duration::from_secs(600)];
const LOG_EVERY: Duration = Duration::from_secs(600);

#[derive(Debug, Default)]
pub(super) struct Refusals {
    refused: BTreeMap<Subject, Refusal>,
    /// Each with the number of connections that closed while it alone was unanswered.
    suspects: BTreeMap<Subject, u32>,
    logged_at: BTreeMap<Subject, Instant>,
}

#[derive(Debug)]
pub(super) struct Refusal {
    pub reason: String,
    pub since: Instant,
    tries: u32,
    /// `None` while another try is under way.
    retry_at: Option<Instant>,
}

impl Refusals {
    /// Returns whether it is time to log this, which a stream of refusals must not flood.
    pub fn refuse(&mut self, subject: &Subject, reason: &str, now: Instant) -> bool {
        let earlier = self.refused.get(subject);
        let (since, tries) = earlier.map_or((now, 0), |it| (it.since, it.tries));
        let ([first, longest], doublings) = match self.closes_connection(subject) {
            true => (PAUSES_AFTER_CLOSING, self.suspects[subject] - STRIKES),
            false => (PAUSES, tries),
        };
        let refusal = Refusal {
            reason: reason.to_owned(),
            since,
            tries: tries.saturating_add(1),
            retry_at: Some(now + longest.min(first * (1 << doublings.min(10)))),
        };
        self.refused.insert(subject.clone(), refusal);
        let is_news = (self.logged_at.get(subject)).is_none_or(|at| now - *at >= LOG_EVERY);
        if is_news {
            self.logged_at.insert(subject.clone(), now);
        }
        is_news
    }

    pub fn accept(&mut self, subject: &Subject) {
        self.refused.remove(subject);
    }

    pub fn all(&self) -> impl Iterator<Item = (&Subject, &Refusal)> {
        self.refused.iter()
    }

    /// The subjects whose pause is over.
    pub fn take_due(&mut self, now: Instant) -> Vec<Subject> {
        let refused = self.refused.iter_mut();
        let due = refused.filter_map(|(subject, refusal)| {
            refusal.retry_at.take_if(|at| *at <= now)?;
            Some(subject.clone())
        });
        due.collect()
    }

    pub fn suspect(&mut self, subject: &Subject) {
        self.suspects.entry(subject.clone()).or_default();
    }

    /// Notes that the connection closed right after this request. Returns whether that
    /// has happened too often to be chance.
    pub fn strike(&mut self, subject: &Subject) -> bool {
        let strikes = self.suspects.entry(subject.clone()).or_default();
        *strikes = strikes.saturating_add(1);
        *strikes >= STRIKES
    }

    pub fn clear_suspicion(&mut self, subject: &Subject) {
        self.suspects.remove(subject);
    }

    pub fn is_suspect(&self, subject: &Subject) -> bool {
        self.suspects.contains_key(subject)
    }

    fn closes_connection(&self, subject: &Subject) -> bool {
        self.suspects.get(subject) >= Some(&STRIKES)
    }

    /// Whether it would close the connection, and so must not be sent before its pause is over.
    pub fn is_barred(&self, subject: &Subject) -> bool {
        let is_paused = |refusal: &Refusal| refusal.retry_at.is_some();
        self.closes_connection(subject) && self.refused.get(subject).is_some_and(is_paused)
    }
}
