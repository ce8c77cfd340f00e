//! Opens an operation log, and finds out how its columns are to be read.

use std::collections::BTreeSet;

use chrono_tz::Tz;

use super::reports::Reports;
use super::rows::RowReader;
use crate::shop::TimeUnit;
use crate::wire::table::columns::KnownTitles;
use crate::wire::table::error::TableError;
use crate::wire::table::grid::Grid;
use crate::wire::table::hints::TableHints;
use crate::wire::table::row::is_total;
use crate::wire::table::selection::{ColumnUse, Selection, TableKind};
use crate::wire::table::titles::Field;
use crate::wire::values::text::trim;

#[rustfmt::skip]
const PAST: TableKind = TableKind {
    fields: &[
        Field::Line, Field::Job, Field::Type, Field::Stage, Field::Step, Field::Machine, Field::Start,
        Field::StartDate, Field::End, Field::EndDate, Field::Date, Field::Lifecycle, Field::Duration,
        Field::UnitDuration, Field::Setup, Field::Unit, Field::Quantity, Field::Good, Field::Scrap,
        Field::Arrival, Field::Due,
    ],
    own_titles: &[Field::Type, Field::Stage, Field::Duration],
    unneeded: &[],
    is_plan: false,
};

/// The fields of a job table in the long form.
#[rustfmt::skip]
pub(in crate::wire::table) const PLAN_FIELDS: &[Field] = &[
    Field::Line, Field::Job, Field::Type, Field::Stage, Field::Step, Field::Machine, Field::Start,
    Field::StartDate, Field::End, Field::EndDate, Field::Date, Field::Lifecycle, Field::Duration,
    Field::UnitDuration, Field::Setup, Field::Sd, Field::Variance, Field::Unit, Field::Quantity,
    Field::Good, Field::Scrap, Field::NotBefore, Field::Due,
];

pub struct LogTable {
    grid: Grid,
    selection: Selection,
    hints: TableHints,
    is_plan: bool,
}

impl LogTable {
    pub fn open(bytes: &[u8], hints: &TableHints) -> Result<Self, TableError> {
        let fields = PAST.fields;
        Self::new(
            Grid::open(bytes, KnownTitles { fields, hints })?,
            PAST,
            hints,
        )
    }

    /// Opens a log of which only the measurements are wanted.
    pub fn open_for_measurements(bytes: &[u8], hints: &TableHints) -> Result<Self, TableError> {
        let fields = PAST.fields;
        let grid = Grid::open(bytes, KnownTitles { fields, hints })?;
        let columns = || grid.header.columns.iter();
        let has_own = |field: &Field| columns().any(|it| it.name == field.name());
        let starts = [Field::Start, Field::StartDate, Field::Lifecycle];
        let may_have_starts = columns().any(|it| it.meaning(&starts).is_some())
            || hints
                .columns
                .iter()
                .any(|it| it.field.is_some_and(|it| starts.contains(&it)));
        let unneeded: &[Field] = match PAST.own_titles.iter().all(has_own) && !may_have_starts {
            true => &[
                Field::Arrival,
                Field::Due,
                Field::Job,
                Field::Machine,
                Field::Step,
            ],
            false => &[Field::Arrival, Field::Due],
        };
        let table = Self::new(grid, TableKind { unneeded, ..PAST }, hints)?;
        table.require_durations()?;
        Ok(table)
    }

    /// For work that is still to do.
    pub(in crate::wire::table) fn of_plan(
        grid: Grid,
        hints: &TableHints,
    ) -> Result<Self, TableError> {
        let kind = TableKind {
            fields: PLAN_FIELDS,
            own_titles: &[Field::Job, Field::Stage, Field::Duration],
            unneeded: &[],
            is_plan: true,
        };
        let table = Self::new(grid, kind, hints)?;
        table.require_jobs()?;
        Ok(table)
    }

