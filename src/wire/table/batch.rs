//! A batch: the jobs that `solve` orders, each with its route and its times.

use chrono_tz::Tz;

use super::columns::{KnownTitles, StageColumns, TableColumn};
use super::error::TableError;
use super::estimates::{by_stage, check_bare_stages, estimate, numbers};
use super::grid::Grid;
use super::route_column::{read_route, route_column};
use super::row::{TableFormat, TableRow, UniqueNames};
use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::shop::limits::UNFINISHED_JOBS;
use crate::shop::{Rules, TimeUnit};
use crate::wire::values::rules::{Dialect, Due};
use crate::wire::values::suggestion::nearest_name;
use crate::wire::values::text::{check_name, printable, quote};

#[derive(Clone, Debug, PartialEq)]
pub struct BatchTable {
    /// The line's stages. With no line they are the table's, in lower case with `_` for spaces.
    pub stages: Vec<String>,
    pub rows: Vec<JobRow>,
    /// What the table has and was not used.
    pub notices: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct JobRow {
    pub job: String,
    pub job_type: String,
    pub quantity: f64,
    pub due: Option<Due>,
    pub not_before: Option<Due>,
    /// Without the stages that the job skips, and never empty.
    pub route: Vec<StageId>,
    /// One for each stage. A stage on the route has none only if the catalog has a figure for it.
    pub estimates: Vec<Option<Moments>>,
}

/// `line` gives the stages, the types' routes and the catalog. Without it the stages are those of
/// the table's columns, in their order.
pub fn read_batch(
    bytes: &[u8],
    unit: TimeUnit,
    zone: Option<Tz>,
    line: Option<&Rules>,
) -> Result<BatchTable, TableError> {
    let grid = Grid::open(bytes, KnownTitles::Jobs)?;
    let header = &grid.header;
    let job = header.required("job")?;
    let stages = header.stages()?;
    let names: Vec<&str> = stages.iter().map(|it| it.stage.as_str()).collect();
    let rules = match line {
        Some(rules) => rules,
        None if names.is_empty() => return Err(header.missing_column("<stage>_mean")),
        None => &Rules::new("", &names),
    };
    let dialect = Dialect::new(rules, zone);
    let by_stage = by_stage(&stages, header, &dialect)?;
    check_bare_stages(&by_stage, header, &dialect)?;
    let mut notices = Vec::new();
    let job_type = header.optional("type")?;
    let quantity = header.optional("quantity")?;
    let (due, not_before) = (header.optional("due")?, header.optional("not_before")?);
    let routing = BatchRouting {
        column: route_column(&grid, &dialect, &mut notices)?,
        by_stage,
        rules,
        dialect: &dialect,
    };
    let dates: Vec<&TableColumn> = due.into_iter().chain(not_before).collect();
    let numbers = numbers(&stages).chain(quantity).chain(dates.clone());
    let format = TableFormat::of(&grid, &Vec::from_iter(numbers), &dates, unit, zone)?;
    let (mut names, mut rows) = (UniqueNames::default(), Vec::new());
    grid.each_row(|line, cells| {
        if rows.len() == UNFINISHED_JOBS {
            let reason = format!("the limit is {UNFINISHED_JOBS} jobs; split the batch");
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
        });
        Ok(())
    })?;
    Ok(BatchTable {
        stages: rules.stage_names(),
        rows,
        notices,
    })
}

/// Works out which stages a row's job visits.
struct BatchRouting<'a> {
    column: Option<&'a TableColumn>,
    by_stage: Vec<Option<&'a StageColumns<'a>>>,
    rules: &'a Rules,
    dialect: &'a Dialect,
}

impl BatchRouting<'_> {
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
                    return Err(TableError::new(self.no_figure(job_type, stage)).on_line(row.line));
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

    fn no_figure(&self, job_type: &str, stage: StageId) -> String {
        let stage = &self.rules.stage(stage).name;
        let types: Vec<&str> = self.rules.catalog.keys().map(String::as_str).collect();
        let in_catalog = match nearest_name(job_type, &types).map(quote) {
            _ if types.is_empty() => "the line has no catalog".to_owned(),
            _ if types.contains(&job_type) => "the catalog has no figure for it".to_owned(),
            Some(nearest) => format!("the type is not in the catalog; did you mean {nearest}?"),
            None => "the type is not in the catalog".to_owned(),
        };
        format!(
            "the type {} visits {}, but the table has no column {} and {in_catalog}",
            quote(job_type),
            quote(stage),
            quote(&format!("{stage}_mean")),
        )
    }
}
