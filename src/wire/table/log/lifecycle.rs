//! Joins the rows of a log that has one row for each start and another for each end.

use std::collections::HashMap;

use super::notes::Tally;
use super::reports::Report;
use crate::wire::table::selection::Transition;

/// Each row has its one time in `end`. An end closes the oldest open start of its job and activity,
/// and of several that on its own machine.
pub(super) fn pair_starts_with_ends(mut rows: Vec<Report>, tally: &mut Tally) -> Vec<Report> {
    rows.sort_by_key(|row| (row.end, row.transition, row.line));
    let mut paired: Vec<Report> = Vec::with_capacity(rows.len() / 2);
    let mut open: HashMap<_, Vec<usize>> = HashMap::new();
    for row in rows {
        let place = (row.activity, row.machine.filter(|_| row.activity.is_none()));
        let starts = open.entry((row.job, row.step, place)).or_default();
        match row.transition {
            Some(Transition::Start) => {
                starts.push(paired.len());
                let (start, end) = (row.end, None);
                paired.push(Report { start, end, ..row });
            }
            Some(Transition::Other) => {
                tally.add(
                    "a row that is neither a start nor an end is left out",
                    row.line as usize,
                );
            }
            _ if starts.is_empty() => paired.push(row),
            _ => {
                let own = starts
                    .iter()
                    .position(|&it| paired[it].machine == row.machine);
                let start = &mut paired[starts.remove(own.unwrap_or(0))];
                *start = Report {
                    line: start.line,
                    start: start.start,
                    machine: start.machine.or(row.machine),
                    units: row.units.or(start.units),
                    ..row
                };
            }
        }
    }
    paired
}
