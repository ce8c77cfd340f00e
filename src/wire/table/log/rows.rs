//! Reads the rows of an operation log one by one.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::NaiveTime;
use chrono_tz::Tz;
use csv::StringRecord;

use super::clock::{MomentColumns, is_missing, read_span};
use super::lifecycle::pair_starts_with_ends;
use super::notes::Tally;
use super::reports::{LoggedJob, NameId, Report, Reports};
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::{Time, TimeUnit};
use crate::wire::table::columns::{Header, TableColumn};
use crate::wire::table::error::TableError;
use crate::wire::table::grid::Grid;
use crate::wire::table::hints::TableHints;
use crate::wire::table::row::{TableFormat, TableRow, is_total};
use crate::wire::table::selection::{Selection, Transition};
use crate::wire::table::titles::{Certainty, Field};
use crate::wire::values::number::is_bare;
use crate::wire::values::rules::NumberFormat;
use crate::wire::values::text::{check_name, quote, trim};

/// So many rows show the unit of a duration.
const ROWS_COMPARED: usize = 200;

pub(super) struct RowReader<'a> {
    columns: LogColumns<'a>,
    reports: Reports,
    tally: Tally,
    /// By a job's name, the index of each job of that name. There is one for each type.
    jobs: HashMap<NameId, Vec<u32>>,
}

struct LogColumns<'a> {
    header: &'a Header,
    selection: &'a Selection,
    format: TableFormat,
    span: [MomentColumns<'a>; 2],
    is_plan: bool,
    /// Whether `quantity` is known to be that of the whole job, as opposed to what the row books.
    has_job_quantity: bool,
}

impl<'a> RowReader<'a> {
    pub fn new(
        grid: &'a Grid,
        selection: &'a Selection,
        hints: &TableHints,
        unit: TimeUnit,
        zone: Option<Tz>,
        is_plan: bool,
    ) -> Result<Self, TableError> {
        use Field as F;
        let header = &grid.header;
        let get = |field| selection.get(field, header);
        let all = |fields: &[Field]| Vec::from_iter(fields.iter().filter_map(|&it| get(it)));
        let durations = all(&[F::Duration, F::UnitDuration, F::Setup, F::Sd, F::Variance]);
        for column in &durations {
            column.unit().map_err(|why| header.error(column, why))?;
        }
        let numbers = [durations, all(&[F::Quantity, F::Good, F::Scrap])].concat();
        let dates = all(&[
            F::Start,
            F::StartDate,
            F::End,
            F::EndDate,
            F::Date,
            F::Arrival,
            F::NotBefore,
            F::Due,
        ]);
        let mut reports = Reports::default();
        let mut format = TableFormat::of(grid, &numbers, &dates, unit, zone)?;
        format.unit_column = get(F::Unit).map(|it| it.index);
        format.settle_dates(grid, &dates, hints, &mut reports.notes)?;
        let moment = |time, date, other_date| MomentColumns {
            time: get(time),
            date: get(date).or(get(F::Date)).or(get(other_date)),
            shares_date: get(date).is_none(),
        };
        let is_order_title = get(F::Quantity)
            .and_then(|column| column.meaning(&[F::Quantity, F::Good]))
            .is_some_and(|it| it.fields == [F::Quantity] && it.certainty == Certainty::Usual);
        let mut columns = LogColumns {
            header,
            selection,
            format,
            span: [
                moment(F::Start, F::StartDate, F::EndDate),
                moment(F::End, F::EndDate, F::StartDate),
            ],
            is_plan,
            has_job_quantity: is_order_title || selection.has(F::Good),
        };
        reports.notes.extend(columns.settle_unit(grid));
        reports.has_starts = selection.has(F::Start) || selection.has(F::Lifecycle);
        let is_measurements = selection.has_own_titles && !reports.has_starts && !is_plan;
        reports.are_separate = is_measurements || !selection.has(F::Job);
        Ok(Self {
            columns,
            reports,
            tally: Tally::default(),
            jobs: HashMap::new(),
        })
    }

