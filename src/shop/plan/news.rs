//! The events that no searched plan has answered yet, from which an alert takes its reason.

use crate::shop::events::{EventKind, Fact};

const KINDS: usize = EventKind::ALL.len();

/// How many events of each kind a line has counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct NewsCounts([u64; KINDS]);

#[derive(Debug, Clone, Default)]
pub struct News {
    /// The latest event of each kind.
    latest: [Option<Fact>; KINDS],
    last_kind: Option<EventKind>,
    counts: NewsCounts,
    /// The counts as of the last searched plan.
    answered: NewsCounts,
}

impl News {
    pub fn note(&mut self, fact: &Fact) {
        let kind = fact.kind();
        // Two reports in a row about the same work, such as a correction, count as one.
        let is_same_work = self.of(kind).is_some_and(|(last, _)| {
            fact.job().is_some()
                && (fact.job(), fact.stage_of_work()) == (last.job(), last.stage_of_work())
        });
        self.counts.0[kind as usize] += u64::from(!is_same_work);
        self.latest[kind as usize] = Some(fact.clone());
        self.last_kind = Some(kind);
    }

    pub fn counts(&self) -> NewsCounts {
        self.counts
    }

    /// `counts` are those of the plan's snapshot, since more events may have come during its search.
    pub fn answer(&mut self, counts: NewsCounts) {
        self.answered = counts;
    }

    /// Whether a plan with this cause was made because of these events.
    pub fn is_cause(&self, cause: &str) -> bool {
        self.last_kind.is_some_and(|kind| kind.name() == cause)
    }

    /// The latest unanswered event of this kind, and how many there are.
    pub fn of(&self, kind: EventKind) -> Option<(&Fact, u64)> {
        let index = kind as usize;
        let count = self.counts.0[index].saturating_sub(self.answered.0[index]);
        Some((self.latest[index].as_ref()?, count)).filter(|_| count > 0)
    }
}
