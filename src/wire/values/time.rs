//! Reads points in time in the formats that devices and spreadsheets write.

use std::sync::LazyLock;

use chrono::{DateTime, Datelike, MappedLocalTime, NaiveDate, NaiveDateTime, TimeDelta, TimeZone};
use chrono_tz::Tz;
use regex::Regex;

use super::number::all_digits;
use super::text::{quote, trim};
use super::time_forms::{dotnet_date, hours_ahead, rewritten, windows_ticks};
use crate::shop::Time;

/// Which comes first in `03/02/2026`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::wire) enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// What is needed to read a time whose text is incomplete or ambiguous.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::wire) struct TimeContext {
    pub zone: Option<Tz>,
    pub order: Option<DateOrder>,
    /// When the clocks go back, a local time occurs twice. The time of receipt decides which is
    /// meant.
    pub received_at: Option<Time>,
    /// A date alone means the end of that day, as a due date does.
    pub end_of_day: bool,
}

static CALENDAR: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(
        r"(?xi-u) ^ (?: (?: L?DT | DTL | L?DATE_AND_TIME | D | DATE ) \# )?
        (?: (?: mon|tue|wed|thu|fri|sat|sun ) [a-z]* ,? \s+ )?
        (?: (?<a> \d{1,4} | [a-z]{3,9} ) (?<mark> [-/.\s] ) \s? (?<b> \d{1,2} | [a-z]{3,9} )
            [-/.,\s] \s? (?<c> \d{1,4} )
          | (?<packed> \d{8} ) )
        (?: (?: [T_-] | ,? \s+ )
            (?: (?<hour> \d{1,2} ) : (?<minute> \d\d ) (?: : (?<second> \d\d ) )? | (?<clock> \d{6} ) )
            (?: [.,] (?<fraction> \d* ) )?
            \s* (?<half> [ap] \.? m \.? )?
            \s* (?<utc> Z | UTC | GMT )?
            (?: (?<sign> [+-] ) (?<hours> \d\d? ) (?: :? (?<minutes> \d\d ) )? )?
            (?: \[ (?<bracketed> [\w/+-]+ ) \] | \s (?<zone> [a-z][\w/+-]+ ) )?
        )? $",
    )
    .expect("the pattern is valid")
});

/// JavaScript's form, with the zone's name spelt out, has about half as many bytes.
const LONGEST_TIME: usize = 160;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// A time with no zone of its own is read in `zone`. A date alone is the start of that day.
pub fn parse_time(text: &str, zone: Option<Tz>) -> Result<Time, String> {
    let context = TimeContext {
        zone,
        ..TimeContext::default()
    };
    read_time(text, context)
}

pub(in crate::wire) fn read_time(text: &str, context: TimeContext) -> Result<Time, String> {
    let text = trim(text);
    let time = if let Ok(time) = DateTime::parse_from_rfc3339(text) {
        // Adding the nanoseconds separately turns a leap second into an ordinary one.
        let nanos = TimeDelta::nanoseconds(time.timestamp_subsec_nanos().into());
        DateTime::from_timestamp(time.timestamp(), 0).map(|second| second + nanos)
    } else if let Some(unpacked) = packed_digits(text) {
        calendar(&unpacked, context)?
    } else if let Some(time) = dotnet_date(text).or_else(|| windows_ticks(text)) {
        Some(time)
    } else if let Some(time) = epoch(text).filter(|_| !is_packed_time(text)) {
        Some(time)
    } else {
        let text = text.replace(['\u{a0}', '\u{202f}'], " ");
        match calendar(&text, context)? {
            None if text.len() <= LONGEST_TIME => calendar(&rewritten(&text), context)?,
            time => time,
        }
    };
    // Times are stored in RFC 3339, which allows only four-digit years.
    time.filter(|time| (0..=9999).contains(&time.year()))
        .ok_or_else(|| {
            format!(
                "{} is not a time; write it as in \"2026-03-02T08:00:00Z\", or as epoch seconds or milliseconds",
                quote(text)
            )
        })
}