    pub fn add(&mut self, line: usize, cells: &StringRecord) {
        if self.columns.is_of_totals(cells) {
            return self.tally.add("a row of totals is left out", line);
        }
        let Self {
            columns,
            reports,
            tally,
            jobs,
        } = self;
        let read = columns.format.row(line, cells).and_then(|row| {
            let mut report = columns.report(&row, reports)?;
            report.job = columns.job(&row, reports, jobs, tally)?;
            Ok(report)
        });
        match read {
            Ok(report) => reports.rows.push(report),
            Err(error) => reports.bad_rows.push(error),
        }
    }

    pub fn finish(mut self) -> Result<Reports, TableError> {
        let (columns, mut reports) = (&self.columns, self.reports);
        if columns.selection.has(Field::Lifecycle) {
            reports.rows = pair_starts_with_ends(reports.rows, &mut self.tally);
        }
        if !columns.selection.has(Field::Type) && !columns.is_plan {
            let note = "no column gives the type, so all jobs are of the type \"any\"";
            reports.notes.push(note.to_owned());
        }
        if !columns.has_job_quantity && !reports.are_separate {
            tell_job_quantities(&mut reports);
        }
        let is_timed = |row: &Report| row.start.is_some() && row.end.is_some();
        let has_stated = reports.rows.iter().any(|row| row.seconds.is_some());
        reports.has_durations = has_stated || reports.rows.iter().any(is_timed);
        let zone = columns.format.times.zone.unwrap_or(Tz::UTC);
        let is_midnight = |time: Time| time.with_timezone(&zone).time() == NaiveTime::MIN;
        if let Some(column) = columns.get(Field::Start)
            && reports.has_durations
            && !has_stated
            && reports.stated_times().all(|(time, _)| is_midnight(time))
        {
            let reason = "the starts and ends are dates with no time of day, which cannot tell how long \
                          work took; name the times' columns with --column start=TITLE and --column \
                          end=TITLE, or a duration's with --column duration=TITLE";
            return Err(columns.header.error(column, reason));
        }
        reports.notes.extend(self.tally.notes());
        Ok(reports)
    }
}

/// A plain `Qty` may be what each row books, or the job's quantity on each of its rows. It is the
/// second if no job has two different ones.
fn tell_job_quantities(reports: &mut Reports) {
    let mut quantities: Vec<Option<f64>> = vec![None; reports.jobs.len()];
    for row in &reports.rows {
        let Some(units) = row.units else { continue };
        if units == 0.0 || *quantities[row.job as usize].get_or_insert(units) != units {
            return;
        }
    }
    for (job, quantity) in reports.jobs.iter_mut().zip(quantities) {
        job.quantity = quantity;
    }
    reports.rows.iter_mut().for_each(|row| row.units = None);
}

