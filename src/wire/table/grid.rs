//! Splits a CSV file or a workbook into its header and rows of text.

use csv::StringRecord;

use super::columns::{Header, KnownTitles, TableColumn};
use super::error::TableError;
use super::header_search::{HeaderSearch, TITLE_LINES};
use super::workbook;
use crate::wire::values::number::Decimal;
use crate::wire::values::text::{decode_text, strip_prefix_of_any_case, trim};

const DELIMITERS: &[u8] = b",;\t|";
const HEADER_BYTES: usize = 1 << 16;

pub(super) struct Grid {
    pub header: Header,
    body: GridBody,
}

enum GridBody {
    /// The text from the header on. It is parsed again for each pass, so that millions of rows need
    /// not be held as records.
    Text {
        text: String,
        delimiter: u8,
    },
    Sheet(Vec<(usize, StringRecord)>),
}

impl Grid {
    pub fn open(bytes: &[u8], known: KnownTitles) -> Result<Self, TableError> {
        if bytes.starts_with(b"PK\x03\x04") {
            let mut rows = workbook::rows_from_header(bytes, known)?;
            let (line, titles) = rows.remove(0);
            return Ok(Self {
                header: Header::new(line, &titles),
                body: GridBody::Sheet(rows),
            });
        }
        if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(TableError::new(
                "this is an old .xls workbook, or one with a password; save it as plain .xlsx or as CSV",
            ));
        }
        let text = decode_text(bytes).map_err(TableError::new)?;
        let mut text = match text.contains('\r') {
            true => text
                .replace("\r\r\n", "\n")
                .replace("\r\n", "\n")
                .replace('\r', "\n"),
            false => text,
        };
        let (line, start, delimiter) = find_header(&text, known)?;
        text.drain(..start);
        Ok(Self {
            header: Header::new(line, &first_record(&text, delimiter)),
            body: GridBody::Text { text, delimiter },
        })
    }

    pub fn is_text(&self) -> bool {
        matches!(self.body, GridBody::Text { .. })
    }

    /// How to read `1,500` and `1.500`, given the decimal marks that other cells proved.
    pub fn decimal(&self, point: bool, comma: bool, has_comma: bool) -> Decimal {
        let GridBody::Text { delimiter, .. } = self.body else {
            // A sheet's numbers are written with a point whatever its text cells use.
            return Decimal::Unstated;
        };
        match (point, comma, delimiter) {
            (true, false, _) => Decimal::Point,
            (false, true, _) => Decimal::Comma,
            // Spreadsheets use semicolons where the comma is decimal.
            (false, false, b';') if has_comma => Decimal::Comma,
            (true, true, _) | (false, false, b';') => Decimal::Ambiguous,
            (false, false, _) => Decimal::Unstated,
        }
    }

    /// The first filled cells of a column.
    pub fn filled_cells(&self, column: &TableColumn, most: usize) -> Vec<String> {
        let mut filled = Vec::new();
        // An error ends the pass early. A real one comes again when the rows are read.
        let _ = self.each_row(|_, cells| {
            let cell = cells.get(column.index).map(trim);
            filled.extend(cell.filter(|it| !it.is_empty()).map(str::to_owned));
            match filled.len() < most {
                true => Ok(()),
                false => Err(TableError::new("")),
            }
        });
        filled
    }

    /// Visits each row below the header that holds data, with its line.
    pub fn each_row(
        &self,
        mut visit: impl FnMut(usize, &StringRecord) -> Result<(), TableError>,
    ) -> Result<(), TableError> {
        let mut visit = |line, cells: &StringRecord| {
            let mut filled = cells.iter().map(trim).filter(|cell| !cell.is_empty());
            let holds_data = match (filled.next(), filled.next()) {
                (None, _) => false,
                (Some(only), None) => !only.starts_with("# ") && !only.starts_with("```"),
                _ => !self.header.is_repeated_by(cells),
            };
            if holds_data {
                visit(line, cells)
            } else {
                Ok(())
            }
        };
        let (text, delimiter) = match &self.body {
            GridBody::Sheet(rows) => {
                return rows.iter().try_for_each(|(line, row)| visit(*line, row));
            }
            GridBody::Text { text, delimiter } => (text, *delimiter),
        };
        let mut reader = reader(text.as_bytes(), delimiter);
        let mut cells = StringRecord::new();
        let (mut line, mut start) = (self.header.line, 0);
        let unreadable = |error: csv::Error| TableError::new(error.to_string());
        while reader.read_record(&mut cells).map_err(unreadable)? {
            let end = reader.position().byte() as usize;
            let raw = &text[start..end];
            let record = raw.trim_start_matches('\n');
            line += raw.len() - record.len();
            if record.trim_end().contains('\n') && !quotes_are_paired(record, delimiter) {
                let reason = "a quote opens here and is not closed; remove it or double it";
                return Err(TableError::new(reason).on_line(line));
            }
            if start > 0 {
                visit(line, &cells)?;
            }
            line += record.matches('\n').count();
            start = end;
        }
        Ok(())
    }
}

