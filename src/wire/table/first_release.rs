//! Reads a table as `import` of version 0.1.0 did, which knew five titles and ignored all others.
//! A database knows the rows that it imported by that reading.

use super::columns::{KnownTitles, TableColumn};
use super::error::TableError;
use super::grid::Grid;
use super::hints::TableHints;
use super::log::Measurement;
use super::row::{TableFormat, TableRow};
use super::titles::Field;
use crate::wire::values::rules::{Dialect, NumberFormat};

/// The rows that it took, in the file's order. There are none if it refused the table.
pub fn read_as_first_release(bytes: &[u8], dialect: &Dialect) -> Vec<Measurement> {
    read(bytes, dialect).unwrap_or_default()
}

fn read(bytes: &[u8], dialect: &Dialect) -> Result<Vec<Measurement>, TableError> {
    let known = KnownTitles {
        fields: &[Field::Type, Field::Stage, Field::Duration],
        hints: &TableHints::default(),
    };
    let grid = Grid::open(bytes, known)?;
    let titled = |name| grid.header.titled(name);
    let (Some(job_type), Some(stage), Some(duration)) =
        (titled("type")?, titled("stage")?, titled("duration")?)
    else {
        return Ok(Vec::new());
    };
    let (quantity, at) = (titled("quantity")?, titled("at")?);
    let numbers: Vec<&TableColumn> = quantity.into_iter().chain([duration]).collect();
    let (unit, zone) = (dialect.time_unit, dialect.timezone);
    let format = TableFormat::of(&grid, &numbers, at.as_slice(), unit, zone)?;
    let read = |row: TableRow| {
        let place = row.filled(stage, row.text(Some(stage), |text| dialect.stage(text))?)?;
        let seconds = row.time_value(Some(duration), NumberFormat::duration)?;
        Ok(Measurement {
            line: row.line,
            job_type: row.name(job_type)?,
            stage: dialect.stages[place].clone(),
            duration: row.filled(duration, seconds)?,
            quantity: row.quantity(quantity)?,
            at: row.time(at)?,
            first_part: None,
        })
    };
    let mut rows = Vec::new();
    grid.each_row(|line, cells| {
        rows.extend(format.row(line, cells).and_then(read).ok());
        Ok(())
    })?;
    Ok(rows)
}
