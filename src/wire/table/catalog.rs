//! A catalog: each job type's route, and its times before anything is measured.

use super::columns::{KnownTitles, TableColumn};
use super::error::TableError;
use super::estimates::{
    by_stage, column_uses, estimate, is_of_stage, no_stages, numbers, stage_columns,
};
use super::grid::Grid;
use super::hints::TableHints;
use super::route_column::{read_route, route_column};
use super::row::{TableFormat, UniqueNames};
use super::selection::{ColumnUse, Selection, TableKind};
use super::titles::Field;
use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::wire::values::rules::Dialect;

const CATALOG: TableKind = TableKind {
    fields: &[Field::Type, Field::Route, Field::Unit],
    own_titles: &[Field::Type],
    unneeded: &[],
    is_plan: true,
};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Catalog {
    pub rows: Vec<CatalogRow>,
    pub columns: ColumnUse,
    /// What the table has and was not used.
    pub notices: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CatalogRow {
    pub line: usize,
    pub job_type: String,
    pub route: Option<Vec<StageId>>,
    /// One for each of the line's stages.
    pub estimates: Vec<Option<Moments>>,
}

pub fn read_catalog(
    bytes: &[u8],
    dialect: &Dialect,
    hints: &TableHints,
) -> Result<Catalog, TableError> {
    let fields = CATALOG.fields;
    let grid = Grid::open(bytes, KnownTitles { fields, hints })?;
    let header = &grid.header;
    let mut catalog = Catalog::default();
    let mut selection = Selection::of(&grid, CATALOG, hints, |it| is_of_stage(it, Some(dialect)))?;
    let job_type = selection.required(Field::Type, header, hints)?;
    let stages = stage_columns(&grid, &selection, Some(dialect))?;
    let by_stage = by_stage(&stages, header, dialect)?;
    let route = route_column(&grid, &mut selection, dialect, &mut catalog.notices)?;
    if stages.is_empty() && route.is_none() {
        return Err(no_stages(header));
    }
    catalog.columns = selection.report(header, &column_uses(&stages));
    let numbers: Vec<&TableColumn> = numbers(&stages).collect();
    let mut format = TableFormat::of(&grid, &numbers, &[], dialect.time_unit, None)?;
    format.unit_column = selection.get(Field::Unit, header).map(|it| it.index);
    let mut names = UniqueNames::default();
    grid.each_row(|line, cells| {
        let row = format.row(line, cells)?;
        let estimates = by_stage
            .iter()
            .map(|stage| stage.map_or(Ok(None), |stage| estimate(&row, stage)));
        catalog.rows.push(CatalogRow {
            line,
            job_type: names.read(&row, job_type)?,
            route: read_route(&row, route, dialect)?,
            estimates: estimates.collect::<Result<_, _>>()?,
        });
        Ok(())
    })?;
    Ok(catalog)
}
