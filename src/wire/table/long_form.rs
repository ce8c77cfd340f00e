//! A job table with one row for each operation, as an ERP exports its routings.

use chrono_tz::Tz;

use super::columns::TableColumn;
use super::error::TableError;
use super::estimates::is_of_stage;
use super::grid::Grid;
use super::hints::TableHints;
use super::job_table::{JobRow, JobTable, no_figure};
use super::log::{Capacity, LogTable, Operation, OperationLog, PLAN_FIELDS, Reports, guess_stages};
use super::titles::Field;
use crate::estimate::Moments;
use crate::shop::limits::{ROUTE_STEPS, UNFINISHED_JOBS};
use crate::shop::{NamedMachine, Rules, TimeUnit};
use crate::wire::values::rules::Dialect;
use crate::wire::values::text::{eq_ignore_case, quote};

pub(super) const FIELDS: &[Field] = PLAN_FIELDS;

/// Whether one column says where the work is done, in place of a column for each stage.
pub(super) fn is_long(grid: &Grid, line: Option<&Rules>, hints: &TableHints) -> bool {
    let dialect = line.map(|rules| Dialect::new(rules, None));
    let field_of = |column: &TableColumn| Some(column.meaning(FIELDS)?.fields[0]);
    let columns = || grid.header.columns.iter();
    let is_stage = |it: &TableColumn| {
        is_of_stage(it, dialect.as_ref())
            && (it.stage_and_moment().is_none() || field_of(it).is_none())
    };
    let flags = hints
        .columns
        .iter()
        .filter(|hint| hint.is_flag || columns().any(|it| it.title == hint.title));
    let fields: Vec<Field> = columns()
        .filter_map(field_of)
        .chain(flags.filter_map(|it| it.field))
        .collect();
    let has = |field| fields.contains(&field);
    let has_times = has(Field::Duration) || has(Field::UnitDuration) || has(Field::End);
    !columns().any(is_stage)
        && (has(Field::Stage) || (has_times && (has(Field::Machine) || has(Field::Step))))
}

pub(super) fn read(
    grid: Grid,
    unit: TimeUnit,
    zone: Option<Tz>,
    line: Option<&Rules>,
    hints: &TableHints,
) -> Result<JobTable, TableError> {
    let mut table = LogTable::of_plan(grid, hints)?;
    if line.is_none_or(|rules| rules.catalog.is_empty()) {
        table.require_durations()?;
    }
    let mut notices = Vec::new();
    let is_own = |name: &str| line.is_some_and(|rules| eq_ignore_case(&rules.name, name));
    match table.lines()? {
        Some((_, names)) if names.len() <= 1 => table.ignore_lines(),
        Some((_, names)) if names.iter().any(|name| is_own(name)) => {
            notices.push("the rows of other lines are left out".to_owned());
        }
        Some((title, _)) => {
            let flag = hints.spell(None, title);
            let reason = format!(
                "the rows are of several lines; name one of them with --config and --line, or pass {flag}"
            );
            return Err(TableError::new(reason).in_column(title));
        }
        None => {}
    }
    let reports = table.read(unit, zone, is_own)?;
    let rules = match line {
        Some(rules) => rules,
        None => &own_rules(&reports, &mut notices),
    };
    let mut log = reports.into_operations(rules);
    if !log.bad_rows.is_empty() {
        return Err(log.bad_rows.swap_remove(0));
    }
    if let Some(job) = log.jobs.get(UNFINISHED_JOBS) {
        let reason = format!("the limit is {UNFINISHED_JOBS} jobs; split the table");
        return Err(TableError::new(reason).on_line(job.line));
    }
    let rows = log
        .by_job()
        .map(|(_, operations)| job_row(&log, operations, rules));
    let rows = rows.collect::<Result<_, _>>()?;
    notices.append(&mut log.notes);
    Ok(JobTable {
        stages: rules.stage_names(),
        machines: rules.machines.clone(),
        rows,
        columns: table.columns(),
        notices,
    })
}

/// The stages and machines that the table itself shows.
fn own_rules(reports: &Reports, notices: &mut Vec<String>) -> Rules {
    let (stages, mut notes) = guess_stages(reports);
    notices.append(&mut notes);
    let mut names: Vec<&str> = stages.iter().map(|it| it.name.as_str()).collect();
    if names.is_empty() {
        names.extend(Rules::DEFAULT_STAGES);
    }
    let mut rules = Rules::new("", &names);
    rules.machines.clear();
    for (stage, guessed) in rules.stage_ids().zip(&stages) {
        let machines = match &guessed.capacity {
            Capacity::Machines(names) => names.clone(),
            Capacity::Count(count) => (1..=*count)
                .map(|it| format!("{}-{it}", guessed.name))
                .collect(),
            Capacity::Unlimited => Vec::new(),
        };
        if machines.len() > 1 {
            let (name, machines) = (quote(&guessed.name), machines.join(", "));
            notices.push(format!(
                "the plan may give the work of {name} to any of {machines}"
            ));
        }
        (rules.machines).extend(
            machines
                .into_iter()
                .map(|name| NamedMachine { name, stage }),
        );
    }
    rules
}

fn job_row(
    log: &OperationLog,
    operations: &[Operation],
    rules: &Rules,
) -> Result<JobRow, TableError> {
    let job = &log.jobs[operations[0].job];
    if let Some(operation) = operations.get(ROUTE_STEPS) {
        let reason = format!(
            "the job {} has over {ROUTE_STEPS} steps, which is the limit",
            quote(&job.name)
        );
        return Err(TableError::new(reason).on_line(operation.line));
    }
    let job_type = job.job_type.as_ref().unwrap_or(&job.name);
    let quantity = job.quantity.unwrap_or(1.0);
    let (mut estimates, mut visits) = (vec![None; rules.stages.len()], Vec::new());
    for operation in operations {
        let (stage, variance) = (operation.stage, operation.variance);
        let visit = operation.seconds.map(|mean| Moments { mean, variance });
        let units = rules.stage(stage).units(quantity);
        let known = &mut estimates[stage.index()];
        match visit {
            // A mean of 0 would skip the stage on the job's other visits too.
            Some(Moments { mean: 0.0, .. }) => continue,
            Some(Moments { mean, variance }) => {
                let (mean, variance) = (mean / units, variance / (units * units));
                *known = known.or(Some(Moments { mean, variance }));
            }
            None if rules.catalog_entry(job_type, stage).is_some() => {}
            None => {
                let reason = no_figure(rules, job_type, stage, "this row has no duration");
                return Err(TableError::new(reason).on_line(operation.line));
            }
        }
        visits.push((stage, visit));
    }
    if visits.is_empty() {
        let reason = format!(
            "every operation of the job {} takes no time; give one a duration or remove the job",
            quote(&job.name)
        );
        return Err(TableError::new(reason).on_line(job.line));
    }
    let (route, visits) = visits.into_iter().unzip();
    Ok(JobRow {
        job: job.name.to_string(),
        job_type: job_type.to_string(),
        quantity,
        due: job.due,
        not_before: job.arrival,
        route,
        estimates,
        visits,
    })
}
