//! Reads durations in everyday notation (`2h 30m`), ISO 8601 (`PT5M`) and IEC 61131 (`T#90s`).

use super::number::{Decimal, all_digits, is_bare, parse_number};
use super::text::{quote, strip_prefix_of_any_case, trim};
use crate::shop::TimeUnit;

const DAY: f64 = 86_400.0;

/// Returns seconds, never negative. A number without a unit is read in `bare_unit`, and is refused
/// if that is `None`.
pub fn parse_duration(text: &str, bare_unit: Option<TimeUnit>) -> Result<f64, String> {
    read_duration(text, bare_unit.map(TimeUnit::seconds), Decimal::Unstated)
}

pub(in crate::wire) fn read_duration(
    text: &str,
    bare_unit: Option<f64>,
    decimal: Decimal,
) -> Result<f64, String> {
    let text = trim(text);
    let iec = ["T#", "TIME#", "LT#", "LTIME#", "S5T#", "S5TIME#"]
        .iter()
        .find_map(|prefix| strip_prefix_of_any_case(text, prefix));
    let negative = || format!("{} is negative; a duration is 0 or more", quote(text));
    let seconds = if is_bare(text) {
        let number = parse_number(text, decimal)?;
        let unit = bare_unit.ok_or_else(|| {
            let text = super::text::printable(text, 30);
            format!("\"{text}\" has no unit; write it as in \"{text}s\" or \"{text}min\"")
        })?;
        Some(number * unit)
    } else if iec.unwrap_or(text).starts_with(['-', '−']) {
        return Err(negative());
    } else if let Some(parts) = iec {
        sum_of_parts(&parts.replace('_', ""), Decimal::Point, unit_seconds)?
    } else if let Some(parts) = text.strip_prefix(['P', 'p']) {
        iso_8601(parts)?
    } else if text.contains(':') {
        clock(text)?
    } else {
        sum_of_parts(text, decimal, unit_seconds)?
    };
    match seconds {
        Some(seconds) if seconds < 0.0 => Err(negative()),
        Some(seconds) if seconds.is_finite() => Ok(seconds),
        Some(_) => Err(format!("{} is too large", quote(text))),
        None => Err(format!(
            "{} is not a duration; write it as in \"90s\", \"1.5 min\", \"2h 30m\" or \"00:01:30\"",
            quote(text)
        )),
    }
}

pub(in crate::wire) fn unit_seconds(name: &str) -> Option<f64> {
    Some(match name.to_lowercase().as_str() {
        "ns" => 1e-9,
        "us" | "µs" | "μs" => 1e-6,
        "ms" | "msec" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        "d" | "day" | "days" => DAY,
        "w" | "week" | "weeks" => 7.0 * DAY,
        "y" | "year" | "years" => 365.0 * DAY,
        _ => return None,
    })
}

/// Adds up parts such as `2h 30m`, in which larger units must come first. Returns `None` if the
/// text has another form.
fn sum_of_parts(
    text: &str,
    decimal: Decimal,
    unit_of: impl Fn(&str) -> Option<f64>,
) -> Result<Option<f64>, String> {
    let (mut rest, mut total, mut last_unit) = (text, None, f64::INFINITY);
    while !rest.is_empty() {
        let (number, tail) = rest.split_at(rest.find(char::is_alphabetic).unwrap_or(rest.len()));
        let (name, tail) = tail.split_at(
            tail.find(|c: char| !c.is_alphabetic())
                .unwrap_or(tail.len()),
        );
        let Some(unit) = unit_of(name).filter(|unit| *unit < last_unit) else {
            return Ok(None);
        };
        if !is_bare(trim(number)) || number.contains(['-', '−']) {
            return Ok(None);
        }
        *total.get_or_insert(0.0) += parse_number(number, decimal)? * unit;
        last_unit = unit;
        rest = match tail {
            "." => "",
            _ => tail.strip_prefix(", ").unwrap_or(tail).trim_start(),
        };
    }
    Ok(total)
}

fn iso_8601(parts: &str) -> Result<Option<f64>, String> {
    // ISO 8601 has no thousands separators, so a comma is a decimal mark.
    let parts = parts.to_ascii_uppercase().replace(',', ".");
    let (date, time) = parts.split_once('T').unwrap_or((&parts, ""));
    // Some libraries write every part: P0Y0M0DT0H1M30S.
    let date = date.strip_prefix("0Y").unwrap_or(date);
    let date = date.strip_prefix("0M").unwrap_or(date);
    if date.contains('M') && date.starts_with(|c: char| c.is_ascii_digit()) {
        return Err(format!(
            "{} counts months, which have no fixed length; minutes come after a T, as in \"PT5M\"",
            quote(&format!("P{parts}"))
        ));
    }
    sum_of_parts(&format!("{date}{time}"), Decimal::Point, unit_seconds)
}

/// Reads `H:MM:SS`, and the `D.HH:MM:SS` that .NET writes.
fn clock(text: &str) -> Result<Option<f64>, String> {
    let whole = |part: &str| part.parse::<f64>().ok().filter(|_| all_digits(part));
    match text.splitn(4, ':').collect::<Vec<_>>()[..] {
        [first, second] if all_digits(first) && is_bare(second) && text.len() < 20 => Err(format!(
            "\"{text}\" is ambiguous: it may be hours and minutes or minutes and seconds; \
             write \"{first}:{second}:00\" or \"0:{first:0>2}:{second}\""
        )),
        [hours, minutes, seconds] => {
            let (days, hours) = hours.split_once('.').unwrap_or(("0", hours));
            let seconds = parse_number(&seconds.replace(',', "."), Decimal::Point).ok();
            let below_sixty = |value: &f64| (0.0..60.0).contains(value);
            let total = || {
                let minutes = whole(minutes).filter(below_sixty)?;
                let seconds = seconds.filter(below_sixty)?;
                Some(whole(days)? * DAY + whole(hours)? * 3600.0 + minutes * 60.0 + seconds)
            };
            Ok(total())
        }
        _ => Ok(None),
    }
}