/// Converts a spreadsheet's serial day number, which is what a date cell holds once it has lost its
/// format.
pub(in crate::wire) fn serial_date(days: f64) -> Option<String> {
    const YEARS_2000_TO_2099: std::ops::Range<f64> = 36_526.0..73_051.0;
    let start = NaiveDateTime::from(NaiveDate::from_ymd_opt(1899, 12, 30)?);
    let since = || TimeDelta::seconds((days * 86_400.0).round() as i64);
    YEARS_2000_TO_2099
        .contains(&days)
        .then(|| (start + since()).to_string())
}

/// The order of day and month, if this date shows it: `25/02` must have the day first.
pub(in crate::wire) fn proven_order(text: &str) -> Option<DateOrder> {
    let mut parts = text.split(['/', '-']).map(|part| part.parse::<u32>().ok());
    match (parts.next()??, parts.next()??) {
        (13..=31, 1..=12) => Some(DateOrder::DayFirst),
        (1..=12, 13..=31) => Some(DateOrder::MonthFirst),
        _ => None,
    }
}

/// Recognises `20260302` and `20260302080000` as dates, and puts a space before the time. Read as
/// epoch times, they would fall in 1970 and 2612.
pub(in crate::wire) fn packed_digits(text: &str) -> Option<String> {
    if !(matches!(text.len(), 8 | 14) && text.starts_with("20") && all_digits(text)) {
        return None;
    }
    let (date, clock) = text.split_at(8);
    NaiveDate::parse_from_str(date, "%Y%m%d").ok()?;
    Some(format!("{date} {clock}").trim_end().to_owned())
}

/// Whether a number is a date and a time of day to the minute, the second or the millisecond.
fn is_packed_time(text: &str) -> bool {
    let (digits, fraction) = text.split_once('.').unwrap_or((text, ""));
    let has_length = digits.len() == 14 || (matches!(digits.len(), 12 | 17) && fraction.is_empty());
    has_length && all_digits(digits) && packed_digits(&digits[..8]).is_some()
}

fn epoch(text: &str) -> Option<Time> {
    let size = text.parse::<f64>().ok().filter(|size| size.abs() < 1e20)?;
    let places = match size.abs() {
        ..1e11 => 9,
        ..1e14 => 6,
        ..1e17 => 3,
        _ => 0,
    };
    // The digits are shifted as text, because an `f64` is not precise to the nanosecond.
    let plain = match text.contains(['e', 'E']) {
        true => &size.to_string(),
        false => text,
    };
    let (whole, fraction) = plain.split_once('.').unwrap_or((plain, ""));
    let nanos: i128 = format!("{whole}{fraction:0<places$.places$}")
        .parse()
        .ok()?;
    DateTime::from_timestamp(
        nanos.div_euclid(1_000_000_000).try_into().ok()?,
        nanos.rem_euclid(1_000_000_000).try_into().ok()?,
    )
}

fn calendar(text: &str, context: TimeContext) -> Result<Option<Time>, String> {
    let Some(found) = CALENDAR.captures(text) else {
        return Ok(None);
    };
    let part = |name: &str| found.name(name).map_or("", |part| part.as_str());
    let date = match part("packed") {
        "" => date(
            text,
            [part("a"), part("b"), part("c")],
            part("mark"),
            context,
        )?,
        packed => NaiveDate::parse_from_str(packed, "%Y%m%d").ok(),
    };
    let clock = match part("clock") {
        "" => [part("hour"), part("minute"), part("second")],
        packed => [&packed[..2], &packed[2..4], &packed[4..]],
    };
    let since_midnight = match clock[0] {
        "" => Some(TimeDelta::days(context.end_of_day.into())),
        _ => time_of_day(clock, part("fraction"), part("half")),
    };
    let (Some(date), Some(since_midnight)) = (date, since_midnight) else {
        return Ok(None);
    };
    let local = NaiveDateTime::from(date) + since_midnight;
    if part("utc").is_empty() && part("sign").is_empty() {
        return match [part("bracketed"), part("zone")].concat().as_str() {
            "" => in_zone(text, local, context),
            name => in_named_zone(text, local, name, context),
        }
        .map(Some);
    }
    // mosquitto_sub writes local time, a Z, and then the true offset.
    let (hours, minutes) = (whole(part("hours")), whole(part("minutes")));
    let sign = if part("sign") == "-" { -1 } else { 1 };
    let offset = TimeDelta::minutes(sign * (hours * 60 + minutes));
    Ok((hours < 24 && minutes < 60).then(|| (local - offset).and_utc()))
}

