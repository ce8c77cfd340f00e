//! What batches and catalogs share: a mean and a spread for each stage.

use super::columns::{Header, StageColumns, TableColumn};
use super::error::TableError;
use super::row::TableRow;
use crate::estimate::Moments;
use crate::wire::values::rules::{Dialect, NumberFormat, moments};
use crate::wire::values::text::quote;

/// For each of the line's stages, its columns if the table has them.
pub(super) fn by_stage<'a>(
    stages: &'a [StageColumns<'a>],
    header: &Header,
    dialect: &Dialect,
) -> Result<Vec<Option<&'a StageColumns<'a>>>, TableError> {
    let mut by_stage = vec![None; dialect.stages.len()];
    for columns in stages {
        let place = stage_index(&columns.stage, dialect)
            .map_err(|reason| header.error(columns.mean, reason))?;
        if by_stage[place].replace(columns).is_some() {
            return Err(header.error(columns.mean, "the stage has two such columns"));
        }
    }
    Ok(by_stage)
}

/// Refuses a column that is titled as a stage with no mean column. Its cells are probably times,
/// and other figures would silently take their place.
pub(super) fn check_bare_stages(
    by_stage: &[Option<&StageColumns>],
    header: &Header,
    dialect: &Dialect,
) -> Result<(), TableError> {
    for column in &header.columns {
        if stage_index(&column.name, dialect).is_ok_and(|stage| by_stage[stage].is_none()) {
            let right = quote(&format!("{}_mean", column.name));
            let reason = format!("unknown column; did you mean {right}? If not, remove it");
            return Err(header.error(column, reason));
        }
    }
    Ok(())
}

/// Finds the stage that a title names. Spaces, `_` and `-` are ignored, since titles are
/// normalised.
pub(super) fn stage_index(stage: &str, dialect: &Dialect) -> Result<usize, String> {
    let letters = |name: &str| name.to_lowercase().replace([' ', '_', '-'], "");
    dialect.stage(stage).or_else(|reason| {
        let mut stages = dialect.stages.iter();
        let place = stages.position(|known| letters(known) == letters(stage));
        place.ok_or(reason)
    })
}

pub(super) fn numbers<'a>(stages: &[StageColumns<'a>]) -> impl Iterator<Item = &'a TableColumn> {
    let columns = stages.iter();
    columns.flat_map(|stage| {
        [Some(stage.mean), stage.variance, stage.sd]
            .into_iter()
            .flatten()
    })
}

pub(super) fn estimate(
    row: &TableRow,
    stage: &StageColumns,
) -> Result<Option<Moments>, TableError> {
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