    fn new(grid: Grid, kind: TableKind, hints: &TableHints) -> Result<Self, TableError> {
        let mut selection = Selection::of(&grid, kind, hints, |_| false)?;
        if !selection.has(Field::Machine) {
            selection.fall_back(Field::Stage, Field::Step);
            selection.required(Field::Stage, &grid.header, hints)?;
        }
        selection.fall_back(Field::Start, Field::StartDate);
        selection.fall_back(Field::End, Field::EndDate);
        if !selection.has(Field::Start) {
            selection.fall_back(Field::End, Field::Date);
        }
        if selection.has(Field::Start) && selection.has(Field::End) {
            selection.drop(Field::Lifecycle);
        } else if selection.has(Field::Lifecycle) {
            selection.fall_back(Field::End, Field::Start);
        }
        if selection.has(Field::Duration) {
            selection.drop(Field::UnitDuration);
        } else if !selection.has(Field::UnitDuration) {
            for field in [Field::Setup, Field::Unit, Field::Sd, Field::Variance] {
                selection.drop(field);
            }
        }
        Ok(Self {
            grid,
            selection,
            hints: hints.clone(),
            is_plan: kind.is_plan,
        })
    }

    pub fn columns(&self) -> ColumnUse {
        self.selection.report(&self.grid.header, &[])
    }

    /// Refuses a table that cannot say how long work took.
    pub(in crate::wire::table) fn require_durations(&self) -> Result<(), TableError> {
        let has = |field| self.selection.has(field);
        let has_spans = has(Field::End) && (has(Field::Start) || has(Field::Lifecycle));
        match has_spans || has(Field::UnitDuration) {
            true => Ok(()),
            false => self.require(Field::Duration).map_err(|error| TableError {
                reason: format!(
                    "the table needs a duration, or a start and an end, but {}",
                    error.reason
                ),
                ..error
            }),
        }
    }

    pub fn require_jobs(&self) -> Result<(), TableError> {
        self.require(Field::Job)
    }

    /// Refuses a table that cannot say when work took place.
    pub fn require_times(&self) -> Result<(), TableError> {
        let has = |field| self.selection.has(field);
        match has(Field::Start) && (has(Field::Duration) || has(Field::UnitDuration)) {
            true => Ok(()),
            false => self.require(Field::End),
        }
    }

    fn require(&self, field: Field) -> Result<(), TableError> {
        let column = (self.selection).required(field, &self.grid.header, &self.hints);
        column.map(drop)
    }

    /// The title of the `line` column and the names in it, if there is such a column.
    pub fn lines(&self) -> Result<Option<(&str, BTreeSet<String>)>, TableError> {
        let Some(column) = self.selection.get(Field::Line, &self.grid.header) else {
            return Ok(None);
        };
        let mut names = BTreeSet::new();
        self.grid.each_row(|_, cells| {
            let name = cells.get(column.index).map_or("", trim);
            if !names.contains(name) && !cells.iter().any(is_total) {
                names.insert(name.to_owned());
            }
            Ok(())
        })?;
        Ok(Some((&column.title, names)))
    }

    /// Has the `line` column ignored.
    pub fn ignore_lines(&mut self) {
        self.selection.drop(Field::Line);
    }

    /// Reads the rows whose `line` cell is wanted, or all if there is no such column. A bare number
    /// is in `unit`, and a time that names no zone is in `zone`.
    pub fn read(
        &self,
        unit: TimeUnit,
        zone: Option<Tz>,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Reports, TableError> {
        let mut reader = RowReader::new(
            &self.grid,
            &self.selection,
            &self.hints,
            unit,
            zone,
            self.is_plan,
        )?;
        let column = self.selection.get(Field::Line, &self.grid.header);
        self.grid.each_row(|line, cells| {
            if column.is_none_or(|it| is_wanted(cells.get(it.index).map_or("", trim))) {
                reader.add(line, cells);
            }
            Ok(())
        })?;
        reader.finish()
    }
}
