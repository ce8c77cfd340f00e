//! Checks that a number or a duration lies in its allowed range.

use std::ops::RangeInclusive;

use super::error::InvalidSetting;
use super::file::DurationSetting;
use crate::wire::parse_duration;

pub(super) const YEAR: &str = "366d";

pub(super) fn number(
    field: &str,
    value: Option<f64>,
    range: RangeInclusive<f64>,
) -> Result<Option<f64>, InvalidSetting> {
    match value {
        Some(value) if !range.contains(&value) => Err(InvalidSetting::new(
            field,
            format!(
                "{value} is not between {} and {}",
                range.start(),
                range.end()
            ),
        )),
        _ => Ok(value),
    }
}

/// Returns the duration in seconds. The bounds are given as text, such as `"10min"`, because the
/// error message quotes them.
pub(super) fn duration_within(
    field: &str,
    duration: Option<&DurationSetting>,
    least: &str,
    most: &str,
) -> Result<Option<f64>, InvalidSetting> {
    let seconds = |text: &str| {
        parse_duration(text, None).map_err(|reason| InvalidSetting::new(field, reason))
    };
    let text = match duration {
        None => return Ok(None),
        Some(DurationSetting::Text(text)) => text,
        Some(DurationSetting::Number(number)) => {
            return Err(InvalidSetting::new(
                field,
                format!("{number} has no unit; write a string such as \"{number}s\""),
            ));
        }
    };
    match seconds(text)? {
        value if (seconds(least)?..=seconds(most)?).contains(&value) => Ok(Some(value)),
        _ => Err(InvalidSetting::new(
            field,
            format!("{text:?} is not between {least} and {most}"),
        )),
    }
}
