//! The weekly pattern laid over real time, in whole seconds since 1970.

use std::ops::Range;

use super::wall_clock::WallClock;
use super::week::{DAY, Week, union};

/// Before any time that chrono can hold.
const BEGINNING: i64 = -(1 << 44);

#[derive(Debug, PartialEq)]
pub struct Timeline {
    week: Week,
    /// Days since 1970, sorted and apart.
    holidays: Vec<Range<i64>>,
    clock: WallClock,
    /// From [`BEGINNING`] on. The first and the last follow the week.
    periods: Vec<Period>,
}

/// Time with no clock change and no edge of a holiday in it. It lasts until the next one starts.
#[derive(Debug, PartialEq)]
struct Period {
    start: i64,
    worked_before: i64,
    pattern: Pattern,
}

#[derive(Debug, PartialEq)]
enum Pattern {
    /// The week's pattern, at `offset` from UTC. `lead` is how far the work really done is ahead
    /// of the pattern's own count.
    Weekly {
        offset: i64,
        lead: i64,
    },
    /// A repeated hour within a shift.
    Working,
    Idle,
}

impl Period {
    fn worked_by(&self, instant: i64, week: &Week) -> (i64, bool) {
        match self.pattern {
            Pattern::Weekly { offset, lead } => {
                let (worked, working) = week.worked_by(instant + offset);
                (worked + lead, working)
            }
            Pattern::Working => (self.worked_before + instant - self.start, true),
            Pattern::Idle => (self.worked_before, false),
        }
    }
}

impl Timeline {
    pub fn new(week: Week, holidays: Vec<Range<i64>>, clock: WallClock) -> Self {
        let holidays = union(holidays);
        let closures = union(
            holidays
                .iter()
                .flat_map(|days| week.closures(days))
                .collect(),
        );
        let mut starts: Vec<i64> = closures
            .iter()
            .flat_map(|closure| [clock.reaches(closure.start), clock.reaches(closure.end)])
            .chain(clock.irregularities())
            .chain([BEGINNING])
            .collect();
        starts.sort_unstable();
        starts.dedup();

        let mut periods: Vec<Period> = Vec::with_capacity(starts.len());
        for start in starts {
            let previous = periods.last();
            let worked_before = previous.map_or(0, |period| period.worked_by(start, &week).0);
            let (reading, running) = clock.read(start);
            let (by_pattern, working) = week.worked_by(reading);
            let pattern = match (containing(&closures, reading), running, working) {
                (None, true, _) => Pattern::Weekly {
                    offset: reading - start,
                    lead: worked_before - by_pattern,
                },
                (None, false, true) => Pattern::Working,
                _ => Pattern::Idle,
            };
            periods.push(Period {
                start,
                worked_before,
                pattern,
            });
        }
        Self {
            week,
            holidays,
            clock,
            periods,
        }
    }

    /// The working seconds before `instant`, and whether the one that begins then is worked.
    pub fn worked_by(&self, instant: i64) -> (i64, bool) {
        self.last_period(|period| period.start <= instant)
            .worked_by(instant, &self.week)
    }

    /// The instant at which work goes on after `worked` seconds of it.
    pub fn instant_of(&self, worked: i64) -> i64 {
        let period = self.last_period(|period| period.worked_before <= worked);
        match period.pattern {
            Pattern::Weekly { offset, lead } => self.week.reading_of(worked - lead) - offset,
            Pattern::Working | Pattern::Idle => period.start + worked - period.worked_before,
        }
    }

    pub fn shift_end_after(&self, instant: i64) -> i64 {
        let (reading, _) = self.clock.read(instant);
        // Yesterday's night shift may still run, and may outlast a short shift of today.
        let mut day = reading.div_euclid(DAY) - 1;
        let mut first = i64::MAX;
        while day * DAY < first {
            if let Some(holiday) = containing(&self.holidays, day) {
                day = holiday.end;
                continue;
            }
            let ends = self.week.shift_ends(day);
            first = ends.filter(|&end| end > reading).fold(first, i64::min);
            day += 1;
        }
        self.clock.reaches(first)
    }

    fn last_period(&self, begun: impl Fn(&Period) -> bool) -> &Period {
        &self.periods[self.periods.partition_point(begun).saturating_sub(1)]
    }
}

fn containing(ranges: &[Range<i64>], point: i64) -> Option<&Range<i64>> {
    let over = ranges.partition_point(|range| range.end <= point);
    ranges.get(over).filter(|range| range.contains(&point))
}
