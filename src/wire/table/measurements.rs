//! A table of past measurements.

use super::columns::{KnownTitles, TableColumn};
use super::error::TableError;
use super::grid::Grid;
use super::row::{TableFormat, TableRow};
use crate::shop::Time;
use crate::wire::values::rules::{Dialect, NumberFormat};

#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    pub line: usize,
    pub job_type: String,
    pub stage: String,
    /// Seconds for the whole quantity.
    pub duration: f64,
    pub quantity: f64,
    pub at: Option<Time>,
}

/// A bad row gives an error for that row only. A bad header or file fails the whole table.
pub fn read_measurements(
    bytes: &[u8],
    dialect: &Dialect,
) -> Result<Vec<Result<Measurement, TableError>>, TableError> {
    let grid = Grid::open(bytes, KnownTitles::Jobs)?;
    let header = &grid.header;
    let job_type = header.required("type")?;
    let stage = header.required("stage")?;
    let duration = header.required("duration")?;
    let quantity = header.optional("quantity")?;
    let at = header.optional("at")?;
    duration.unit().map_err(|why| header.error(duration, why))?;
    let numbers: Vec<&TableColumn> = quantity.into_iter().chain([duration]).collect();
    let format = TableFormat::of(
        &grid,
        &numbers,
        at.as_slice(),
        dialect.time_unit,
        dialect.timezone,
    )?;
    let read = |row: TableRow| {
        let place = row.filled(stage, row.text(Some(stage), |text| dialect.stage(text))?)?;
        Ok(Measurement {
            line: row.line,
            job_type: row.name(job_type)?,
            stage: dialect.stages[place].clone(),
            duration: row.filled(
                duration,
                row.time_value(Some(duration), NumberFormat::duration)?,
            )?,
            quantity: row.quantity(quantity)?,
            at: row.time(at)?,
        })
    };
    let mut rows = Vec::new();
    grid.each_row(|line, cells| {
        rows.push(format.row(line, cells).and_then(read));
        Ok(())
    })?;
    Ok(rows)
}
