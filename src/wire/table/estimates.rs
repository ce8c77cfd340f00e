//! Tables with a mean and a spread for each stage: batches and catalogs.

use std::collections::HashMap;

use chrono_tz::Tz;

use super::columns::{StageColumns, TableColumn};
use super::error::TableError;
use super::grid::Grid;
use super::row::{TableFormat, TableRow};
use crate::estimate::Moments;
use crate::shop::TimeUnit;
use crate::shop::limits::UNFINISHED_JOBS;
use crate::wire::values::rules::{Dialect, Due, NumberFormat, moments};
use crate::wire::values::text::{check_name, quote};

#[derive(Clone, Debug, PartialEq)]
pub struct BatchTable {
    /// The stages' names in lower case, with `_` for spaces.
    pub stages: Vec<String>,
    pub rows: Vec<JobRow>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct JobRow {
    pub job: String,
    pub job_type: String,
    pub quantity: f64,
    pub due: Option<Due>,
    /// One estimate for each of the table's stages.
    pub estimates: Vec<Moments>,
}

/// A type, and its estimate on each of the line's stages.
type CatalogRow = (String, Vec<Option<Moments>>);

pub fn read_batch(
    bytes: &[u8],
    unit: TimeUnit,
    zone: Option<Tz>,
) -> Result<BatchTable, TableError> {
    let grid = Grid::open(bytes)?;
    let header = &grid.header;
    let job = header.required("job")?;
    let stages = header.stages()?;
    let job_type = header.optional("type")?;
    let quantity = header.optional("quantity")?;
    let due = header.optional("due")?;
    let numbers: Vec<&TableColumn> = numbers(&stages).chain(quantity).chain(due).collect();
    let format = TableFormat::of(&grid, &numbers, due, unit, zone)?;
    let mut names = UniqueNames::default();
    let mut rows = Vec::new();
    grid.each_row(|line, cells| {
        if rows.len() == UNFINISHED_JOBS {
            let reason = format!("the limit is {UNFINISHED_JOBS} jobs; split the batch");
            return Err(TableError::new(reason).on_line(line));
        }
        let row = format.row(line, cells)?;
        let job = names.read(&row, job)?;
        let estimates = stages
            .iter()
            .map(|stage| row.filled(stage.mean, estimate(&row, stage)?));
        rows.push(JobRow {
            job_type: row.text(job_type, check_name)?.unwrap_or(job.clone()),
            job,
            quantity: row.quantity(quantity)?,
            due: row.time_value(due, |scale, text| scale.due(text, format.times))?,
            estimates: estimates.collect::<Result<_, _>>()?,
        });
        Ok(())
    })?;
    let stages = stages.into_iter().map(|columns| columns.stage).collect();
    Ok(BatchTable { stages, rows })
}

pub fn read_catalog(bytes: &[u8], dialect: &Dialect) -> Result<Vec<CatalogRow>, TableError> {
    let grid = Grid::open(bytes)?;
    let header = &grid.header;
    let job_type = header.required("type")?;
    let stages = header.stages()?;
    let mut by_place = vec![None; dialect.stages.len()];
    for columns in &stages {
        let place = stage_index(&columns.stage, dialect)
            .map_err(|reason| header.error(columns.mean, reason))?;
        if by_place[place].replace(columns).is_some() {
            return Err(header.error(columns.mean, "the stage has two such columns"));
        }
    }
    let numbers: Vec<&TableColumn> = numbers(&stages).collect();
    let format = TableFormat::of(&grid, &numbers, None, dialect.time_unit, None)?;
    let mut names = UniqueNames::default();
    let mut rows = Vec::new();
    grid.each_row(|line, cells| {
        let row = format.row(line, cells)?;
        let estimates = by_place
            .iter()
            .map(|stage| stage.map_or(Ok(None), |stage| estimate(&row, stage)));
        let name = names.read(&row, job_type)?;
        rows.push((name, estimates.collect::<Result<_, _>>()?));
        Ok(())
    })?;
    Ok(rows)
}

/// Finds the stage that a title names. Spaces, `_` and `-` are ignored, since titles are
/// normalised.
fn stage_index(stage: &str, dialect: &Dialect) -> Result<usize, String> {
    let letters = |name: &str| name.to_lowercase().replace([' ', '_', '-'], "");
    dialect.stage(stage).or_else(|reason| {
        let mut stages = dialect.stages.iter();
        let place = stages.position(|known| letters(known) == letters(stage));
        place.ok_or(reason)
    })
}

fn numbers<'a>(stages: &[StageColumns<'a>]) -> impl Iterator<Item = &'a TableColumn> {
    let columns = stages.iter();
    columns.flat_map(|stage| {
        [Some(stage.mean), stage.variance, stage.sd]
            .into_iter()
            .flatten()
    })
}

fn estimate(row: &TableRow, stage: &StageColumns) -> Result<Option<Moments>, TableError> {
    let mean = row.time_value(Some(stage.mean), NumberFormat::duration)?;
    // A spread with no unit in its title shares that of its mean.
    let like_mean = |column: Option<&TableColumn>, scale: NumberFormat| {
        let own = column.and_then(|column| column.unit().ok().flatten());
        let unit = own.or(stage.mean.unit().ok().flatten());
        let unit = unit.unwrap_or(scale.unit);
        NumberFormat { unit, ..scale }
    };
    let spreads = [
        row.time_value(stage.variance, |scale, text| {
            like_mean(stage.variance, scale).variance(text)
        })?,
        row.time_value(stage.sd, |scale, text| {
            like_mean(stage.sd, scale).variance_from_sd(text)
        })?,
    ];
    let cut = stage.variance.or(stage.sd).filter(|c| row.is_cut_before(c));
    match (mean, cut) {
        (None, _) if spreads == [None, None] => Ok(None),
        (None, _) => Err(row.error(stage.mean, "the cell is empty, but its spread is not")),
        (Some(_), Some(column)) => Err(row.error(column, "the row ends before this column")),
        (Some(mean), None) => moments(mean, spreads)
            .map(Some)
            .map_err(|reason| row.error(stage.mean, reason)),
    }
}

/// The names read so far, each with its line, to report duplicates.
#[derive(Default)]
struct UniqueNames(HashMap<String, usize>);

impl UniqueNames {
    fn read(&mut self, row: &TableRow, column: &TableColumn) -> Result<String, TableError> {
        let name = row.name(column)?;
        if ["total", "totals", "grand total", "sum"].contains(&name.to_lowercase().as_str()) {
            let reason = format!(
                "{} looks like a row of totals; remove or rename it",
                quote(&name)
            );
            return Err(row.error(column, reason));
        }
        match self.0.insert(name.clone(), row.line) {
            None => Ok(name),
            Some(first) => {
                let reason = format!("{} is already on line {first}", quote(&name));
                Err(row.error(column, reason))
            }
        }
    }
}
