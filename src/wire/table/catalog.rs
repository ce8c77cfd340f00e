//! A catalog: each job type's route, and its times before anything is measured.

use super::columns::{KnownTitles, TableColumn};
use super::error::TableError;
use super::estimates::{by_stage, check_bare_stages, estimate, numbers};
use super::grid::Grid;
use super::route_column::{read_route, route_column};
use super::row::{TableFormat, UniqueNames};
use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::wire::values::rules::Dialect;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Catalog {
    pub rows: Vec<CatalogRow>,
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

pub fn read_catalog(bytes: &[u8], dialect: &Dialect) -> Result<Catalog, TableError> {
    let grid = Grid::open(bytes, KnownTitles::Jobs)?;
    let header = &grid.header;
    let mut catalog = Catalog::default();
    let job_type = header.required("type")?;
    let stages = header.stages()?;
    let by_stage = by_stage(&stages, header, dialect)?;
    let route = route_column(&grid, dialect, &mut catalog.notices)?;
    if stages.is_empty() {
        check_bare_stages(&by_stage, header, dialect)?;
        route.ok_or_else(|| header.missing_column("<stage>_mean"))?;
    }
    let numbers: Vec<&TableColumn> = numbers(&stages).collect();
    let format = TableFormat::of(&grid, &numbers, &[], dialect.time_unit, None)?;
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
