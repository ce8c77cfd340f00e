//! Reads a row's cells, using the number and date formats detected from the whole table.

use std::borrow::Cow;
use std::collections::HashMap;

use chrono_tz::Tz;
use csv::StringRecord;

use super::columns::TableColumn;
use super::error::TableError;
use super::grid::Grid;
use super::hints::TableHints;
use super::titles::time_unit;
use crate::shop::{Time, TimeUnit};
use crate::wire::values::number::{Decimal, all_digits, is_bare, parse_number, proven_mark};
use crate::wire::values::rules::NumberFormat;
use crate::wire::values::text::{check_name, quote, trim};
use crate::wire::values::time::{DateOrder, TimeContext, proven_order, read_time, serial_date};

const DATES_SAMPLED: usize = 500;
const NO_ZONE: &str = "the times name no zone and no time zone is set, so they are read as UTC";
const TOTALS: [&str; 10] = [
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "zwischensumme",
    "gesamtergebnis",
];

/// How a table writes its numbers and dates.
pub(super) struct TableFormat {
    pub unit: TimeUnit,
    /// The index of the column that gives each row its own unit.
    pub unit_column: Option<usize>,
    decimal: Decimal,
    pub times: TimeContext,
    width: usize,
}

pub(super) struct TableRow<'a> {
    pub line: usize,
    cells: &'a StringRecord,
    format: &'a TableFormat,
}

impl TableFormat {
    /// Detects the formats. One unambiguous cell, such as `1,5` or `25/02/2026`, decides how the
    /// ambiguous ones are read.
    pub fn of(
        grid: &Grid,
        numbers: &[&TableColumn],
        dates: &[&TableColumn],
        unit: TimeUnit,
        zone: Option<Tz>,
    ) -> Result<Self, TableError> {
        let (mut point, mut comma, mut has_comma) = (false, false, false);
        let (mut day_first, mut month_first) = (false, false);
        grid.each_row(|_, cells| {
            let cell = |column: &TableColumn| cells.get(column.index).map_or("", trim);
            for column in numbers {
                let number = trim(cell(column).trim_end_matches(char::is_alphabetic));
                let mark = proven_mark(number);
                point |= mark == Some('.');
                comma |= mark == Some(',');
                has_comma |= number.contains(',');
            }
            for column in dates {
                let order = proven_order(cell(column));
                day_first |= order == Some(DateOrder::DayFirst);
                month_first |= order == Some(DateOrder::MonthFirst);
            }
            Ok(())
        })?;
        let order = match (day_first, month_first) {
            (true, false) => Some(DateOrder::DayFirst),
            (false, true) => Some(DateOrder::MonthFirst),
            _ => None,
        };
        let titled = |column: &TableColumn| !column.title.is_empty();
        Ok(Self {
            unit,
            unit_column: None,
            decimal: grid.decimal(point, comma, has_comma),
            times: TimeContext {
                zone,
                order,
                ..TimeContext::default()
            },
            width: match grid.is_text() {
                true => grid
                    .header
                    .columns
                    .iter()
                    .rposition(titled)
                    .map_or(0, |at| at + 1),
                false => usize::MAX,
            },
        })
    }

    /// The text of a date, also where a spreadsheet has left only its count of days.
    pub fn date_text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let days = is_bare(text).then(|| parse_number(text, self.decimal).ok());
        let serial = days.flatten().and_then(serial_date);
        serial.map_or(Cow::Borrowed(text), Cow::Owned)
    }

    pub fn time(&self, text: &str) -> Result<Time, String> {
        read_time(&self.date_text(text), self.times)
    }

    /// Applies what the user says of the dates. Those with no zone are read in UTC if none is set,
    /// and a notice says so.
    pub fn settle_dates(
        &mut self,
        grid: &Grid,
        dates: &[&TableColumn],
        hints: &TableHints,
        notices: &mut Vec<String>,
    ) -> Result<(), TableError> {
        self.times.order = hints.date_order.or(self.times.order);
        let settled = TimeContext {
            zone: self.times.zone.or(Some(Tz::UTC)),
            order: self.times.order.or(Some(DateOrder::DayFirst)),
            ..self.times
        };
        let mut needs_zone = false;
        for column in dates {
            for cell in grid.filled_cells(column, DATES_SAMPLED) {
                let text = self.date_text(&cell);
                let fails = |context| read_time(&text, context).is_err();
                if fails(settled) {
                    continue;
                }
                let (order, zone) = (self.times.order, self.times.zone);
                needs_zone |= fails(TimeContext { zone, ..settled });
                if fails(TimeContext { order, ..settled }) {
                    let reason = format!(
                        "{} is ambiguous: the day or the month may come first, and the other dates do \
                         not settle it; pass --dates day-first or --dates month-first",
                        quote(&cell)
                    );
                    return Err(grid.header.error(column, reason));
                }
            }
        }
        if needs_zone {
            self.times.zone = settled.zone;
            notices.push(NO_ZONE.to_owned());
        }
        Ok(())
    }

    /// Refuses a row with more cells than the header, since its values may be in the wrong columns.
    pub fn row<'a>(
        &'a self,
        line: usize,
        cells: &'a StringRecord,
    ) -> Result<TableRow<'a>, TableError> {
        if cells
            .iter()
            .skip(self.width)
            .any(|cell| !trim(cell).is_empty())
        {
            let reason = format!(
                "the row has {} cells and the header {}; put quotes around a cell with a comma in it",
                cells.len(),
                self.width
            );
            return Err(TableError::new(reason).on_line(line));
        }
        if cells.len() == 1 && self.width > 1 {
            let reason = "the line has only one cell; remove it if it is a note, or separate its cells as in the header";
            return Err(TableError::new(reason).on_line(line));
        }
        let format = self;
        Ok(TableRow {
            line,
            cells,
            format,
        })
    }
}

