//! The `route` column of a batch or a catalog.

use super::columns::TableColumn;
use super::error::TableError;
use super::estimates::stage_index;
use super::grid::Grid;
use super::row::TableRow;
use super::selection::Selection;
use super::titles::Field;
use crate::schedule::StageId;
use crate::wire::values::route::look_up_text;
use crate::wire::values::rules::Dialect;
use crate::wire::values::suggestion::nearest_name;
use crate::wire::values::text::{quote, trim};

/// Finds the column. Tables had columns of this title before it had a meaning, such as an ERP's
/// routing numbers. So one in which no cell resembles a route is ignored, and `notices` says so.
pub(super) fn route_column<'a>(
    grid: &'a Grid,
    selection: &mut Selection,
    dialect: &Dialect,
    notices: &mut Vec<String>,
) -> Result<Option<&'a TableColumn>, TableError> {
    let Some(column) = selection.get(Field::Route, &grid.header) else {
        for column in selection.free(&grid.header) {
            let is_similar =
                column.name.contains("rout") || nearest_name(&column.name, &["route"]).is_some();
            if is_similar && any_cell(grid, column, |text| resembles_route(text, dialect))? {
                let title = quote(&column.title);
                notices.push(format!(
                    "the column {title} is ignored; title it \"route\" if it holds routes"
                ));
            }
        }
        return Ok(None);
    };
    if selection.is_named(Field::Route)
        || any_cell(grid, column, |text| resembles_route(text, dialect))?
    {
        return Ok(Some(column));
    }
    selection.drop(Field::Route);
    if any_cell(grid, column, |_| true)? {
        let title = quote(&column.title);
        notices.push(format!(
            "the column {title} is ignored, because none of its cells names a stage"
        ));
    }
    Ok(None)
}

/// `None` for an empty cell.
pub(super) fn read_route(
    row: &TableRow,
    column: Option<&TableColumn>,
    dialect: &Dialect,
) -> Result<Option<Vec<StageId>>, TableError> {
    row.text(column, |text| {
        look_up_text(text, |name| stage_index(name, dialect))
    })
}

fn resembles_route(text: &str, dialect: &Dialect) -> bool {
    let stages: Vec<&str> = dialect.stages.iter().map(String::as_str).collect();
    let mut words = text.split(|c: char| !c.is_alphanumeric()).chain([text]);
    text.contains(['>', '→'])
        || stage_index(text, dialect).is_ok()
        || words.any(|word| nearest_name(word, &stages).is_some())
}

/// Whether any filled cell of the column meets the condition.
fn any_cell(
    grid: &Grid,
    column: &TableColumn,
    condition: impl Fn(&str) -> bool,
) -> Result<bool, TableError> {
    let mut is_found = false;
    grid.each_row(|_, cells| {
        let text = cells.get(column.index).map_or("", trim);
        is_found = is_found || (!text.is_empty() && condition(text));
        Ok(())
    })?;
    Ok(is_found)
}