fn whole(digits: &str) -> i64 {
    digits.parse().unwrap_or(0)
}

fn date(
    text: &str,
    [a, b, c]: [&str; 3],
    mark: &str,
    context: TimeContext,
) -> Result<Option<NaiveDate>, String> {
    let ambiguous = |why: &str| {
        let text = quote(text);
        format!("{text} is ambiguous: {why}; write the date as in 2026-03-02")
    };
    let [year, month, day] = if a.len() == 4 && all_digits(a) {
        [a, b, c]
    } else if c.len() != 4 {
        return Err(ambiguous("its year does not have four digits"));
    } else if !all_digits(a) {
        [c, a, b]
    } else if !all_digits(b) || mark == "." || whole(a) == whole(b) {
        [c, b, a]
    } else {
        match context.order.or_else(|| proven_order(text)) {
            Some(DateOrder::DayFirst) => [c, b, a],
            Some(DateOrder::MonthFirst) => [c, a, b],
            None => return Err(ambiguous("the day or the month may come first")),
        }
    };
    let name = month.to_ascii_lowercase();
    let month = (1..)
        .zip(MONTHS)
        .find(|(_, full)| full.starts_with(&name))
        .map(|(number, _)| number)
        .or_else(|| month.parse().ok());
    let date = || NaiveDate::from_ymd_opt(year.parse().ok()?, month?, day.parse().ok()?);
    Ok(date())
}

fn time_of_day(clock: [&str; 3], fraction: &str, half: &str) -> Option<TimeDelta> {
    let [hour, minute, second] = clock.map(whole);
    let hour = match (half.chars().next(), hour) {
        (None, 0..=23) => hour,
        (None, 24) if minute + second == 0 => hour,
        (Some('a' | 'A'), 1..=12) => hour % 12,
        (Some(_), 1..=12) => hour % 12 + 12,
        _ => return None,
    };
    let plain = minute < 60 && second <= 60 && (fraction.is_empty() || !clock[2].is_empty());
    plain.then(|| {
        TimeDelta::seconds(hour * 3600 + minute * 60 + second)
            + TimeDelta::nanoseconds(whole(&format!("{fraction:0<9.9}")))
    })
}

/// `name` is an IANA zone or an abbreviation. What the line's own zone means by it comes first.
fn in_named_zone(
    text: &str,
    local: NaiveDateTime,
    name: &str,
    context: TimeContext,
) -> Result<Time, String> {
    if let (true, Ok(zone)) = (name.contains('/'), name.parse()) {
        let zone = Some(zone);
        return in_zone(text, local, TimeContext { zone, ..context });
    }
    let own = context.zone.map(|zone| zone.from_local_datetime(&local));
    let own = own.into_iter().flat_map(|it| [it.earliest(), it.latest()]);
    let mut own = own.flatten().filter(|it| it.offset().to_string() == name);
    let usual = || Some((local - TimeDelta::hours(hours_ahead(name)?.into())).and_utc());
    let time = own.next().map(|time| time.to_utc()).or_else(usual);
    time.ok_or_else(|| {
        format!(
            "the zone of {} is unknown or ambiguous; give an offset, or set the line's `timezone` to that zone",
            quote(text)
        )
    })
}

fn in_zone(text: &str, local: NaiveDateTime, context: TimeContext) -> Result<Time, String> {
    let Some(zone) = context.zone else {
        return Err(format!(
            "{} has no time zone; end it with Z or an offset, or set the line's `timezone`",
            quote(text)
        ));
    };
    match zone.from_local_datetime(&local) {
        MappedLocalTime::Single(time) => Ok(time.to_utc()),
        MappedLocalTime::Ambiguous(first, second) => {
            let second_has_come = context
                .received_at
                .is_some_and(|now| second.to_utc() - now <= TimeDelta::minutes(5));
            Ok(if second_has_come { second } else { first }.to_utc())
        }
        MappedLocalTime::None => Err(format!(
            "{} does not exist in {zone}, where the clocks skip that hour; give it an offset",
            quote(text)
        )),
    }
}
