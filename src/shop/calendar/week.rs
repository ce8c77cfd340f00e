//! The weekly pattern of shifts, in readings of the wall clock (seconds since 1970).

use std::ops::Range;

pub const DAY: i64 = 86_400;
const WEEK: i64 = 7 * DAY;
/// 1970-01-05.
const FIRST_MONDAY: i64 = 4 * DAY;

/// One shift on one day of the week. Times are seconds from that day's midnight, so a night shift's
/// go past a day.
#[derive(Debug, Clone, PartialEq)]
pub struct Shift {
    /// Monday is 0.
    pub weekday: i64,
    pub end: i64,
    /// Its hours without the breaks; never empty.
    pub work: Vec<Range<i64>>,
}

#[derive(Debug, PartialEq)]
pub struct Week {
    shifts: Vec<Shift>,
    /// Sorted, apart, and within one week from Monday's midnight.
    spans: Vec<WorkingSpan>,
    working_seconds: i64,
}

#[derive(Debug, PartialEq)]
struct WorkingSpan {
    start: i64,
    end: i64,
    worked_before: i64,
}

impl Week {
    /// There must be a shift.
    pub fn new(shifts: Vec<Shift>) -> Self {
        let mut work = Vec::new();
        for shift in &shifts {
            // Sunday night's shift reaches into the start of the week.
            for midnight in [shift.weekday * DAY, shift.weekday * DAY - WEEK] {
                let within_week = |time: i64| (midnight + time).clamp(0, WEEK);
                let parts = shift.work.iter();
                work.extend(parts.map(|part| within_week(part.start)..within_week(part.end)));
            }
        }
        let mut working_seconds = 0;
        let mut spans = Vec::new();
        for Range { start, end } in union(work) {
            spans.push(WorkingSpan {
                start,
                end,
                worked_before: working_seconds,
            });
            working_seconds += end - start;
        }
        Self {
            shifts,
            spans,
            working_seconds,
        }
    }

    /// The working seconds before `reading`, and whether the one that begins then is worked.
    pub fn worked_by(&self, reading: i64) -> (i64, bool) {
        let whole_weeks = (reading - FIRST_MONDAY).div_euclid(WEEK) * self.working_seconds;
        let time = (reading - FIRST_MONDAY).rem_euclid(WEEK);
        let begun = self.spans.partition_point(|span| span.start <= time);
        match self.spans[..begun].last() {
            None => (whole_weeks, false),
            Some(span) => (
                whole_weeks + span.worked_before + time.min(span.end) - span.start,
                time < span.end,
            ),
        }
    }

    /// The reading at which work goes on after `worked` seconds of it.
    pub fn reading_of(&self, worked: i64) -> i64 {
        let monday = FIRST_MONDAY + worked.div_euclid(self.working_seconds) * WEEK;
        let rest = worked.rem_euclid(self.working_seconds);
        let begun = self
            .spans
            .partition_point(|span| span.worked_before <= rest);
        let span = &self.spans[begun - 1];
        monday + span.start + rest - span.worked_before
    }

    /// The ends of the shifts that start on `day`, counted from 1970-01-01.
    pub fn shift_ends(&self, day: i64) -> impl Iterator<Item = i64> {
        self.shifts_on(day).map(move |shift| day * DAY + shift.end)
    }

    /// The readings that go unworked when the shifts that start on `days` are cancelled. The days
    /// just before and after must not be cancelled too.
    pub fn closures(&self, days: &Range<i64>) -> Vec<Range<i64>> {
        let neighbours = [days.start - 1, days.end].into_iter().flat_map(|day| {
            let work = self.shifts_on(day).flat_map(|shift| &shift.work);
            work.map(move |part| day * DAY + part.start..day * DAY + part.end)
        });
        // A cancelled night shift would have reached into the day after.
        without(days.start * DAY..(days.end + 1) * DAY, neighbours.collect())
    }

    fn shifts_on(&self, day: i64) -> impl Iterator<Item = &Shift> {
        let weekday = (day - FIRST_MONDAY / DAY).rem_euclid(7);
        self.shifts
            .iter()
            .filter(move |shift| shift.weekday == weekday)
    }
}

/// What is left of `whole` when `parts` are cut out.
pub fn without(whole: Range<i64>, parts: Vec<Range<i64>>) -> Vec<Range<i64>> {
    let mut left = Vec::new();
    let mut from = whole.start;
    for part in union(parts) {
        left.push(from..part.start.min(whole.end));
        from = from.max(part.end);
    }
    left.push(from..whole.end);
    union(left)
}

/// The same points as sorted ranges that neither overlap nor touch.
pub fn union(mut ranges: Vec<Range<i64>>) -> Vec<Range<i64>> {
    ranges.retain(|range| !range.is_empty());
    ranges.sort_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
    ranges
}
