//! The requests of one connection that the broker has not answered yet.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

/// What a request is about.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Subject {
    Publish(String),
    Subscribe(String),
    Unsubscribe(String),
}

#[derive(Debug)]
pub(super) struct SentRequest {
    pub subject: Subject,
    /// The size of a publish's packet, and otherwise 0.
    pub size: usize,
    pub at: Instant,
}

#[derive(Debug, Default)]
pub(super) struct InFlight {
    requests: BTreeMap<u16, SentRequest>,
    last_id: u16,
}

impl Subject {
    pub fn is_publish(&self) -> bool {
        matches!(self, Self::Publish(_))
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Publish(topic) => write!(out, "a publish to {topic:?}"),
            Self::Subscribe(filter) => write!(out, "the subscription to {filter:?}"),
            Self::Unsubscribe(filter) => write!(out, "the end of the subscription to {filter:?}"),
        }
    }
}

impl InFlight {
    /// Returns a packet id that no other unanswered request has.
    pub fn add(&mut self, request: SentRequest) -> u16 {
        loop {
            self.last_id = self.last_id.checked_add(1).unwrap_or(1);
            if !self.requests.contains_key(&self.last_id) {
                self.requests.insert(self.last_id, request);
                return self.last_id;
            }
        }
    }

    pub fn answer(&mut self, id: u16) -> Option<SentRequest> {
        self.requests.remove(&id)
    }

    pub fn remove_where(&mut self, is_wanted: impl Fn(&SentRequest) -> bool) -> Vec<SentRequest> {
        let removed = self.requests.extract_if(.., |_, it| is_wanted(it));
        removed.map(|(_, request)| request).collect()
    }

    pub fn subjects(&self) -> impl ExactSizeIterator<Item = &Subject> {
        self.requests.values().map(|request| &request.subject)
    }

    pub fn publishes(&self) -> usize {
        self.subjects().filter(|it| it.is_publish()).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_wrap_around_without_zero_or_one_that_is_in_use() {
        let request = || SentRequest {
            subject: Subject::Publish(String::new()),
            size: 0,
            at: Instant::now(),
        };
        let mut in_flight = InFlight::default();
        let unanswered = in_flight.add(request());
        for _ in 0..70_000 {
            let id = in_flight.add(request());
            assert!(id != 0 && id != unanswered);
            in_flight.answer(id);
        }
    }
}
