//! What job tables and catalogs share: a mean and a spread for each stage.

use super::columns::{Header, StageColumns, TableColumn};
use super::error::TableError;
use super::grid::Grid;
use super::row::TableRow;
use super::selection::Selection;
use super::titles::{holds_other_numbers, key};
use crate::estimate::Moments;
use crate::shop::limits::{STAGES, UNFINISHED_JOBS};
use crate::wire::values::duration::read_duration;
use crate::wire::values::number::Decimal;
use crate::wire::values::rules::{Dialect, NumberFormat, moments};
use crate::wire::values::text::check_name;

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

/// Whether the column holds the times of one of the line's stages, going by its title.
pub(super) fn is_of_stage(column: &TableColumn, dialect: Option<&Dialect>) -> bool {
    column.stage_and_moment().is_some()
        || dialect.is_some_and(|dialect| stage_index(&column.name, dialect).is_ok())
}

/// The columns of each stage. A column that is titled as a stage alone holds fixed times. With no
/// line to say what the stages are and no `_mean` column, every free column of durations is one.
pub(super) fn stage_columns<'a>(
    grid: &'a Grid,
    selection: &Selection,
    dialect: Option<&Dialect>,
) -> Result<Vec<StageColumns<'a>>, TableError> {
    let header = &grid.header;
    let free: Vec<&TableColumn> = selection.free(header).collect();
    let mut stages = header.stages(&free)?;
    let has_means = !stages.is_empty();
    for column in free
        .into_iter()
        .filter(|it| it.stage_and_moment().is_none())
    {
        let is_stage = match dialect {
            Some(dialect) => stage_index(&column.name, dialect).is_ok_and(|stage| {
                let is_same = |it: &StageColumns| stage_index(&it.stage, dialect) == Ok(stage);
                !stages
                    .iter()
                    .any(|it| it.mean.stage_and_moment().is_some() && is_same(it))
            }),
            None => !has_means && holds_durations(grid, column),
        };
        if !is_stage {
            continue;
        }
        if stages.len() == STAGES {
            return Err(header.error(column, format!("the limit is {STAGES} stages")));
        }
        stages.push(StageColumns {
            stage: check_name(&column.name).map_err(|reason| header.error(column, reason))?,
            mean: column,
            variance: None,
            sd: None,
        });
    }
    Ok(stages)
}

/// One slip must not hide a stage, so half of the cells are enough.
fn holds_durations(grid: &Grid, column: &TableColumn) -> bool {
    let cells = grid.filled_cells(column, UNFINISHED_JOBS);
    let is_duration = |cell: &&String| {
        [Decimal::Point, Decimal::Comma]
            .into_iter()
            .any(|decimal| read_duration(cell, Some(1.0), decimal).is_ok())
    };
    let (title, last_word) = (key(&column.name), column.name.rsplit('_').next());
    !holds_other_numbers(&title)
        && !last_word.is_some_and(|word| holds_other_numbers(&key(word)))
        && 2 * cells.iter().filter(is_duration).count() >= cells.len().max(1)
}

/// Each of the stages' columns with what it is read as.
pub(super) fn column_uses(stages: &[StageColumns]) -> Vec<(String, usize)> {
    let mut uses = Vec::new();
    for it in stages {
        let columns = [
            ("mean", Some(it.mean)),
            ("variance", it.variance),
            ("sd", it.sd),
        ];
        for (moment, column) in columns {
            uses.extend(column.map(|column| (format!("{}_{moment}", it.stage), column.index)));
        }
    }
    uses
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

/// The error for a table with no column for any stage.
pub(super) fn no_stages(header: &Header) -> TableError {
    let reason = format!(
        "no column holds a stage's times; title one \"<stage>_mean\", or as the stage alone; {}",
        header.list()
    );
    TableError::new(reason).on_line(header.line)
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
