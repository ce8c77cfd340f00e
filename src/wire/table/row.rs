//! Reads a row's cells, using the number and date formats detected from the whole table.

use std::collections::HashMap;

use chrono_tz::Tz;
use csv::StringRecord;

use super::columns::TableColumn;
use super::error::TableError;
use super::grid::Grid;
use crate::shop::{Time, TimeUnit};
use crate::wire::values::number::{Decimal, parse_number, proven_mark};
use crate::wire::values::rules::NumberFormat;
use crate::wire::values::text::{check_name, quote, trim};
use crate::wire::values::time::{DateOrder, TimeContext, proven_order, read_time, serial_date};

/// How a table writes its numbers and dates.
pub(super) struct TableFormat {
    unit: TimeUnit,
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

    pub fn text<T>(
        &self,
        column: Option<&TableColumn>,
        read: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, TableError> {
        let Some(column) = column else {
            return Ok(None);
        };
        match self.cells.get(column.index).map_or("", trim) {
            "" => Ok(None),
            text => read(text).map(Some).map_err(|why| self.error(column, why)),
        }
    }

    /// Reads a cell that holds a time. A number without a unit takes the unit in the column's
    /// title, or else the line's.
    pub fn time_value<T>(
        &self,
        column: Option<&TableColumn>,
        read: impl FnOnce(NumberFormat, &str) -> Result<T, String>,
    ) -> Result<Option<T>, TableError> {
        self.text(column, |text| {
            let stated = column.map(TableColumn::unit).transpose()?.flatten();
            read(self.scale(stated), text)
        })
    }

    pub fn quantity(&self, column: Option<&TableColumn>) -> Result<f64, TableError> {
        let quantity = self.text(column, |text| self.scale(None).quantity(text))?;
        Ok(quantity.unwrap_or(1.0))
    }

    pub fn time(&self, column: Option<&TableColumn>) -> Result<Option<Time>, TableError> {
        self.text(column, |text| {
            let days = parse_number(text, self.format.decimal).ok();
            let serial = days.and_then(serial_date);
            read_time(serial.as_deref().unwrap_or(text), self.format.times)
        })
    }

    pub fn name(&self, column: &TableColumn) -> Result<String, TableError> {
        self.filled(column, self.text(Some(column), check_name)?)
    }

    pub fn filled<T>(&self, column: &TableColumn, value: Option<T>) -> Result<T, TableError> {
        value.ok_or_else(|| self.error(column, "the cell is empty"))
    }

    fn scale(&self, stated: Option<f64>) -> NumberFormat {
        NumberFormat {
            unit: stated.unwrap_or(self.format.unit.seconds()),
            decimal: self.format.decimal,
        }
    }
}

/// The names read so far, each with its line, to report duplicates.
#[derive(Default)]
pub(super) struct UniqueNames(HashMap<String, usize>);

impl UniqueNames {
    pub fn read(&mut self, row: &TableRow, column: &TableColumn) -> Result<String, TableError> {
        let name = row.name(column)?;
        if ["total", "totals", "grand total", "sum"].contains(&name.to_lowercase().as_str()) {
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
