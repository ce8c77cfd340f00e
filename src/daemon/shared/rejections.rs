//! A line's rejected events: their count, the latest of them, and their lines in the log.

use std::collections::VecDeque;

use chrono::TimeDelta;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::daemon::intake::report::Rejected;
use crate::shop::Time;

const KEPT: usize = 50;
/// A sender with a fault repeats it in every event, so only this many are logged in a period.
const LOGGED_PER_PERIOD: u64 = 10;
const PERIOD: TimeDelta = TimeDelta::minutes(1);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct RecentRejection {
    pub at: Time,
    #[serde(flatten)]
    pub rejected: Rejected,
}

#[derive(Debug, Default)]
pub(crate) struct Rejections {
    pub count: u64,
    /// Newest first.
    pub latest: VecDeque<RecentRejection>,
    period_start: Time,
    in_period: u64,
}

impl Rejections {
    pub fn note(&mut self, line: &str, rejected: &Rejected, at: Time) {
        self.end_period(line, at);
        if self.in_period == 0 {
            self.period_start = at;
        }
        self.count += 1;
        self.in_period += 1;
        let Rejected {
            reason,
            topic,
            excerpt,
            ..
        } = rejected;
        match self.in_period <= LOGGED_PER_PERIOD {
            true => tracing::warn!(line, reason, topic, excerpt, "an event was rejected"),
            false => tracing::debug!(line, reason, topic, excerpt, "an event was rejected"),
        }
        self.latest.truncate(KEPT - 1);
        let rejected = rejected.clone();
        self.latest.push_front(RecentRejection { at, rejected });
    }

    /// If the period is over, logs and returns how many of its rejections were not logged.
    pub fn end_period(&mut self, line: &str, now: Time) -> u64 {
        if (now - self.period_start).abs() < PERIOD {
            return 0;
        }
        let more = std::mem::take(&mut self.in_period).saturating_sub(LOGGED_PER_PERIOD);
        if more > 0 {
            tracing::warn!(
                line,
                "{more} more events were rejected within a minute; `betaflow status` shows the latest"
            );
        }
        more
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rejections_that_were_not_logged_are_counted_once_a_minute() {
        let at = |seconds: i64| Time::UNIX_EPOCH + TimeDelta::seconds(1_000 + seconds);
        let rejected = Rejected::whole("no".to_owned(), "topic", b"");
        let mut rejections = Rejections::default();
        (0..300).for_each(|_| rejections.note("a", &rejected, at(0)));
        let ends = [59, 60, 200].map(|second| rejections.end_period("a", at(second)));
        assert_eq!(ends, [0, 290, 0]);
        assert_eq!((rejections.count, rejections.latest.len()), (300, KEPT));
    }
}
