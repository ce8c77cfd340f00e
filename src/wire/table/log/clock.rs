//! Reads a row's start and end, whose date and time of day may be in separate columns.

use chrono::{NaiveTime, TimeDelta, Timelike};

use crate::shop::Time;
use crate::wire::table::columns::TableColumn;
use crate::wire::table::error::TableError;
use crate::wire::table::row::{TableFormat, TableRow};
use crate::wire::table::titles::key;
use crate::wire::values::number::{Decimal, all_digits, parse_number};
use crate::wire::values::text::quote;

const DAY: f64 = 86_400.0;

/// Where a start or an end is written.
#[derive(Clone, Copy)]
pub(super) struct MomentColumns<'a> {
    /// It holds a whole time, or a time of day that goes with `date`.
    pub time: Option<&'a TableColumn>,
    pub date: Option<&'a TableColumn>,
    /// The date is shared with the other end of the row.
    pub shares_date: bool,
}

impl MomentColumns<'_> {
    /// `None` for an empty cell. The flag says whether the date came from the shared column.
    fn read(
        self,
        row: &TableRow,
        format: &TableFormat,
    ) -> Result<Option<(Time, bool)>, TableError> {
        let Some(column) = self.time else {
            return Ok(None);
        };
        let text = row.cell(column.index);
        if is_missing(text) {
            return Ok(None);
        }
        let whole = |text: &str| format.time(text).map_err(|why| row.error(column, why));
        let (Some(clock), Some(date)) = (time_of_day(text, column, self.date.is_some()), self.date)
        else {
            if time_of_day(text, column, false).is_some() {
                let reason = format!(
                    "{} is a time of day with no date; name the date's column with --column date=TITLE",
                    quote(text)
                );
                return Err(row.error(column, reason));
            }
            return Ok(Some((whole(text)?, false)));
        };
        match row.cell(date.index) {
            day if is_missing(day) && clock == "00:00:00" => Ok(None),
            day if is_missing(day) => Err(row.error(date, "the cell is empty")),
            day => {
                let day = format.date_text(day);
                Ok(Some((
                    whole(&format!("{} {clock}", without_midnight(&day)))?,
                    self.shares_date,
                )))
            }
        }
    }
}

/// Returns the start and the end.
pub(super) fn read_span(
    row: &TableRow,
    [start, end]: [MomentColumns; 2],
    format: &TableFormat,
) -> Result<(Option<Time>, Option<Time>), TableError> {
    let (from, until) = (start.read(row, format)?, end.read(row, format)?);
    match (from, until, end.time) {
        // Work that is written under one date may go on past midnight.
        (Some((from, _)), Some((until, true)), _) if until < from => {
            Ok((Some(from), Some(until + TimeDelta::days(1))))
        }
        (Some((from, _)), Some((until, _)), Some(column)) if until < from => {
            Err(row.error(column, "the end is before the start"))
        }
        _ => Ok((from.map(|it| it.0), until.map(|it| it.0))),
    }
}

/// Whether the cell is one of the ways in which exports write that there is no value.
pub(super) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 10] = [
        "", "-", "null", "none", "n/a", "na", "nat", "false", "\\n", "#n/a",
    ];
    const NO_DATES: [&str; 7] = [
        "00.00.0000",
        "00/00/0000",
        "0000-00-00",
        "00000000",
        "0001-01-01",
        "1753-01-01",
        "1900-01-01",
    ];
    WORDS.iter().any(|word| cell.eq_ignore_ascii_case(word))
        || NO_DATES
            .iter()
            .any(|date| cell.starts_with(date) && !cell[date.len()..].starts_with(char::is_numeric))
}

/// A date column often has a time of day of zero.
fn without_midnight(date: &str) -> &str {
    const MIDNIGHTS: [&str; 7] = [
        " 00:00:00.000",
        " 00:00:00",
        "T00:00:00",
        " 00:00",
        " 0:00",
        " 12:00:00 AM",
        " 12:00 AM",
    ];
    let date_alone = MIDNIGHTS.iter().find_map(|it| date.strip_suffix(it));
    date_alone.unwrap_or(date)
}

/// The cell as a time of day, if it is one. A number is one only beside a date.
fn time_of_day(text: &str, column: &TableColumn, has_date: bool) -> Option<String> {
    if let Some((hour, _)) = text.split_once(':') {
        return (hour.len() <= 2 && all_digits(hour)).then(|| text.to_owned());
    }
    let number = |text: &str| parse_number(&text.replace(',', "."), Decimal::Point).ok();
    let seconds = match text.strip_suffix(" s") {
        // This is how a workbook's time of day is read.
        Some(seconds) => number(seconds)?,
        None if !has_date => return None,
        None if text.len() == 6 && all_digits(text) => {
            return Some(format!("{}:{}:{}", &text[..2], &text[2..4], &text[4..]));
        }
        // Epicor writes 8.5 for half past eight, and a spreadsheet a fraction of the day.
        None if key(&column.name).contains("clock") => number(text)? * 3_600.0,
        None => number(text).filter(|days| *days < 1.0)? * DAY,
    };
    if seconds == DAY {
        return Some("24:00:00".to_owned());
    }
    let seconds = (0.0..DAY)
        .contains(&seconds)
        .then(|| seconds.round().min(DAY - 1.0))?;
    let time = NaiveTime::from_num_seconds_from_midnight_opt(seconds as u32, 0)?;
    Some(format!(
        "{:02}:{:02}:{:02}",
        time.hour(),
        time.minute(),
        time.second()
    ))
}
