//! Turns pages of rows into the bytes of one document.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use chrono::SecondsFormat;
use futures_util::{Stream, stream};

use super::columns::{ExportCell, Tabular};
use super::text_table::{TextTable, percent};
use crate::shop::TimeUnit;
use crate::store::{Filter, HistoryRow, Store, StoreError};

const ROWS_PER_PAGE: usize = 2_000;
const NAMES_SHOWN: usize = 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
}

/// The unit of each line; seconds for a line that is not in the settings.
pub type Units = BTreeMap<String, TimeUnit>;

pub struct Writer<R> {
    format: Format,
    units: Units,
    table: TextTable,
    has_begun: bool,
    kind: PhantomData<fn(R)>,
}

/// All rows that pass the filter. There is always a first page, if only an empty one.
pub fn pages<R: HistoryRow>(
    store: Store,
    filter: Filter,
) -> impl Stream<Item = Result<Vec<R>, StoreError>> {
    stream::try_unfold(Some(None), move |position| {
        let (store, filter) = (store.clone(), filter.clone());
        async move {
            let Some(after) = position else {
                return Ok(None);
            };
            let page = store.history::<R>(&filter, after, ROWS_PER_PAGE).await?;
            Ok(Some((page.rows, page.next.map(Some))))
        }
    })
}

impl<R: Tabular> Writer<R> {
    pub fn new(format: Format, units: Units) -> Self {
        Self {
            format,
            units,
            table: TextTable::default(),
            has_begun: false,
            kind: PhantomData,
        }
    }

    pub fn page(&mut self, rows: &[R]) -> Vec<u8> {
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        match self.format {
            Format::Json => json(rows, is_first),
            Format::Csv => csv(rows, is_first),
            Format::Table => self.table(rows, is_first),
        }
    }

    /// What follows the last page.
    pub fn end(&self) -> &'static [u8] {
        match self.format {
            Format::Json => b"\n]\n",
            _ => b"",
        }
    }

    fn table(&mut self, rows: &[R], is_first: bool) -> Vec<u8> {
        let names = R::COLUMNS.iter().filter(|&&name| name != "variance");
        let header = is_first.then(|| names.map(|&name| name.to_owned()).collect());
        let shown = |row: &R| {
            let unit = self.units.get(row.line()).copied().unwrap_or_default();
            row.cells()
                .into_iter()
                .filter_map(|cell| table_text(cell, unit))
                .collect()
        };
        let lines: Vec<Vec<String>> = header.into_iter().chain(rows.iter().map(shown)).collect();
        self.table.render(&lines).into_bytes()
    }
}

// Writing to memory cannot fail, and these rows always serialise.
fn json<R: Tabular>(rows: &[R], is_first: bool) -> Vec<u8> {
    let mut bytes = if is_first { b"[".to_vec() } else { Vec::new() };
    for (index, row) in rows.iter().enumerate() {
        bytes.extend(if is_first && index == 0 {
            &b"\n"[..]
        } else {
            b",\n"
        });
        let _ = serde_json::to_writer(&mut bytes, row);
    }
    bytes
}

fn csv<R: Tabular>(rows: &[R], is_first: bool) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    if is_first {
        let _ = writer.write_record(R::COLUMNS);
    }
    for row in rows {
        let _ = writer.write_record(row.cells().into_iter().map(csv_text));
    }
    writer.into_inner().unwrap_or_default()
}

fn csv_text(cell: ExportCell) -> String {
    match cell {
        ExportCell::Text(text) => escape_formulas(text),
        ExportCell::Names(names) => escape_formulas(&serde_json::Value::from(names).to_string()),
        ExportCell::Time(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true),
        ExportCell::Count(count) => count.to_string(),
        ExportCell::Units(units) => units.to_string(),
        ExportCell::Flag(flag) => flag.to_string(),
        ExportCell::Seconds(number) | ExportCell::Variance(number) | ExportCell::Share(number) => {
            number.to_string()
        }
        ExportCell::Empty => String::new(),
    }
}

/// Puts an apostrophe where a spreadsheet would see a formula begin: at the start, and after a
/// semicolon, tab or line break, at which some split the file.
fn escape_formulas(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len() + 1);
    let mut at_start = true;
    for c in text.chars() {
        if at_start && "=+-@＝＋－＠".contains(c) {
            escaped.push('\'');
        }
        escaped.push(c);
        at_start = ";\t\r\n".contains(c) || (at_start && (c.is_whitespace() || c == '"'));
    }
    escaped
}

fn table_text(cell: ExportCell, unit: TimeUnit) -> Option<String> {
    Some(match cell {
        ExportCell::Text(text) => text.to_owned(),
        ExportCell::Names(names) if names.len() > NAMES_SHOWN => {
            format!(
                "{} and {} more",
                names[..NAMES_SHOWN].join(", "),
                names.len() - NAMES_SHOWN
            )
        }
        ExportCell::Names(names) => names.join(", "),
        ExportCell::Time(time) => time.to_rfc3339_opts(SecondsFormat::Secs, true),
        ExportCell::Count(count) => count.to_string(),
        ExportCell::Units(units) => units.to_string(),
        ExportCell::Flag(flag) => if flag { "yes" } else { "no" }.to_owned(),
        ExportCell::Seconds(seconds) => unit.show(seconds),
        ExportCell::Variance(_) => return None,
        ExportCell::Share(share) => percent(share),
        ExportCell::Empty => "-".to_owned(),
    })
}
