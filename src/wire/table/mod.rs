//! Batches, catalogs and past measurements, as people save them.

mod columns;
mod estimates;
mod grid;
mod measurements;
mod row;
mod workbook;

use std::fmt;

pub use estimates::{BatchRow, BatchTable, read_batch, read_catalog};
pub use measurements::{Measurement, read_measurements};

use super::text::quote;

/// The caller adds the file's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableError {
    /// As an editor or a spreadsheet numbers it.
    pub line: Option<usize>,
    pub column: Option<String>,
    pub reason: String,
}

impl TableError {
    pub(super) fn new(reason: impl Into<String>) -> Self {
        Self {
            line: None,
            column: None,
            reason: reason.into(),
        }
    }

    pub(super) fn on_line(self, line: usize) -> Self {
        let line = Some(line);
        Self { line, ..self }
    }

    fn in_column(self, title: &str) -> Self {
        let column = Some(title.to_owned());
        Self { column, ..self }
    }
}

impl fmt::Display for TableError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.line, self.column.as_deref().map(quote)) {
            (Some(line), Some(column)) => write!(f, "line {line}, column {column}: ")?,
            (Some(line), None) => write!(f, "line {line}: ")?,
            (None, Some(column)) => write!(f, "column {column}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.reason)
    }
}

impl std::error::Error for TableError {}
