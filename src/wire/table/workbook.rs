//! Reads an xlsx workbook into rows of text.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};
use chrono::NaiveTime;
use csv::StringRecord;

use super::columns::KnownTitles;
use super::error::TableError;
use super::header_search::{HeaderSearch, TITLE_LINES};

/// Cells beyond this column are ignored, because a row is padded up to its last cell.
const COLUMNS: usize = 1_024;

type SheetRows = Vec<(usize, StringRecord)>;

/// The rows of the sheet that has the likeliest header, that header first.
pub(super) fn rows_from_header(bytes: &[u8], known: KnownTitles) -> Result<SheetRows, TableError> {
    // calamine trusts the indexes and sizes in the file, so a damaged file can make it panic.
    let read = std::panic::catch_unwind(|| read(bytes, known).map_err(|error| error.to_string()));
    match read.unwrap_or_else(|_| Err("it is damaged".into())) {
        Ok(rows) if rows.is_empty() => Err(TableError::new("the workbook is empty")),
        Ok(rows) => Ok(rows),
        Err(cause) => Err(TableError::new(format!(
            "cannot read this as an xlsx workbook ({cause}); save it as .xlsx or as CSV"
        ))),
    }
}

fn read(bytes: &[u8], known: KnownTitles) -> Result<SheetRows, XlsxError> {
    let mut workbook = Xlsx::new(Cursor::new(bytes))?;
    let mut best = HeaderSearch(None);
    for name in workbook.sheet_names() {
        for (line, cells) in sheet(&mut workbook, &name, TITLE_LINES)? {
            best.offer(known, &cells, (name.clone(), line));
        }
    }
    let Some((_, (name, header))) = best.0 else {
        return Ok(Vec::new());
    };
    let mut rows = sheet(&mut workbook, &name, usize::MAX)?;
    rows.retain(|(line, _)| *line >= header);
    // A sheet omits empty cells. Rows are padded so that they are not taken for truncated ones.
    let width = rows.first().map_or(0, |(_, titles)| titles.len());
    for (_, cells) in &mut rows {
        (cells.len()..width).for_each(|_| cells.push_field(""));
    }
    Ok(rows)
}

/// Reads up to `most` rows, cell by cell. Reading the sheet as a range would allocate every cell up
/// to the most distant one.
fn sheet(
    workbook: &mut Xlsx<Cursor<&[u8]>>,
    name: &str,
    most: usize,
) -> Result<SheetRows, XlsxError> {
    let mut rows = SheetRows::new();
    let mut reader = match workbook.worksheet_cells_reader(name) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(rows),
        reader => reader?,
    };
    while let Some(cell) = reader.next_cell()? {
        let (row, column) = cell.get_position();
        let (line, column, text) = (row as usize + 1, column as usize, show(cell.get_value()));
        if text.is_empty() || column >= COLUMNS {
            continue;
        }
        if rows.last().is_none_or(|(last, _)| *last != line) {
            if rows.len() == most {
                break;
            }
            rows.push((line, StringRecord::new()));
        }
        if let Some((_, cells)) = rows.last_mut() {
            (cells.len()..column).for_each(|_| cells.push_field(""));
            cells.push_field(&text);
        }
    }
    Ok(rows)
}

fn show(value: &DataRef) -> String {
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Error(error) => error.to_string(),
        // A time of day without a date is taken as a duration, since that is how people type one.
        DataRef::DateTime(days) if days.is_duration() || days.as_f64() < 1.0 => {
            format!("{} s", (days.as_f64() * 86_400_000.0).round() / 1000.0)
        }
        DataRef::DateTime(days) => match days.as_datetime() {
            Some(time) if time.time() == NaiveTime::MIN => time.date().to_string(),
            Some(time) => time.to_string(),
            None => days.as_f64().to_string(),
        },
    }
}
