//! A time zone's wall clock. Instants and readings are both seconds since 1970.

use chrono::{DateTime, Offset, TimeZone};
use chrono_tz::Tz;

use super::week::DAY;

/// 2100-01-01, where the time zone database's rules end.
const END_OF_RULES: i64 = 4_102_444_800;

/// A wall clock that never runs backwards: when the real one is put back, this one stands still
/// until the real one has caught up. So every time of day comes once at most.
#[derive(Debug, PartialEq)]
pub struct WallClock {
    first_offset: i64,
    changes: Vec<OffsetChange>,
}

#[derive(Debug, PartialEq)]
struct OffsetChange {
    at: i64,
    offset_before: i64,
    offset: i64,
}

impl OffsetChange {
    /// The end of the repeated hour, or the change itself if it skips one.
    fn caught_up(&self) -> i64 {
        self.at + (self.offset_before - self.offset).max(0)
    }
}

impl WallClock {
    /// chrono-tz does not list a zone's changes, so they are found by looking at every day.
    pub fn new(zone: Tz) -> Self {
        let offset_at = |instant| {
            let utc = DateTime::from_timestamp(instant, 0).unwrap_or_default();
            let offset = zone.offset_from_utc_datetime(&utc.naive_utc());
            i64::from(offset.fix().local_minus_utc())
        };
        let first_offset = offset_at(0);
        let mut offset_before = first_offset;
        let mut changes = Vec::new();
        for day in 1..=END_OF_RULES / DAY {
            let offset = offset_at(day * DAY);
            if offset == offset_before {
                continue;
            }
            let (mut before, mut at) = ((day - 1) * DAY, day * DAY);
            while at - before > 1 {
                let middle = before.midpoint(at);
                if offset_at(middle) == offset_before {
                    before = middle;
                } else {
                    at = middle;
                }
            }
            changes.push(OffsetChange {
                at,
                offset_before,
                offset,
            });
            offset_before = offset;
        }
        Self {
            first_offset,
            changes,
        }
    }

    /// The instants at which it jumps, stops or starts again.
    pub fn irregularities(&self) -> impl Iterator<Item = i64> {
        self.changes
            .iter()
            .flat_map(|change| [change.at, change.caught_up()])
    }

    /// What it reads, and whether it is running.
    pub fn read(&self, instant: i64) -> (i64, bool) {
        let passed = self.changes.partition_point(|change| change.at <= instant);
        match self.changes[..passed].last() {
            None => (instant + self.first_offset, true),
            Some(change) if instant < change.caught_up() => {
                (change.at - 1 + change.offset_before, false)
            }
            Some(change) => (instant + change.offset, true),
        }
    }

    /// The first instant at which it reads `reading` or later.
    pub fn reaches(&self, reading: i64) -> i64 {
        let passed = self
            .changes
            .partition_point(|change| change.at + change.offset_before <= reading);
        match self.changes[..passed].last() {
            None => reading - self.first_offset,
            Some(change) => (reading - change.offset).max(change.at),
        }
    }
}
