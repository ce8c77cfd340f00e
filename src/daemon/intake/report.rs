//! What became of the events in a run of messages.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::undo::ReceivedEvent;
use crate::shop::{Accepted, Rejection};
use crate::wire::excerpt;

/// The answer to an event that changed nothing.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Rejected {
    pub reason: String,
    pub field: Option<String>,
    pub topic: String,
    /// The start of the event as it came.
    pub excerpt: String,
}

/// What became of some events.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Posted {
    pub applied: u64,
    pub repeated: u64,
    pub rejected: Vec<Rejected>,
}

/// All that is to be counted and sent once the commit has succeeded.
#[derive(Debug, Default)]
pub(crate) struct IntakeReport {
    pub events: Posted,
    /// The name of the last event that changed the line.
    pub cause: Option<&'static str>,
    pub clocks_corrected: u64,
    pub gaps: u64,
    pub unmatched: u64,
    pub replies: Vec<(String, Vec<u8>)>,
}

impl Rejected {
    pub fn new(rejection: Rejection, topic: &str, input: &str) -> Self {
        Self {
            reason: rejection.reason,
            field: rejection.field,
            topic: topic.to_owned(),
            excerpt: excerpt(input),
        }
    }

    /// For a message that is rejected as a whole.
    pub fn whole(reason: String, topic: &str, payload: &[u8]) -> Self {
        Self::new(
            Rejection::new(reason),
            topic,
            &String::from_utf8_lossy(payload),
        )
    }
}

impl IntakeReport {
    /// Rejects a whole message.
    pub fn refusal(reason: String, topic: &str, payload: &[u8]) -> Self {
        let mut report = Self::default();
        report.events.rejected = vec![Rejected::whole(reason, topic, payload)];
        report
    }

    pub fn count(&mut self, entry: &ReceivedEvent, accepted: Accepted) {
        if accepted.is_news {
            self.events.applied += 1;
            self.cause = Some(entry.event().fact.name());
        } else {
            self.events.repeated += 1;
        }
        self.clocks_corrected += u64::from(accepted.clock_corrected);
        self.gaps += u64::from(accepted.opened_gap);
    }
}
