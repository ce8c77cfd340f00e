//! The weekly pattern laid over real time, in whole seconds since 1970.

use std::ops::Range;

use super::DAY;
use super::clock::Clock;
use super::week::{Week, union};

/// Before any time that chrono can hold.
const DAWN: i64 = -(1 << 44);

#[derive(Debug, PartialEq)]
pub struct Timeline {
    week: Week,
    /// Days since 1970, sorted and apart.
    holidays: Vec<Range<i64>>,
    clock: Clock,
    /// From [`DAWN`] on. The first and the last follow the week.
    stretches: Vec<Stretch>,
}

/// Time with no clock change and no edge of a holiday in it. It lasts until the next one starts.
#[derive(Debug, PartialEq)]
struct Stretch {
    start: i64,
    worked_before: i64,
    pace: Pace,
}

#[derive(Debug, PartialEq)]
enum Pace {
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

impl Stretch {
    fn worked_by(&self, instant: i64, week: &Week) -> (i64, bool) {
        match self.pace {
            Pace::Weekly { offset, lead } => {
                let (worked, working) = week.worked_by(instant + offset);
                (worked + lead, working)
            }
            Pace::Working => (self.worked_before + instant - self.start, true),
            Pace::Idle => (self.worked_before, false),
        }
    }
}

impl Timeline {
    pub fn new(week: Week, holidays: Vec<Range<i64>>, clock: Clock) -> Self {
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
            .chain([DAWN])
            .collect();
        starts.sort_unstable();
        starts.dedup();

        let mut stretches: Vec<Stretch> = Vec::with_capacity(starts.len());
        for start in starts {
            let previous = stretches.last();
            let worked_before = previous.map_or(0, |stretch| stretch.worked_by(start, &week).0);
            let (reading, running) = clock.read(start);
            let (by_pattern, working) = week.worked_by(reading);
            let pace = match (containing(&closures, reading), running, working) {
                (None, true, _) => Pace::Weekly {
                    offset: reading - start,
                    lead: worked_before - by_pattern,
                },
                (None, false, true) => Pace::Working,
                _ => Pace::Idle,
            };
            stretches.push(Stretch {
                start,
                worked_before,
                pace,
            });
        }
        Self {
            week,
            holidays,
            clock,
            stretches,
        }
    }

    /// The working seconds before `instant`, and whether the one that begins then is worked.
    pub fn worked_by(&self, instant: i64) -> (i64, bool) {
        self.last_stretch(|stretch| stretch.start <= instant)
            .worked_by(instant, &self.week)
    }

    /// The instant at which work goes on after `worked` seconds of it.
    pub fn instant_of(&self, worked: i64) -> i64 {
        let stretch = self.last_stretch(|stretch| stretch.worked_before <= worked);
        match stretch.pace {
            Pace::Weekly { offset, lead } => self.week.reading_of(worked - lead) - offset,
            Pace::Working | Pace::Idle => stretch.start + worked - stretch.worked_before,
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

    fn last_stretch(&self, begun: impl Fn(&Stretch) -> bool) -> &Stretch {
        &self.stretches[self.stretches.partition_point(begun).saturating_sub(1)]
    }
}

fn containing(ranges: &[Range<i64>], point: i64) -> Option<&Range<i64>> {
    let over = ranges.partition_point(|range| range.end <= point);
    ranges.get(over).filter(|range| range.contains(&point))
}
