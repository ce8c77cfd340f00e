//! Reads the ends of a period.

use std::time::Duration;

use chrono::NaiveDate;
use chrono_tz::Tz;

use crate::shop::Time;
use crate::wire::{parse_duration, parse_time};

/// A time, a date, or how long ago. With no zone of its own it is in `zone`, or else in UTC.
pub fn parse_moment(text: &str, zone: Option<Tz>, now: Time) -> Result<Time, String> {
    let zone = zone.or(Some(Tz::UTC));
    if let Ok(date) = text.trim().parse::<NaiveDate>() {
        return parse_time(&format!("{date}T00:00:00"), zone);
    }
    let ago = || {
        let seconds = parse_duration(text.trim().trim_end_matches(" ago"), None).ok()?;
        let span = chrono::TimeDelta::from_std(Duration::try_from_secs_f64(seconds).ok()?);
        now.checked_sub_signed(span.ok()?)
    };
    let moment = parse_time(text, zone).ok().or_else(ago);
    moment.ok_or_else(|| {
        format!("{text:?} is no time (2026-03-02T08:00:00Z), date (2026-03-02) or age (30d)")
    })
}