/// Whether the start of a file is that of a table, as opposed to JSON.
pub fn is_table(start: &[u8]) -> bool {
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
        return true;
    }
    // Leaving out the NULs and the byte-order mark makes UTF-16 look like any other text.
    let text: Vec<u8> = (start.iter().copied())
        .filter(|byte| (1..128).contains(byte))
        .collect();
    let is_json = |line: &[u8]| {
        matches!(
            line.trim_ascii(),
            [b'{', ..] | [b'[', b'{' | b' ', ..] | [b'[']
        )
    };
    !text.split(|byte| b"\r\n".contains(byte)).any(is_json)
        && text.iter().any(|byte| DELIMITERS.contains(byte))
}

/// Whether each quoted cell ends with its quote. If not, the record has swallowed other rows.
fn quotes_are_paired(record: &str, delimiter: u8) -> bool {
    let pieces: Vec<&str> = record.split('"').collect();
    let follows_a_cell =
        |piece: &&str| piece.is_empty() || piece.starts_with([char::from(delimiter), '\n', ' ']);
    pieces.len() % 2 == 1 && pieces.iter().skip(2).step_by(2).all(follows_a_cell)
}

/// The header's line, its offset and the delimiter.
fn find_header(text: &str, known: KnownTitles) -> Result<(usize, usize, u8), TableError> {
    let mut delimiters = DELIMITERS.to_vec();
    let mut best = HeaderSearch(None);
    let mut start = 0;
    for (line, content) in (1..=TITLE_LINES).zip(text.split_inclusive('\n')) {
        let stated = strip_prefix_of_any_case(content.trim_start_matches('"'), "sep=");
        if let Some(stated) = stated.and_then(|rest| rest.bytes().next()) {
            if stated.is_ascii() && stated != b'\n' {
                delimiters = vec![stated];
            }
        } else if !trim(content).is_empty() {
            let mut offered = Vec::new();
            for &delimiter in &delimiters {
                let cells = first_record(&text[start..], delimiter);
                if !offered.contains(&cells) {
                    best.offer(known, &cells, (line, start, delimiter));
                    offered.push(cells);
                }
            }
        }
        start += content.len();
    }
    let header = best.0.map(|(_, place)| place);
    header.ok_or_else(|| TableError::new("the file is empty; it needs a header and rows"))
}

fn first_record(text: &str, delimiter: u8) -> StringRecord {
    let start = &text[..text.floor_char_boundary(HEADER_BYTES)];
    // Building a reader takes far longer than reading a line, so a plain line does without one.
    let line = start.lines().next().unwrap_or_default();
    if !line.contains(['"', '\u{feff}']) {
        return line.split(char::from(delimiter)).collect();
    }
    let first = reader(start.as_bytes(), delimiter).into_records().next();
    first.and_then(Result::ok).unwrap_or_default()
}

fn reader(bytes: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(bytes)
}
