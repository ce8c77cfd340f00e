//! A stage's table of changeover times, with `from`, `to` and `duration`.

use std::collections::{HashMap, HashSet};

use super::columns::{KnownTitles, TableColumn};
use super::error::TableError;
use super::grid::Grid;
use super::hints::TableHints;
use super::row::TableFormat;
use super::selection::{ColumnUse, Selection, TableKind};
use super::titles::Field;
use crate::schedule::{Changeovers, StageId};
use crate::wire::values::rules::{Dialect, NumberFormat};
use crate::wire::values::text::quote;

const ANY_OTHER_TYPE: &str = "*";
const CHANGEOVERS: TableKind = TableKind {
    fields: &[
        Field::From,
        Field::To,
        Field::Duration,
        Field::Setup,
        Field::Unit,
        Field::Stage,
        Field::Machine,
    ],
    own_titles: &[Field::From, Field::To],
    unneeded: &[],
    is_plan: true,
};

/// `check_type` says what is wrong with a type's name, if anything. A table with a `stage` column
/// serves several stages, and only the rows of `stage` are taken from it.
pub fn read_changeovers(
    bytes: &[u8],
    stage: StageId,
    dialect: &Dialect,
    hints: &TableHints,
    check_type: impl Fn(&str) -> Result<(), String>,
) -> Result<(Changeovers<String>, ColumnUse), TableError> {
    let fields = CHANGEOVERS.fields;
    let grid = Grid::open(bytes, KnownTitles { fields, hints })?;
    let header = &grid.header;
    let mut selection = Selection::of(&grid, CHANGEOVERS, hints, |_| false)?;
    selection.fall_back(Field::Duration, Field::Setup);
    selection.drop(Field::Setup);
    let required = |field| selection.required(field, header, hints);
    let (from, to) = (required(Field::From)?, required(Field::To)?);
    let duration = required(Field::Duration)?;
    let stage_column = selection.get(Field::Stage, header);
    if let Some(machine) = selection.get(Field::Machine, header) {
        let reason = "the machines of a stage share their changeover times; remove this column";
        return Err(header.error(machine, reason));
    }
    let mut format = TableFormat::of(&grid, &[duration], &[], dialect.time_unit, None)?;
    format.unit_column = selection.get(Field::Unit, header).map(|it| it.index);
    let mut changeovers = Changeovers::default();
    let (mut good_types, mut pairs) = (HashSet::new(), HashMap::new());
    grid.each_row(|line, cells| {
        let row = format.row(line, cells)?;
        if let Some(column) = stage_column {
            let named = row.text(Some(column), |name| dialect.stage(name))?;
            if row.filled(column, named)? != stage.index() {
                return Ok(());
            }
        }
        let mut job_type = |column: &TableColumn| -> Result<String, TableError> {
            let name = row.name(column)?;
            if name != ANY_OTHER_TYPE && good_types.insert(name.clone()) {
                check_type(&name).map_err(|reason| row.error(column, reason))?;
            }
            Ok(name)
        };
        let pair = [job_type(from)?, job_type(to)?];
        let seconds = row.time_value(Some(duration), NumberFormat::duration)?;
        let seconds = row.filled(duration, seconds)?;
        let (first_line, first) = *pairs.entry(pair.clone()).or_insert((line, seconds));
        let refuse = |problem: String| {
            let [from, to] = pair.each_ref().map(|name| quote(name));
            let time = dialect.time_unit.show(seconds);
            Err(row.error(duration, format!("{from} to {to} takes {time} here, but {problem}")))
        };
        let is_to_itself = pair[0] == pair[1] && pair[0] != ANY_OTHER_TYPE;
        if is_to_itself && seconds > 0.0 {
            return refuse("there is no changeover within a type; a time before every job is the stage's `setup`".into());
        }
        // The same time in two units may differ by a rounding error.
        if (first - seconds).abs() > 1e-6 {
            return refuse(format!("{} on line {first_line}", dialect.time_unit.show(first)));
        }
        if !is_to_itself {
            let [from, to] = pair.map(|name| (name != ANY_OTHER_TYPE).then_some(name));
            changeovers.insert(from, to, seconds);
        }
        Ok(())
    })?;
    if pairs.is_empty() {
        let stage = quote(&dialect.stages[stage.index()]);
        return Err(TableError::new(format!(
            "the table has no row for the stage {stage}"
        )));
    }
    Ok((changeovers, selection.report(header, &[])))
}