impl TableRow<'_> {
    pub fn error(&self, column: &TableColumn, reason: impl Into<String>) -> TableError {
        TableError::new(reason)
            .on_line(self.line)
            .in_column(&column.title)
    }

    pub fn is_cut_before(&self, column: &TableColumn) -> bool {
        column.index >= self.cells.len()
    }

    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", trim)
    }

    pub fn text<T>(
        &self,
        column: Option<&TableColumn>,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, TableError> {
        let Some(column) = column else {
            return Ok(None);
        };
        match self.cell(column.index) {
            "" => Ok(None),
            text => read(text).map(Some).map_err(|why| self.error(column, why)),
        }
    }

    /// Reads a cell that holds a time. A number without a unit takes the row's unit, or that in
    /// the column's title, or else the line's.
    pub fn time_value<T>(
        &self,
        column: Option<&TableColumn>,
        read: impl FnOnce(NumberFormat, &str) -> Result<T, String>,
    ) -> Result<Option<T>, TableError> {
        self.text(column, |text| {
            let stated = column.map(TableColumn::unit).transpose()?.flatten();
            let stated = match self.format.unit_column.map(|index| self.cell(index)) {
                Some("") if stated.is_none() && is_bare(text) => {
                    return Err(format!(
                        "{} has no unit, since the row's is empty",
                        quote(text)
                    ));
                }
                None | Some("") => stated,
                Some(unit) => Some(time_unit(unit).ok_or_else(|| {
                    format!("the row's unit, {}, is not a unit of time", quote(unit))
                })?),
            };
            // A stated unit settles whether `1:30` begins with hours or with minutes.
            let parts = text.split_once(':');
            match (
                parts.filter(|(a, b)| all_digits(a) && all_digits(b)),
                stated,
            ) {
                (Some(_), Some(3_600.0)) => read(self.scale(stated), &format!("{text}:00")),
                (Some((minutes, seconds)), Some(60.0)) => {
                    read(self.scale(stated), &format!("{minutes} min {seconds} s"))
                }
                _ => read(self.scale(stated), text),
            }
        })
    }

    pub fn quantity(&self, column: Option<&TableColumn>) -> Result<f64, TableError> {
        let quantity = self.text(column, |text| self.scale(None).quantity(text))?;
        Ok(quantity.unwrap_or(1.0))
    }

    pub fn time(&self, column: Option<&TableColumn>) -> Result<Option<Time>, TableError> {
        self.text(column, |text| self.format.time(text))
    }

    pub fn name(&self, column: &TableColumn) -> Result<String, TableError> {
        self.filled(column, self.text(Some(column), check_name)?)
    }

    pub fn filled<T>(&self, column: &TableColumn, value: Option<T>) -> Result<T, TableError> {
        value.ok_or_else(|| self.error(column, "the cell is empty"))
    }

    pub fn scale(&self, stated: Option<f64>) -> NumberFormat {
        NumberFormat {
            unit: stated.unwrap_or(self.format.unit.seconds()),
            decimal: self.format.decimal,
        }
    }
}

/// Whether the cell labels a row of totals.
pub(super) fn is_total(cell: &str) -> bool {
    let label = cell.trim_matches([':', '*', ' ']);
    TOTALS.iter().any(|total| label.eq_ignore_ascii_case(total))
}

/// The names read so far, each with its line, to report duplicates.
#[derive(Default)]
pub(super) struct UniqueNames(HashMap<String, usize>);

impl UniqueNames {
    pub fn read(&mut self, row: &TableRow, column: &TableColumn) -> Result<String, TableError> {
        let name = row.name(column)?;
        if is_total(&name) {
            let reason = format!(
                "{} looks like a row of totals; remove or rename it",
                quote(&name)
            );
            return Err(row.error(column, reason));
        }
        match self.0.insert(name.clone(), row.line) {
            None => Ok(name),
            Some(first) => {
                let reason = format!("{} is already on line {first}", quote(&name));
                Err(row.error(column, reason))
            }
        }
    }
}
