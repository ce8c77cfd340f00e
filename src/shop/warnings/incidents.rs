//! Things that happened once, and that plans warn of for a while afterwards.

use std::collections::BTreeMap;

use chrono::SecondsFormat;

use crate::shop::payloads::Warning;
use crate::shop::time::Time;

/// Something that may have cost events or made their times wrong.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Incident(Warning);

#[derive(Debug, Clone, Default)]
pub struct Incidents {
    /// The time and message of the latest incident under each warning code.
    latest: BTreeMap<String, (Time, String)>,
    unsaved: bool,
}

impl Incident {
    pub fn wrong_clock(source: Option<&str>, at: Time) -> Self {
        let message = format!(
            "{} dated an event {}, so its time of receipt was used; check that clock",
            sender_name(source.unwrap_or_default()),
            at.to_rfc3339_opts(SecondsFormat::Secs, true)
        );
        Self(Warning::new("wrong_clock", message))
    }

    pub fn session_lost() -> Self {
        let message = "the broker had lost this line's session, and with it any events sent while \
                       betaflow was away; turn on the broker's persistence";
        Self(Warning::new("session_lost", message.to_owned()))
    }

    pub fn messages_missed(source: &str, count: u64) -> Self {
        let message = format!("{count} messages of {} never came", sender_name(source));
        Self(Warning::new("sequence_gap", message))
    }
}

impl Incidents {
    pub fn note(&mut self, Incident(warning): Incident, at: Time) {
        self.latest.insert(warning.code, (at, warning.message));
        self.unsaved = true;
    }

    pub fn since(&self, since: Time) -> impl Iterator<Item = Warning> {
        let recent = self.latest.iter().filter(move |(_, (at, _))| *at >= since);
        recent.map(|(code, (_, message))| Warning::new(code, message.clone()))
    }

    pub fn has_changes(&self) -> bool {
        self.unsaved
    }

    pub fn restore(latest: BTreeMap<String, (Time, String)>) -> Self {
        Self {
            latest,
            unsaved: false,
        }
    }

    pub fn save(&mut self) -> BTreeMap<String, (Time, String)> {
        self.unsaved = false;
        self.latest.clone()
    }
}

/// A `source` as messages name it.
pub fn sender_name(source: &str) -> String {
    match source {
        "" => "a sender with no `source`".to_owned(),
        name => format!("source {name:?}"),
    }
}
