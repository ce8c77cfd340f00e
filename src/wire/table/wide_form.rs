//! A job table with one row for each job, and a column or two for each stage.

use chrono_tz::Tz;

use super::columns::{KnownTitles, StageColumns, TableColumn};
use super::error::TableError;
use super::estimates::{
    by_stage, column_uses, estimate, is_of_stage, no_stages, numbers, stage_columns,
};
use super::grid::Grid;
use super::hints::TableHints;
use super::job_table::{JobRow, JobTable, no_figure};
use super::long_form;
use super::route_column::{read_route, route_column};
use super::row::{TableFormat, TableRow, UniqueNames};
use super::selection::{Selection, TableKind};
use super::titles::Field;
use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::shop::limits::UNFINISHED_JOBS;
use crate::shop::{Rules, TimeUnit};
use crate::wire::values::rules::Dialect;
use crate::wire::values::text::{check_name, printable};

const JOBS: TableKind = TableKind {
    fields: &[
        Field::Job,
        Field::Type,
        Field::Quantity,
        Field::Good,
        Field::Due,
        Field::NotBefore,
        Field::Route,
        Field::Unit,
    ],
    own_titles: &[Field::Job],
    unneeded: &[],
    is_plan: true,
};

/// Reads a job table of either form. `line` gives the stages, the types' routes and the catalog.
/// Without it the stages are the table's own.
pub fn read_jobs(
    bytes: &[u8],
    unit: TimeUnit,
    zone: Option<Tz>,
    line: Option<&Rules>,
    hints: &TableHints,
) -> Result<JobTable, TableError> {
    let fields = &[long_form::FIELDS, JOBS.fields].concat();
    let grid = Grid::open(bytes, KnownTitles { fields, hints })?;
    match long_form::is_long(&grid, line, hints) {
        true => long_form::read(grid, unit, zone, line, hints),
        false => read_wide(&grid, unit, zone, line, hints),
    }
}

fn read_wide(
    grid: &Grid,
    unit: TimeUnit,
    zone: Option<Tz>,
    line: Option<&Rules>,
    hints: &TableHints,
) -> Result<JobTable, TableError> {
    let header = &grid.header;
    let of_line = line.map(|rules| Dialect::new(rules, zone));
    let mut selection = Selection::of(grid, JOBS, hints, |it| is_of_stage(it, of_line.as_ref()))?;
    selection.fall_back(Field::Quantity, Field::Good);
    selection.drop(Field::Good);
    let job = selection.required(Field::Job, header, hints)?;
    let stages = stage_columns(grid, &selection, of_line.as_ref())?;
    let names: Vec<&str> = stages.iter().map(|it| it.stage.as_str()).collect();
    let rules = match line {
        Some(rules) => rules,
        None if names.is_empty() => return Err(no_stages(header)),
        None => &Rules::new("", &names),
    };
    let dialect = Dialect::new(rules, zone);
    let by_stage = by_stage(&stages, header, &dialect)?;
    let mut notices = Vec::new();
    let [job_type, quantity, due, not_before, unit_column] = [
        Field::Type,
        Field::Quantity,
        Field::Due,
        Field::NotBefore,
        Field::Unit,
    ]
    .map(|field| selection.get(field, header));
    let routing = JobRouting {
        column: route_column(grid, &mut selection, &dialect, &mut notices)?,
        by_stage,
        rules,
        dialect: &dialect,
    };
    let dates: Vec<&TableColumn> = due.into_iter().chain(not_before).collect();
    let numbers = numbers(&stages).chain(quantity).chain(dates.clone());
    let mut format = TableFormat::of(grid, &Vec::from_iter(numbers), &dates, unit, zone)?;
    format.unit_column = unit_column.map(|it| it.index);
    format.settle_dates(grid, &dates, hints, &mut notices)?;
    let (mut names, mut rows) = (UniqueNames::default(), Vec::new());
    grid.each_row(|line, cells| {
        if rows.len() == UNFINISHED_JOBS {
            let reason = format!("the limit is {UNFINISHED_JOBS} jobs; split the table");
            return Err(TableError::new(reason).on_line(line));
        }
        let row = format.row(line, cells)?;
        let job = names.read(&row, job)?;
        let job_type = row.text(job_type, check_name)?.unwrap_or(job.clone());
        let estimates = routing.estimates(&row)?;
        rows.push(JobRow {
            job,
            quantity: row.quantity(quantity)?,
            due: row.time_value(due, |scale, text| scale.due(text, format.times))?,
            not_before: row.time_value(not_before, |scale, text| {
                scale.not_before(text, format.times)
            })?,
            route: routing.route(&row, &job_type, &estimates)?,
            job_type,
            estimates,
            visits: Vec::new(),
        });
        Ok(())
    })?;
    Ok(JobTable {
        stages: rules.stage_names(),
        machines: rules.machines.clone(),
        rows,
        columns: selection.report(header, &column_uses(&stages)),
        notices,
    })
}

/// Works out which stages a row's job visits.
struct JobRouting<'a> {
    column: Option<&'a TableColumn>,
    by_stage: Vec<Option<&'a StageColumns<'a>>>,
    rules: &'a Rules,
    dialect: &'a Dialect,
}

impl JobRouting<'_> {
    fn estimates(&self, row: &TableRow) -> Result<Vec<Option<Moments>>, TableError> {
        let read = |stage: &Option<&StageColumns>| match stage {
            None => Ok(None),
            // A row that was cut short must not pass for a job that skips its last stages.
            Some(stage) if row.is_cut_before(stage.mean) => Err(row.error(
                stage.mean,
                "the row ends before this column; to skip the stage, give it an empty cell",
            )),
            Some(stage) => estimate(row, stage),
        };
        self.by_stage.iter().map(read).collect()
    }

    fn route(
        &self,
        row: &TableRow,
        job_type: &str,
        estimates: &[Option<Moments>],
    ) -> Result<Vec<StageId>, TableError> {
        let own = read_route(row, self.column, self.dialect)?;
        let mut route = own.unwrap_or_else(|| self.rules.route_of(job_type));
        for stage in self.rules.stage_ids() {
            let (columns, given) = (self.by_stage[stage.index()], estimates[stage.index()]);
            match (columns, route.contains(&stage)) {
                (Some(columns), false) if given.is_some_and(|figure| figure.mean > 0.0) => {
                    let route = printable(&self.dialect.show_route(&route), 200);
                    let reason = format!(
                        "the job's route, {route}, does not visit this stage; empty the cell, or give the job a `route` that does"
                    );
                    return Err(row.error(columns.mean, reason));
                }
                (None, true) if self.rules.catalog_entry(job_type, stage).is_none() => {
                    let lack = format!(
                        "the table has no column \"{}_mean\"",
                        self.rules.stage(stage).name
                    );
                    return Err(
                        TableError::new(no_figure(self.rules, job_type, stage, &lack))
                            .on_line(row.line),
                    );
                }
                _ => {}
            }
        }
        route.retain(|stage| {
            self.by_stage[stage.index()].is_none() || estimates[stage.index()].is_some()
        });
        if route.is_empty() {
            let reason = "every mean on the job's route is empty, so it has no stage; fill one in or remove the row";
            return Err(TableError::new(reason).on_line(row.line));
        }
        Ok(route)
    }
}