impl LogColumns<'_> {
    fn get(&self, field: Field) -> Option<&TableColumn> {
        self.selection.get(field, self.header)
    }

    /// Where rows have a start, an end and a bare number for the duration, the first two show the
    /// unit of the third. Returns a note if that is not the expected one.
    fn settle_unit(&mut self, grid: &Grid) -> Option<String> {
        let column = self.selection.get(Field::Duration, self.header)?;
        if column.unit() != Ok(None)
            || self.format.unit_column.is_some()
            || self.get(Field::Start).is_none()
        {
            return None;
        }
        let mut units = Vec::new();
        // An error ends the pass early. A real one comes again when the rows are read.
        let _ = grid.each_row(|line, cells| {
            let unit = || {
                let row = self.format.row(line, cells).ok()?;
                let text = Some(row.cell(column.index)).filter(|text| is_bare(text))?;
                let number = row.scale(Some(1.0)).duration(text).ok()?;
                let (start, end) = read_span(&row, self.span, &self.format).ok()?;
                Some((end? - start?).as_seconds_f64() / number).filter(|it| it.is_normal())
            };
            units.extend(unit());
            match units.len() < ROWS_COMPARED {
                true => Ok(()),
                false => Err(TableError::new("")),
            }
        });
        units.sort_by(f64::total_cmp);
        // Work takes no longer than from its start to its end, but several people may book time on it.
        let largest = 3.0 * units.get(units.len() / 2)?;
        let mut known = [TimeUnit::H, TimeUnit::Min, TimeUnit::S, TimeUnit::Ms].into_iter();
        let unit = known.find(|unit| unit.seconds() <= largest)?;
        (std::mem::replace(&mut self.format.unit, unit) != unit).then(|| {
            let (title, unit) = (quote(&column.title), unit.symbol());
            format!("{title} is read in {unit}, which fits the starts and ends")
        })
    }

    /// A row of totals has its label first or in place of a name. One of subtotals, such as
    /// `WO-7 Total`, also lacks a stage.
    fn is_of_totals(&self, cells: &StringRecord) -> bool {
        let cell =
            |field| Some(trim(cells.get(self.get(field)?.index)?)).filter(|it| !it.is_empty());
        let first = cells.iter().map(trim).find(|cell| !cell.is_empty());
        let mut labels = [
            first,
            cell(Field::Job),
            cell(Field::Type),
            cell(Field::Stage),
        ]
        .into_iter()
        .flatten();
        let has_place = cell(Field::Stage).or(cell(Field::Machine)).is_some();
        labels.any(|label| is_total(label) || (!has_place && label.split(' ').any(is_total)))
    }

    /// Reads a cell that may hold one of the words for a missing value.
    fn value<T>(
        &self,
        row: &TableRow,
        field: Field,
        read: impl FnOnce(NumberFormat, &str) -> Result<T, String>,
    ) -> Result<Option<T>, TableError> {
        let column = self.get(field).filter(|it| !is_missing(row.cell(it.index)));
        match field {
            Field::Duration | Field::UnitDuration | Field::Setup | Field::Sd | Field::Variance => {
                row.time_value(column, read)
            }
            _ => row.text(column, |text| read(row.scale(None), text)),
        }
    }

    fn report(&self, row: &TableRow, reports: &mut Reports) -> Result<Report, TableError> {
        let mut name = |field| row.text(self.get(field), |text| reports.names.id(text, check_name));
        let (activity, machine) = (name(Field::Stage)?, name(Field::Machine)?);
        if let Some(column) = self.get(Field::Stage).or(self.get(Field::Machine)) {
            row.filled(column, activity.or(machine))?;
        }
        let (start, end) = read_span(row, self.span, &self.format)?;
        if let (Some(start), Some(end), Some(column)) = (start, end, self.get(Field::End))
            && (end - start).as_seconds_f64() > DURATION_SECONDS
        {
            return Err(row.error(column, "the end is over a year after the start"));
        }
        let transition = row.text(self.get(Field::Lifecycle), |text| {
            Transition::of(text)
                .ok_or_else(|| format!("{} is neither \"start\" nor \"complete\"", quote(text)))
        })?;
        if let (Some(_), Some(column)) = (transition, self.get(Field::End)) {
            row.filled(column, end)?;
        }
        let quantity = self.value(row, Field::Quantity, NumberFormat::units)?;
        let good = self.value(row, Field::Good, NumberFormat::units)?;
        let scrap = self
            .value(row, Field::Scrap, NumberFormat::units)?
            .unwrap_or(0.0);
        let units = match self.has_job_quantity {
            true => good,
            false => quantity,
        };
        let count = units.map(|units| units + scrap).or(quantity).unwrap_or(1.0);
        let (seconds, variance) = self.duration(row, count)?;
        if let Some(column) = self.get(Field::Duration).or(self.get(Field::UnitDuration))
            && !reports.has_starts
            && !self.is_plan
        {
            row.filled(column, seconds)?;
        }
        Ok(Report {
            line: row.line as u32,
            job: 0,
            activity,
            machine,
            step: self.value(row, Field::Step, |_, text| {
                (text.parse()).map_err(|_| format!("{} is not the number of a step", quote(text)))
            })?,
            transition,
            start,
            end,
            seconds,
            variance,
            units: match reports.are_separate {
                true => units.or(quantity.map(|all| all - scrap.min(all))),
                false => units,
            },
            scrap,
        })
    }

    /// The seconds that the row states for `count` units, and their variance.
    fn duration(&self, row: &TableRow, count: f64) -> Result<(Option<f64>, f64), TableError> {
        let (field, factor) = match self.selection.has(Field::Duration) {
            true => (Field::Duration, 1.0),
            false => (Field::UnitDuration, count),
        };
        let work = self.value(row, field, NumberFormat::duration)?;
        let setup = self.value(row, Field::Setup, NumberFormat::duration)?;
        let seconds = (work.or(setup)).map(|_| factor * work.unwrap_or(0.0) + setup.unwrap_or(0.0));
        if let Some(column) = self.get(field).filter(|_| seconds > Some(DURATION_SECONDS)) {
            return Err(row.error(
                column,
                "the time is over the limit of one year; check its unit",
            ));
        }
        // A spread with no unit in its title shares that of the duration.
        let shared = |own: Field, scale: NumberFormat| {
            let stated = |field| self.get(field)?.unit().ok()?;
            let unit = stated(own).or(stated(field)).unwrap_or(scale.unit);
            NumberFormat { unit, ..scale }
        };
        let from_sd = self.value(row, Field::Sd, |scale, text| {
            shared(Field::Sd, scale).variance_from_sd(text)
        })?;
        let variance = self.value(row, Field::Variance, |scale, text| {
            shared(Field::Variance, scale).variance(text)
        })?;
        Ok((
            seconds,
            factor * factor * variance.or(from_sd).unwrap_or(0.0),
        ))
    }

    /// Finds or adds the row's job, and gives it what the row says of it.
    fn job(
        &self,
        row: &TableRow,
        reports: &mut Reports,
        known: &mut HashMap<NameId, Vec<u32>>,
        tally: &mut Tally,
    ) -> Result<u32, TableError> {
        let times = self.format.times;
        let date = |text: &str| match self.is_plan {
            true => text.to_owned(),
            false => self.format.date_text(text).into_owned(),
        };
        let due = self.value(row, Field::Due, |scale, text| scale.due(&date(text), times))?;
        let field = if self.is_plan {
            Field::NotBefore
        } else {
            Field::Arrival
        };
        let arrival = self.value(row, field, |scale, text| {
            scale.not_before(&date(text), times)
        })?;
        let quantity = self.value(row, Field::Quantity, NumberFormat::units)?;

        let mut id = |field| row.text(self.get(field), |text| reports.names.id(text, check_name));
        let (name, job_type) = (id(Field::Job)?, id(Field::Type)?);
        // Rows that are not joined into operations need no job, but each needs its type.
        let needed = if reports.are_separate {
            Field::Type
        } else {
            Field::Job
        };
        if let Some(column) = self.get(needed) {
            row.filled(column, if reports.are_separate { job_type } else { name })?;
        }
        let name = match name.or(job_type) {
            Some(name) => name,
            None => reports
                .names
                .id("any", check_name)
                .map_err(TableError::new)?,
        };
        let job_type = job_type.map(|id| reports.names.get(id).clone());
        let namesakes = known.entry(name).or_default();
        let is_it = |&&index: &&u32| {
            let own = &reports.jobs[index as usize].job_type;
            own.is_none() || job_type.is_none() || *own == job_type
        };
        let index = namesakes.iter().rfind(is_it).copied().unwrap_or_else(|| {
            let mut name: Arc<str> = reports.names.get(name).clone();
            if !namesakes.is_empty() {
                tally.add(
                    "a job's name comes with a second type, which is taken as another job",
                    row.line,
                );
                name = format!("{name} ({})", namesakes.len() + 1).into();
            }
            namesakes.push(reports.jobs.len() as u32);
            reports.jobs.push(LoggedJob {
                name,
                job_type: None,
                line: row.line,
                quantity: None,
                arrival: None,
                due: None,
            });
            reports.jobs.len() as u32 - 1
        });
        let job = &mut reports.jobs[index as usize];
        job.job_type = job.job_type.take().or(job_type);
        job.arrival = job.arrival.or(arrival);
        // Where each operation has its own due date, the job's is the latest.
        job.due = match (job.due, due) {
            (Some(one), Some(other)) if one < other => due,
            _ => job.due.or(due),
        };
        if let Some(quantity) = quantity.filter(|&it| it > 0.0 && self.has_job_quantity) {
            job.quantity = Some(quantity.max(job.quantity.unwrap_or(0.0)));
        }
        Ok(index)
    }
}
