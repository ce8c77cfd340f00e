//! Guesses the working hours from the times at which work started and ended.

use std::fmt;

use chrono::{Datelike, TimeDelta, Timelike};
use chrono_tz::Tz;

use super::text::SettingsText;
use crate::wire::Reports;

const DAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const FEWEST_TIMES: usize = 100;
const SHORTEST_LOG: TimeDelta = TimeDelta::days(7);
/// So much of the work may be overtime, outside the hours of a day.
const OVERTIME: f64 = 0.005;
/// A day is off if it has less than this share of the busiest day's work.
const QUIET_DAY: f64 = 0.05;
/// A shorter quiet time may be a long operation or a break.
const SHORTEST_NIGHT: usize = 4;

pub struct WorkingWeek {
    days: Vec<&'static str>,
    /// The hours at which work begins and ends. If they are equal, it goes on round the clock.
    hours: (usize, usize),
}

/// `None` if work goes on at all hours, or the log is too short to tell.
pub fn guess(reports: &Reports, zone: Tz) -> Option<WorkingWeek> {
    let mut by_hour = [0_usize; 7 * 24];
    for (time, is_end) in reports.stated_times() {
        // Work that ends on the hour was done in the hour before.
        let local = (time - TimeDelta::seconds(is_end.into())).with_timezone(&zone);
        by_hour[local.weekday().num_days_from_monday() as usize * 24 + local.hour() as usize] += 1;
    }
    let times = || reports.stated_times().map(|(time, _)| time);
    let total: usize = by_hour.iter().sum();
    if total < FEWEST_TIMES || times().max()? - times().min()? < SHORTEST_LOG {
        return None;
    }
    let in_hours = |day: usize, from: usize, length: usize| -> usize {
        (from..from + length)
            .map(|hour| by_hour[(day * 24 + hour) % by_hour.len()])
            .sum()
    };
    let every_day = |from, length| (0..7).map(|day| in_hours(day, from, length)).sum::<usize>();
    let nights = (SHORTEST_NIGHT..24).flat_map(|length| (0..24).map(move |from| (length, from)));
    let night = nights
        .filter(|&(length, from)| every_day(from, length) as f64 <= OVERTIME * total as f64)
        .max_by_key(|&(length, from)| (length, std::cmp::Reverse(every_day(from, length))));
    let (start, length) = night.map_or((0, 24), |(length, from)| {
        ((from + length) % 24, 24 - length)
    });
    // Times in one or two hours of the day are those of a nightly booking, not of the work.
    if length < SHORTEST_NIGHT {
        return None;
    }
    let busiest = (0..7).map(|day| in_hours(day, start, length)).max()?;
    let works = |day: &usize| in_hours(*day, start, length) as f64 >= QUIET_DAY * busiest as f64;
    let days: Vec<&str> = (0..7).filter(works).map(|day| DAYS[day]).collect();
    (days.len() < 7 || night.is_some()).then_some(WorkingWeek {
        days,
        hours: (start, (start + length) % 24),
    })
}

pub fn write(text: &mut SettingsText, week: Option<&WorkingWeek>) {
    let Some(week) = week else { return };
    let (days, (start, end)) = (week.days.join(", "), week.clock_times());
    text.setting(
        "The log shows next to no work outside these hours. Durations, flow times and the limit count \
         only working time, so add any breaks and holidays.",
        "calendar.shifts",
        &format!("[{{ days = \"{days}\", start = \"{start}\", end = \"{end}\" }}]"),
    );
}

impl WorkingWeek {
    fn clock_times(&self) -> (String, String) {
        let (start, end) = self.hours;
        (
            format!("{start:02}:00"),
            format!("{:02}:00", if end == 0 { 24 } else { end }),
        )
    }
}

impl fmt::Display for WorkingWeek {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (start, end) = self.clock_times();
        write!(
            f,
            "work goes on from {start} to {end} on {}",
            self.days.join(", ")
        )
    }
}
