//! Working time: when a line's shifts run, and arithmetic that skips the rest.
//!
//! Time is divided once into periods, at holidays and clock changes. Each period records the working
//! time before it, so any query takes a few binary searches, however long its span.

mod settings;
#[cfg(test)]
mod tests;
mod timeline;
mod wall_clock;
mod week;

use std::ops::Range;
use std::sync::Arc;

use super::time::Time;
pub use settings::{CalendarError, CalendarSettings};
use timeline::Timeline;

const NANOS: i128 = 1_000_000_000;
/// 0001-01-01 and 9999-01-01: every answer can be written in RFC 3339, in any time zone.
const EARLIEST: i64 = -62_135_596_800;
const LATEST: i64 = 253_370_764_800;

/// When a line works. Cheap to clone.
#[derive(Clone, Debug, PartialEq)]
pub struct Calendar {
    timeline: Option<Arc<Timeline>>,
}

impl Calendar {
    /// No calendar: working time is wall time.
    pub fn always() -> Self {
        Self { timeline: None }
    }

    pub fn new(settings: &CalendarSettings, zone: chrono_tz::Tz) -> Result<Self, CalendarError> {
        let timeline = Timeline::new(
            week::Week::new(settings.shifts()?),
            settings.holidays()?,
            wall_clock::WallClock::new(zone),
        );
        Ok(Self {
            timeline: Some(Arc::new(timeline)),
        })
    }

    pub fn has_shifts(&self) -> bool {
        self.timeline.is_some()
    }

    /// Negative when `to` is before `from`.
    pub fn working_seconds(&self, from: Time, to: Time) -> f64 {
        (self.worked_nanos(to) - self.worked_nanos(from)) as f64 / NANOS as f64
    }

    /// When that much work is done: work that just fills a shift ends with it, not with the start
    /// of the next. A negative amount looks back. The answer stays within the years 1 to 9999.
    pub fn after(&self, from: Time, working_seconds: f64) -> Time {
        let all_time = (LATEST - EARLIEST) as f64;
        let work = (working_seconds.clamp(-all_time, all_time) * NANOS as f64).round() as i128;
        if work == 0 {
            return from;
        }
        let target = self.worked_nanos(from) + work;
        let Some(timeline) = &self.timeline else {
            return time_at(target);
        };
        // Between two shifts many instants have the same work behind them; take the nearest.
        let second = (target - i128::from(work > 0)).div_euclid(NANOS);
        let begins = timeline.instant_of(second as i64);
        time_at(i128::from(begins) * NANOS + target - second * NANOS)
    }

    /// `at` if work is on, else when it next starts.
    pub fn resume(&self, at: Time) -> Time {
        let Some(timeline) = &self.timeline else {
            return at;
        };
        let (worked, _) = timeline.worked_by(at.timestamp());
        time_at(i128::from(timeline.instant_of(worked)) * NANOS).max(at)
    }

    /// The spans without work that begin before `until`, in order. The first is cut off at `from`.
    pub fn pauses(&self, from: Time, until: Time) -> impl Iterator<Item = Range<Time>> {
        let (mut second, last) = (from.timestamp(), until.timestamp());
        std::iter::from_fn(move || {
            let timeline = self.timeline.as_ref()?;
            // The time not worked so far only ever grows, so a bisection finds where it next does.
            let idle_by = |instant: i64| instant - timeline.worked_by(instant).0;
            let (idle, mut beyond) = (idle_by(second), last + 1);
            if second > last || idle_by(beyond) == idle {
                return None;
            }
            while beyond - second > 1 {
                let middle = second.midpoint(beyond);
                match idle_by(middle) == idle {
                    true => second = middle,
                    false => beyond = middle,
                }
            }
            let start = time_at(i128::from(second) * NANOS);
            let end = self.resume(start);
            second = end.timestamp().max(beyond);
            Some(start..end)
        })
    }

    /// The first end of a shift strictly after `at`. A break is no end; back-to-back shifts each
    /// have one.
    pub fn shift_end_after(&self, at: Time) -> Option<Time> {
        let end = self.timeline.as_ref()?.shift_end_after(at.timestamp());
        (end <= LATEST).then(|| time_at(i128::from(end) * NANOS))
    }

    /// The work done by `at`, from an arbitrary origin.
    fn worked_nanos(&self, at: Time) -> i128 {
        let (seconds, working) = match &self.timeline {
            Some(timeline) => timeline.worked_by(at.timestamp()),
            None => (at.timestamp(), true),
        };
        // A leap second is written as a fraction above one.
        let fraction = i128::from(at.timestamp_subsec_nanos()).min(NANOS);
        i128::from(seconds) * NANOS + if working { fraction } else { 0 }
    }
}

fn time_at(nanos: i128) -> Time {
    let nanos = nanos.clamp(i128::from(EARLIEST) * NANOS, i128::from(LATEST) * NANOS);
    let seconds = nanos.div_euclid(NANOS);
    Time::from_timestamp(seconds as i64, (nanos - seconds * NANOS) as u32).unwrap_or_default()
}
