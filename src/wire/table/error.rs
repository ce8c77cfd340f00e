//! What is wrong with a table, and where.

use std::fmt;

use crate::wire::values::text::quote;

/// An error in a table. It does not name the file, which the caller should add.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableError {
    /// Counted from 1, as in an editor or a spreadsheet.
    pub line: Option<usize>,
    pub column: Option<String>,
    pub reason: String,
}

impl TableError {
    pub(in crate::wire) fn new(reason: impl Into<String>) -> Self {
        Self {
            line: None,
            column: None,
            reason: reason.into(),
        }
    }

    pub(in crate::wire) fn on_line(self, line: usize) -> Self {
        let line = Some(line);
        Self { line, ..self }
    }

    pub(super) fn in_column(self, title: &str) -> Self {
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
