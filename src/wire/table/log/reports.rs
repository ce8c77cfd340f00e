//! The rows of an operation log, in a compact form.

use std::collections::HashMap;
use std::sync::Arc;

use crate::shop::Time;
use crate::wire::table::error::TableError;
use crate::wire::table::selection::Transition;
use crate::wire::values::rules::Due;

/// Stands for a name in [`Names`].
pub(super) type NameId = u32;

/// Holds each name once, since a log repeats them on every row.
#[derive(Debug, Default)]
pub(super) struct Names {
    ids: HashMap<Arc<str>, NameId>,
    names: Vec<Arc<str>>,
}

#[derive(Debug, Default)]
pub struct Reports {
    /// In the order of their first rows.
    pub jobs: Vec<LoggedJob>,
    /// The rows that could not be read.
    pub bad_rows: Vec<TableError>,
    /// What had to be assumed, and what was left out on purpose.
    pub notes: Vec<String>,
    pub(super) rows: Vec<Report>,
    pub(super) names: Names,
    /// Each row is a measurement of its own, whatever job it is of.
    pub(super) are_separate: bool,
    /// The table has times of day or durations from which to tell how long work took.
    pub(super) has_durations: bool,
    pub(super) has_starts: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct LoggedJob {
    pub name: Arc<str>,
    /// `None` if the table does not say.
    pub job_type: Option<Arc<str>>,
    /// The line of its first row.
    pub line: usize,
    pub quantity: Option<f64>,
    pub arrival: Option<Due>,
    pub due: Option<Due>,
}

/// One row: some work on one job.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Report {
    pub line: u32,
    pub job: u32,
    /// What the table has for the stage, which need not be the name of one.
    pub activity: Option<NameId>,
    pub machine: Option<NameId>,
    pub step: Option<u32>,
    pub transition: Option<Transition>,
    pub start: Option<Time>,
    pub end: Option<Time>,
    /// The duration that the row states, for all its units and with any setup.
    pub seconds: Option<f64>,
    pub variance: f64,
    /// The units that the row books, or its job's quantity until that has been told apart.
    pub units: Option<f64>,
    pub scrap: f64,
}

impl Names {
    /// `check` is called only for a text that is new.
    pub fn id(
        &mut self,
        text: &str,
        check: impl FnOnce(&str) -> Result<String, String>,
    ) -> Result<NameId, String> {
        if let Some(&id) = self.ids.get(text) {
            return Ok(id);
        }
        let name: Arc<str> = check(text)?.into();
        let id = *self
            .ids
            .entry(name.clone())
            .or_insert(self.names.len() as NameId);
        if id as usize == self.names.len() {
            self.names.push(name);
        }
        Ok(id)
    }

    pub fn get(&self, id: NameId) -> &Arc<str> {
        &self.names[id as usize]
    }
}

impl LoggedJob {
    /// The jobs of a log with no types share one, so that they share their estimates.
    pub fn type_or_any(&self) -> &str {
        self.job_type.as_deref().unwrap_or("any")
    }
}

impl Report {
    /// Its start and its end. A missing one follows from the other and the duration.
    pub fn span(&self) -> (Option<Time>, Option<Time>) {
        let length =
            (self.seconds).map(|it| chrono::TimeDelta::milliseconds((it * 1e3).round() as i64));
        let start = self.start.or_else(|| Some(self.end? - length?));
        (start, self.end.or_else(|| Some(self.start? + length?)))
    }
}

impl Reports {
    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    /// False if the table says only when each operation ended.
    pub fn has_durations(&self) -> bool {
        self.has_durations
    }

    /// Every start and end that the table states, and whether it is an end.
    pub fn stated_times(&self) -> impl Iterator<Item = (Time, bool)> + '_ {
        let times = self
            .rows
            .iter()
            .flat_map(|row| [(row.start, false), (row.end, true)]);
        times.filter_map(|(time, is_end)| Some((time?, is_end)))
    }
}
