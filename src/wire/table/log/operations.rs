//! Joins the reports of a log into operations. An operation is one visit of a job to a stage.

use std::collections::HashMap;
use std::ops::Range;

use super::notes::Tally;
use super::placing::{Place, Placer};
use super::reports::{LoggedJob, Report, Reports};
use crate::schedule::{MachineId, StageId};
use crate::shop::{Rules, Time};
use crate::wire::table::error::TableError;
use crate::wire::values::rules::Due;

/// Quantities are decimal fractions, so their sums may be this far off.
const UNITS_TOLERANCE: f64 = 1e-9;

#[derive(Debug)]
pub struct OperationLog {
    pub jobs: Vec<LoggedJob>,
    /// By job, and within a job in the order of its route.
    pub operations: Vec<Operation>,
    pub bad_rows: Vec<TableError>,
    pub notes: Vec<String>,
    /// Those of one operation are together, oldest first.
    pub(super) reports: Vec<(Report, Place)>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Operation {
    /// The index of its job.
    pub job: usize,
    pub stage: StageId,
    /// The line of its first report.
    pub line: usize,
    pub start: Option<Time>,
    /// `None` if the log has no times, or the work has not ended.
    pub end: Option<Time>,
    /// The time worked, if every report tells it.
    pub seconds: Option<f64>,
    pub variance: f64,
    /// The good and scrapped units, or else the job's quantity.
    pub units: f64,
    pub(super) reports: Range<usize>,
}

impl Reports {
    /// A row that fits no stage of the line is a bad row.
    pub fn into_operations(self, rules: &Rules) -> OperationLog {
        let (mut jobs, mut bad_rows, mut notes) = (self.jobs, self.bad_rows, self.notes);
        let (mut placer, mut tally) = (Placer::new(rules, &self.names), Tally::default());
        let mut reports = Vec::with_capacity(self.rows.len());
        for row in self.rows {
            match placer.place(&row) {
                Ok(place) => reports.push((row, place)),
                Err(reason) => bad_rows.push(TableError::new(reason).on_line(row.line as usize)),
            }
        }
        bad_rows.sort_by_key(|error| error.line);
        reports.sort_by_cached_key(|(row, _)| {
            let (start, end) = row.span();
            // A start that follows from a duration is too rough to order by, as it leaves out pauses.
            let time = row.start.or(end).or(start);
            (row.job, time.is_none(), time, row.step, row.line)
        });
        let (mut operations, mut first) = (Vec::new(), 0);
        for of_job in reports.chunk_by_mut(|one, other| one.0.job == other.0.job) {
            let job = &mut jobs[of_job[0].0.job as usize];
            job.quantity = job.quantity.or_else(|| booked_quantity(of_job));
            let sizes = match self.are_separate {
                true => vec![1; of_job.len()],
                false => gather(of_job, job.quantity),
            };
            let mut rest = &*of_job;
            for size in sizes {
                let (own, later) = rest.split_at(size);
                let quantity = job.quantity.filter(|_| !self.are_separate);
                if size > 1 {
                    let remark = match own.iter().any(|(row, _)| row.units.is_some()) {
                        true => {
                            "several rows of a job on one stage are one operation, and their times and units add up"
                        }
                        false => {
                            "several rows of a job on one stage are one operation, and their times add up, but not their quantities"
                        }
                    };
                    tally.add(remark, own[0].0.line as usize);
                }
                operations.push(operation(own, first, quantity, rules));
                (rest, first) = (later, first + size);
            }
        }
        notes.extend(tally.notes());
        OperationLog {
            jobs,
            operations,
            bad_rows,
            notes,
            reports,
        }
    }
}

/// What tells one step of a job's route from another.
fn step_of((row, place): &(Report, Place)) -> (StageId, Option<u32>, Option<u32>) {
    (
        place.stage,
        row.step,
        row.activity.filter(|_| row.step.is_none()),
    )
}

/// The quantity of a job that states none. It is the least that any step booked, since a step that
/// is done twice books twice as much, but never less than one report.
fn booked_quantity(reports: &[(Report, Place)]) -> Option<f64> {
    let (mut by_step, mut largest) = (HashMap::new(), 0.0_f64);
    for report in reports {
        let units = report.0.units.unwrap_or(0.0) + report.0.scrap;
        if report.0.units.is_some() && units > 0.0 {
            *by_step.entry(step_of(report)).or_insert(0.0) += units;
            largest = largest.max(units);
        }
    }
    Some(by_step.into_values().reduce(f64::min)?.max(largest))
}

/// Reorders a job's reports so that those of one operation are together, and returns how many each
/// operation has. A report goes on with the last operation of its step if nothing else came between
/// them, or if that operation's lot is not complete. Otherwise the job has come back to the stage.
fn gather(reports: &mut [(Report, Place)], quantity: Option<f64>) -> Vec<usize> {
    let mut latest: HashMap<_, (usize, f64)> = HashMap::new();
    let mut sizes: Vec<usize> = Vec::new();
    let mut numbered: Vec<(usize, (Report, Place))> = Vec::with_capacity(reports.len());
    for report in &*reports {
        let units = report.0.units.map(|good| good + report.0.scrap);
        let goes_on = |&&(number, booked): &&(usize, f64)| {
            let has_room = match (units, quantity) {
                (Some(units), Some(all)) => booked < all && booked + units <= all + UNITS_TOLERANCE,
                (Some(_), None) => true,
                (None, _) => report.0.step.is_some(),
            };
            has_room || numbered.last().is_some_and(|(last, _)| *last == number)
        };
        // Work that booked no units, such as a setup under its own name, belongs to what follows it.
        let after_setup = || {
            let (_, last) = numbered.last()?;
            let is_same_stage = last.1.stage == report.1.stage && last.0.units.is_some();
            latest
                .get(&step_of(last))
                .filter(|(_, booked)| is_same_stage && *booked == 0.0)
        };
        let known = latest
            .get(&step_of(report))
            .filter(goes_on)
            .or_else(after_setup)
            .copied();
        let (number, booked) = known.unwrap_or((sizes.len(), 0.0));
        sizes.resize(sizes.len().max(number + 1), 0);
        sizes[number] += 1;
        latest.insert(step_of(report), (number, booked + units.unwrap_or(0.0)));
        numbered.push((number, report.clone()));
    }
    numbered.sort_by_key(|(number, _)| *number);
    for (slot, (_, report)) in reports.iter_mut().zip(numbered) {
        *slot = report;
    }
    sizes
}

fn operation(
    reports: &[(Report, Place)],
    first: usize,
    quantity: Option<f64>,
    rules: &Rules,
) -> Operation {
    let rows = || reports.iter().map(|(row, _)| row);
    let booked = rows().filter_map(|row| row.units).reduce(|a, b| a + b);
    let scrap: f64 = rows().map(|row| row.scrap).sum();
    let ends: Option<Vec<Time>> = rows().map(|row| row.span().1).collect();
    Operation {
        job: reports[0].0.job as usize,
        stage: reports[0].1.stage,
        line: reports[0].0.line as usize,
        start: rows().filter_map(|row| row.span().0).min(),
        end: ends.and_then(|ends| ends.into_iter().max()),
        seconds: worked(reports, rules),
        variance: rows().map(|row| row.variance).sum(),
        units: booked.map(|good| good + scrap).or(quantity).unwrap_or(1.0),
        reports: first..first + reports.len(),
    }
}

/// Where rows overlap on one machine, as when two people report the same work, the time counts once.
fn worked(reports: &[(Report, Place)], rules: &Rules) -> Option<f64> {
    let mut counted_until: HashMap<Option<MachineId>, Time> = HashMap::new();
    let mut total = 0.0;
    for (row, place) in reports {
        let Some((start, end)) = row.start.zip(row.end) else {
            total += row.seconds?;
            continue;
        };
        let until = counted_until.entry(place.machine).or_insert(start);
        let from = start.max(*until).min(end);
        *until = end.max(*until);
        let whole = (end - start).as_seconds_f64();
        total += match row.seconds {
            // A duration that fills little of its span may well lie outside the overlap.
            Some(stated) if from == start || 2.0 * stated < whole => stated,
            Some(stated) => stated * (end - from).as_seconds_f64() / whole,
            // Work done wholly off shift took some time, though the calendar has none for it.
            None if rules.worked(start, end) == 0.0 => (end - from).as_seconds_f64(),
            None => rules.worked(from, end),
        };
    }
    Some(total)
}

impl OperationLog {
    /// Each job that has operations, with them.
    pub fn by_job(&self) -> impl Iterator<Item = (&LoggedJob, &[Operation])> {
        let chunks = self.operations.chunk_by(|one, other| one.job == other.job);
        chunks.map(|operations| (&self.jobs[operations[0].job], operations))
    }

    /// When a job arrived: as the log says, or else when its first work began.
    pub fn arrival(job: &LoggedJob, operations: &[Operation]) -> Option<Time> {
        let stated = match job.arrival {
            Some(Due::At(time)) => Some(time),
            _ => None,
        };
        let times = operations.iter().filter_map(|it| it.start.or(it.end));
        times.chain(stated).min()
    }

    /// When a job finished, if all its operations have ended.
    pub fn finish(operations: &[Operation]) -> Option<Time> {
        let mut ends = operations.iter().map(|operation| operation.end);
        ends.try_fold(Time::MIN_UTC, |latest, end| Some(latest.max(end?)))
    }
}
