//! What the commands that read a table share.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use super::common::BadInput;
use crate::config::{LineSettings, Settings};
use crate::export::printable;
use crate::wire::{LogTable, OperationLog, TableError, TableHints, nearest_name};

/// A mistake in every row of a long export must not bury what else is said.
const BAD_ROWS_SHOWN: usize = 50;

#[derive(clap::Args)]
pub struct TableFlags {
    /// Which column holds a field, as in quantity=Menge; ignore=TITLE leaves a column out
    #[arg(long = "column", value_name = "FIELD=TITLE")]
    columns: Vec<String>,
    /// How to read a date such as 03/02/2026, if no other date in the table shows it
    #[arg(long, value_name = "ORDER")]
    dates: Option<DateOrder>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// The operations that a log has for one line.
pub struct LineLog {
    pub line: Arc<LineSettings>,
    pub log: OperationLog,
}

impl TableFlags {
    pub fn are_given(&self) -> bool {
        !self.columns.is_empty() || self.dates.is_some()
    }

    /// The flags, and then the `columns` of these lines.
    pub fn hints<'a>(
        &self,
        lines: impl IntoIterator<Item = &'a Arc<LineSettings>>,
    ) -> Result<TableHints, BadInput> {
        let mut hints = TableHints::default();
        for flag in &self.columns {
            hints
                .add_flag(flag)
                .map_err(|why| BadInput(format!("--column: {why}")))?;
        }
        lines
            .into_iter()
            .for_each(|line| hints.add_settings(&line.hints));
        if let Some(order) = self.dates {
            hints.set_day_first(order == DateOrder::DayFirst);
        }
        Ok(hints)
    }
}

/// Writes a line on standard error.
pub fn say(text: &str) -> io::Result<()> {
    writeln!(io::stderr(), "{}", printable(text))
}

pub fn say_notes<'a>(notes: impl IntoIterator<Item = &'a String>) -> io::Result<()> {
    notes
        .into_iter()
        .try_for_each(|note| say(&format!("Note: {note}.")))
}

/// Gives each row of a log to the line that its `line` cell names, or all rows to the only line.
/// With `named`, the rows of other lines are left out. Also says which columns are read.
pub fn read_by_line(
    path: &Path,
    mut table: LogTable,
    settings: &Settings,
    named: Option<&str>,
) -> anyhow::Result<Vec<LineLog>> {
    let in_file = |error: TableError| BadInput::in_file(path, error);
    let line_of = |cell: &str| {
        let alike = || {
            settings
                .lines
                .iter()
                .find(|(name, _)| name.to_lowercase() == cell.to_lowercase())
        };
        settings.lines.get(cell).or_else(|| Some(alike()?.1))
    };
    let column = table.lines().map_err(in_file)?;
    let (title, cells) =
        column.map_or_else(Default::default, |(title, cells)| (title.to_owned(), cells));
    let (mut lines, mut notes) = (Vec::new(), Vec::new());
    let unknown: BTreeSet<&String> = cells
        .iter()
        .filter(|cell| line_of(cell).is_none())
        .collect();
    if unknown.len() == cells.len() && cells.len() <= 1 {
        table.ignore_lines();
        lines.push(settings.line(named)?);
    } else if let Some(cell) = unknown
        .first()
        .filter(|_| named.is_none() || unknown.len() == cells.len())
    {
        let names: Vec<&str> = settings.lines.keys().map(String::as_str).collect();
        let hint = nearest_name(cell, &names).map(|name| format!(" (did you mean {name:?}?)"));
        let reason = format!(
            "the column {title:?} names the line {cell:?}{}, but the settings have {}. Add that line, or \
             pass --line to take one line's rows alone, or pass --column ignore={title:?} to take all rows as of one line",
            hint.unwrap_or_default(),
            names.join(", ")
        );
        return Err(BadInput::in_file(path, reason).into());
    } else if named.is_some() {
        let line = settings.line(named)?;
        if cells
            .iter()
            .any(|cell| line_of(cell).is_none_or(|it| !Arc::ptr_eq(it, line)))
        {
            notes.push("the rows of other lines are left out".to_owned());
        }
        lines.push(line);
    } else {
        let is_named = |line: &&Arc<LineSettings>| {
            cells
                .iter()
                .filter_map(|it| line_of(it))
                .any(|it| Arc::ptr_eq(it, line))
        };
        lines.extend(settings.lines.values().filter(is_named));
    }
    say(&table.columns().to_string())?;
    say_notes(&notes)?;
    let read = |line: &Arc<LineSettings>| {
        let is_own = |cell: &str| line_of(cell).is_some_and(|it| Arc::ptr_eq(it, line));
        let reports = table.read(line.dialect.time_unit, line.dialect.timezone, is_own);
        let log = reports.map_err(in_file)?.into_operations(&line.rules);
        Ok(LineLog {
            line: line.clone(),
            log,
        })
    };
    lines.into_iter().map(read).collect()
}

/// Counts and shows the rows that cannot be used.
pub struct BadRows<'a> {
    path: &'a Path,
    count: usize,
}

impl<'a> BadRows<'a> {
    pub fn of(path: &'a Path) -> Self {
        Self { path, count: 0 }
    }

    pub fn add(&mut self, errors: impl IntoIterator<Item = TableError>) -> io::Result<()> {
        for error in errors {
            self.count += 1;
            if self.count <= BAD_ROWS_SHOWN {
                say(&BadInput::in_file(self.path, error).0)?;
            }
        }
        Ok(())
    }

    /// The error with which the command ends, once it has done its work with the other rows.
    pub fn verdict(&self, advice: &str) -> Result<(), BadInput> {
        let rows = match self.count {
            0 => return Ok(()),
            1 => "1 row was left out; mend it".to_owned(),
            count @ ..=BAD_ROWS_SHOWN => format!("{count} rows were left out; mend them"),
            count => format!(
                "{count} rows were left out, of which {BAD_ROWS_SHOWN} are shown; mend them"
            ),
        };
        Err(BadInput::in_file(self.path, format!("{rows} and {advice}")))
    }
}
