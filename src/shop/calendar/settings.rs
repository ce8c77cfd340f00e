//! The table `[lines.<name>.calendar]`, and what can be wrong with it.

use std::ops::Range;

use chrono::{Datelike, NaiveDate, NaiveTime, Timelike, Weekday};
use serde::Deserialize;
use toml::Value;

use super::week::{DAY, Shift, without};

/// Days, times and dates stay TOML values until they are checked, since each may be written in
/// several ways and an error should say which were possible.
#[derive(Deserialize, Clone, Debug, PartialEq)]
#[serde(deny_unknown_fields)]
pub struct CalendarSettings {
    #[serde(default)]
    shifts: Vec<ShiftSettings>,
    #[serde(default)]
    holidays: Vec<Value>,
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
#[serde(
    deny_unknown_fields,
    expecting = r#"a shift such as { days = "mon-fri", start = "06:00", end = "14:00" }"#
)]
struct ShiftSettings {
    days: Value,
    start: Value,
    end: Value,
    #[serde(default)]
    breaks: Vec<BreakSettings>,
}

#[derive(Deserialize, Clone, Debug, PartialEq)]
#[serde(
    deny_unknown_fields,
    expecting = r#"a break such as { start = "09:00", end = "09:15" }"#
)]
struct BreakSettings {
    start: Value,
    end: Value,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {reason}")]
pub struct CalendarError {
    /// The path within the calendar's table, such as `shifts[0].start`.
    pub field: String,
    pub reason: String,
}

fn at(field: impl Into<String>) -> impl FnOnce(String) -> CalendarError {
    |reason| CalendarError {
        field: field.into(),
        reason,
    }
}

impl CalendarSettings {
    /// One for each shift and day of the week; at least one.
    pub(super) fn shifts(&self) -> Result<Vec<Shift>, CalendarError> {
        if self.shifts.is_empty() {
            return Err(at("shifts")(
                r#"a calendar needs a shift; for work around the clock write shifts = [{ days = "mon-sun", start = "00:00", end = "24:00" }]"#.to_owned(),
            ));
        }
        let mut shifts = Vec::new();
        for (index, shift) in self.shifts.iter().enumerate() {
            let field = format!("shifts[{index}]");
            let days = weekdays(&shift.days).map_err(at(format!("{field}.days")))?;
            let hours = hours(&shift.start, &shift.end, &field)?;
            let work = shift.without_breaks(&hours, &field)?;
            shifts.extend(days.into_iter().map(|weekday| Shift {
                weekday,
                end: hours.end,
                work: work.clone(),
            }));
        }
        Ok(shifts)
    }

    /// As days since 1970.
    pub(super) fn holidays(&self) -> Result<Vec<Range<i64>>, CalendarError> {
        let entries = self.holidays.iter().enumerate();
        entries
            .map(|(index, entry)| holiday(entry).map_err(at(format!("holidays[{index}]"))))
            .collect()
    }
}

impl ShiftSettings {
    fn without_breaks(
        &self,
        shift: &Range<i64>,
        field: &str,
    ) -> Result<Vec<Range<i64>>, CalendarError> {
        let mut pauses = Vec::new();
        for (index, pause) in self.breaks.iter().enumerate() {
            let field = format!("{field}.breaks[{index}]");
            let times = hours(&pause.start, &pause.end, &field)?;
            let midnight = if times.start < shift.start { DAY } else { 0 };
            if midnight + times.end > shift.end {
                return Err(at(field)(format!(
                    "the break from {} to {} is not within its shift, from {} to {}",
                    pause.start, pause.end, self.start, self.end
                )));
            }
            pauses.push(midnight + times.start..midnight + times.end);
        }
        let work = without(shift.clone(), pauses);
        if work.is_empty() {
            return Err(at(format!("{field}.breaks"))(
                "the breaks fill the whole shift; shorten them or remove the shift".to_owned(),
            ));
        }
        Ok(work)
    }
}

/// Seconds from the first day's midnight. An end that is not after the start is on the next day.
fn hours(start: &Value, end: &Value, field: &str) -> Result<Range<i64>, CalendarError> {
    let start = time_of_day(start).map_err(at(format!("{field}.start")))?;
    let end = time_of_day(end).map_err(at(format!("{field}.end")))?;
    if start == DAY {
        return Err(at(format!("{field}.start"))(
            r#""24:00" can only be an end; start at "00:00" on the next day"#.to_owned(),
        ));
    }
    Ok(start..if end > start { end } else { end + DAY })
}

/// A string, or a date or time written without quotes.
fn text(value: &Value) -> String {
    match value {
        Value::String(text) => text.trim().to_owned(),
        Value::Datetime(moment) => moment.to_string(),
        other => other.to_string(),
    }
}

fn time_of_day(value: &Value) -> Result<i64, String> {
    let text = text(value);
    if text == "24:00" || text == "24:00:00" {
        return Ok(DAY);
    }
    NaiveTime::parse_from_str(&text, "%H:%M")
        .or_else(|_| NaiveTime::parse_from_str(&text, "%H:%M:%S"))
        .map(|time| i64::from(time.num_seconds_from_midnight()))
        .map_err(|_| {
            format!(r#"{value} is not a time of day; write it on the 24-hour clock, as "06:00" or "22:30""#)
        })
}

/// Monday is 0.
fn weekdays(value: &Value) -> Result<Vec<i64>, String> {
    const EXAMPLES: &str = r#"write days as "mon-fri", "sat" or ["mon", "wed-fri"]"#;
    let number = |name: &str| {
        let day = name.trim().parse::<Weekday>();
        day.map(|day| i64::from(day.num_days_from_monday()))
            .map_err(|_| format!("{:?} is not a day of the week; {EXAMPLES}", name.trim()))
    };
    let entries = match value {
        Value::Array(entries) => entries.as_slice(),
        single => std::slice::from_ref(single),
    };
    let mut days = Vec::new();
    for entry in entries {
        for part in text(entry).split(',') {
            let (first, last) = part.split_once(['-', '–']).unwrap_or((part, part));
            let (first, last) = (number(first)?, number(last)?);
            days.extend((0..=(last - first).rem_euclid(7)).map(|step| (first + step) % 7));
        }
    }
    days.sort_unstable();
    days.dedup();
    if days.is_empty() {
        return Err(format!("the shift has no day; {EXAMPLES}"));
    }
    Ok(days)
}

fn holiday(entry: &Value) -> Result<Range<i64>, String> {
    const EXAMPLES: &str =
        "write a day as 2026-12-25, or several as { start = 2026-08-03, end = 2026-08-14 }";
    let day = |value: &Value| {
        NaiveDate::parse_from_str(&text(value), "%Y-%m-%d")
            .ok()
            // A two-digit year would be read as one in antiquity, and silently do nothing.
            .filter(|date| (1970..=9999).contains(&date.year()))
            .map(|date| i64::from(date.to_epoch_days()))
            .ok_or_else(|| format!("{value} is not a date from 1970 on; {EXAMPLES}"))
    };
    let (start, end) = match entry {
        Value::Table(table) => match (table.get("start"), table.get("end"), table.len()) {
            (Some(start), Some(end), 2) => (start, end),
            _ => return Err(format!("{entry} needs start and end only; {EXAMPLES}")),
        },
        single => (single, single),
    };
    let days = day(start)?..day(end)? + 1;
    if days.is_empty() {
        return Err(format!("its end, {end}, is before its start, {start}"));
    }
    Ok(days)
}
