//! The progress of one connection's subscriptions.

use std::collections::{BTreeSet, VecDeque};

use super::in_flight::Subject;

#[derive(Debug, Default)]
pub(super) struct Subscriptions {
    pub unsent: VecDeque<Subject>,
    /// Those that have had no answer at all.
    unanswered: BTreeSet<Subject>,
    /// The filters that the broker granted at QoS 0 only.
    pub downgraded: BTreeSet<String>,
    has_granted: bool,
    was_reported: bool,
}

impl Subscriptions {
    pub fn new(requests: impl Iterator<Item = Subject>) -> Self {
        let unsent: VecDeque<_> = requests.collect();
        let subscribes = unsent
            .iter()
            .filter(|it| matches!(it, Subject::Subscribe(_)));
        Self {
            unanswered: subscribes.cloned().collect(),
            unsent,
            ..Self::default()
        }
    }

    pub fn answer(&mut self, subject: &Subject) {
        self.unanswered.remove(subject);
    }

    /// Notes that a filter which brings in messages was granted.
    pub fn grant(&mut self, filter: &str, qos: u8) {
        self.has_granted = true;
        if qos == 0 {
            self.downgraded.insert(filter.to_owned());
        }
    }

    /// Returns true once: when every subscription has had an answer, and intake can begin.
    pub fn take_readiness(&mut self) -> bool {
        self.has_granted
            && self.unanswered.is_empty()
            && !std::mem::replace(&mut self.was_reported, true)
    }
}
