use chrono::{Datelike, NaiveDate, TimeDelta, Timelike};
use chrono_tz::Tz;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::*;

const HOUR: f64 = 3600.0;
const BERLIN: Tz = chrono_tz::Europe::Berlin;
const DAYS: &str = r#"
    shifts = [
      { days = "mon-fri", start = "06:00", end = "14:00", breaks = [{ start = "09:00", end = "09:30" }] },
      { days = "mon-fri", start = "14:00", end = "22:00" },
    ]
    holidays = ["2026-05-01", { start = 2026-08-03, end = 2026-08-14 }]
"#;
const NIGHTS: &str = r#"
    shifts = [{ days = "mon-sun", start = "22:00", end = "06:00" }]
    holidays = [2026-12-25]
"#;

fn parse(settings: &str, zone: Tz) -> Result<Calendar, CalendarError> {
    Calendar::new(&toml::from_str(settings).unwrap(), zone)
}

fn utc(text: &str) -> Time {
    format!("{text}:00Z").parse().unwrap()
}

fn hours(calendar: &Calendar, from: &str, to: &str) -> f64 {
    calendar.working_seconds(utc(from), utc(to)) / HOUR
}

#[test]
fn with_no_calendar_working_time_is_wall_time() {
    let (always, from) = (Calendar::always(), utc("2026-03-07T23:00"));
    assert!(!always.has_shifts());
    assert_eq!(hours(&always, "2026-03-07T23:00", "2026-03-09T01:00"), 26.0);
    assert_eq!(
        always.after(from, 1.25),
        from + TimeDelta::milliseconds(1250)
    );
    assert_eq!(
        (always.resume(from), always.shift_end_after(from)),
        (from, None)
    );
}

#[test]
fn nights_weekends_breaks_and_holidays_are_not_worked() {
    let days = parse(DAYS, Tz::UTC).unwrap();
    // From Friday evening to Monday morning.
    assert_eq!(hours(&days, "2026-03-06T21:00", "2026-03-09T10:00"), 4.5);
    assert_eq!(hours(&days, "2026-03-09T10:00", "2026-03-06T21:00"), -4.5);
    // 2026 has 261 weekdays, of which 11 are holidays.
    assert_eq!(
        hours(&days, "2026-01-01T00:00", "2027-01-01T00:00"),
        250.0 * 15.5
    );
    assert_eq!(
        days.after(utc("2026-07-31T21:00"), 2.0 * HOUR),
        utc("2026-08-17T07:00")
    );
    assert_eq!(
        days.resume(utc("2026-04-30T22:00")),
        utc("2026-05-04T06:00")
    );
}

#[test]
fn work_that_just_fills_a_shift_ends_with_it() {
    let days = parse(DAYS, Tz::UTC).unwrap();
    let (friday, monday) = (utc("2026-03-06T21:00"), utc("2026-03-09T06:00"));
    assert_eq!(days.after(friday, HOUR), utc("2026-03-06T22:00"));
    assert_eq!(
        days.after(friday, HOUR + 0.25),
        monday + TimeDelta::milliseconds(250)
    );
    assert_eq!(days.after(monday, -HOUR), friday);
    assert_eq!(
        days.after(utc("2026-03-07T12:00"), 0.0),
        utc("2026-03-07T12:00")
    );
}

#[test]
fn each_shift_has_an_end_and_a_break_has_none() {
    let days = parse(DAYS, Tz::UTC).unwrap();
    let mut at = utc("2026-04-30T08:00");
    for end in ["2026-04-30T14:00", "2026-04-30T22:00", "2026-05-04T14:00"] {
        at = days.shift_end_after(at).unwrap();
        assert_eq!(at, utc(end));
    }
}

#[test]
fn a_holiday_cancels_the_shifts_that_start_on_it() {
    let nights = parse(NIGHTS, Tz::UTC).unwrap();
    assert_eq!(hours(&nights, "2026-12-25T00:00", "2026-12-26T12:00"), 6.0);
    let end = nights.shift_end_after(utc("2026-12-25T06:00"));
    assert_eq!(end, Some(utc("2026-12-27T06:00")));
}

#[test]
fn a_night_shift_is_an_hour_shorter_in_spring_and_longer_in_autumn() {
    let nights = parse(NIGHTS, BERLIN).unwrap();
    assert_eq!(hours(&nights, "2026-03-28T12:00", "2026-03-29T12:00"), 7.0);
    assert_eq!(hours(&nights, "2026-10-24T12:00", "2026-10-25T12:00"), 9.0);
    assert_eq!(
        nights.after(utc("2026-03-28T12:00"), 8.0 * HOUR),
        utc("2026-03-29T21:00")
    );
}

#[test]
fn a_skipped_time_comes_at_the_change_and_a_repeated_one_the_first_time() {
    let settings = r#"shifts = [{ days = "sat", start = "22:00", end = "02:30" }]"#;
    let calendar = parse(settings, BERLIN).unwrap();
    let end_after = |at| calendar.shift_end_after(utc(at)).unwrap();
    assert_eq!(end_after("2026-03-28T22:00"), utc("2026-03-29T01:00"));
    assert_eq!(end_after("2026-10-24T22:00"), utc("2026-10-25T00:30"));
    assert_eq!(end_after("2026-10-25T01:15"), utc("2026-11-01T01:30"));
    assert_eq!(
        hours(&calendar, "2026-10-24T12:00", "2026-10-25T12:00"),
        4.5
    );
}

#[test]
fn work_around_the_clock_is_wall_time_over_decades() {
    let settings = r#"shifts = [{ days = "mon-sun", start = "00:00", end = "24:00" }]"#;
    let (from, to) = (utc("1990-07-01T10:00"), utc("2150-01-17T03:00"));
    let seconds = (to - from).as_seconds_f64();
    for zone in [BERLIN, Tz::Australia__Lord_Howe, Tz::Pacific__Apia] {
        let calendar = parse(settings, zone).unwrap();
        assert_eq!(calendar.working_seconds(from, to), seconds);
        assert_eq!(calendar.after(from, seconds), to);
    }
}

#[test]
fn absurd_amounts_and_times_saturate() {
    let from = utc("2026-03-02T08:00");
    for calendar in [Calendar::always(), parse(DAYS, BERLIN).unwrap()] {
        for seconds in [1e12, 1e300, f64::INFINITY] {
            assert_eq!(calendar.after(from, seconds).year(), 9999);
            assert_eq!(calendar.after(from, -seconds).year(), 1);
        }
        assert_eq!(calendar.after(from, f64::NAN), from);
        assert!(calendar.working_seconds(Time::MIN_UTC, Time::MAX_UTC) > 1e12);
        assert_eq!(calendar.resume(Time::MAX_UTC), Time::MAX_UTC);
        assert_eq!(calendar.shift_end_after(Time::MAX_UTC), None);
    }
}

#[test]
fn days_times_and_dates_may_be_written_in_several_ways() {
    let plain = r#"
        shifts = [{ days = "mon,fri,sat,sun", start = "06:00", end = "00:00" }]
        holidays = ["2026-05-01", "2026-05-02"]"#;
    let other = r#"
        holidays = [{ start = "2026-05-01", end = 2026-05-02 }, 2026-05-01]
        [[shifts]]
        days = ["Friday - Sunday", "SUN-mon"]
        start = 06:00:00
        end = "24:00""#;
    assert_eq!(parse(plain, BERLIN).unwrap(), parse(other, BERLIN).unwrap());
    let by_value: CalendarSettings = other.parse::<toml::Table>().unwrap().try_into().unwrap();
    assert_eq!(Calendar::new(&by_value, BERLIN), parse(plain, BERLIN));
}

#[test]
fn a_mistake_names_its_field_and_its_cause() {
    for (right, wrong, field, cause) in [
        (
            "mon-fri",
            "mo-fr",
            "shifts[0].days",
            "not a day of the week",
        ),
        (r#""mon-fri""#, "[]", "shifts[0].days", "no day"),
        (r#""06:00""#, "6", "shifts[0].start", "24-hour clock"),
        ("06:00", "24:00", "shifts[0].start", "only be an end"),
        ("22:00", "25:00", "shifts[1].end", "not a time of day"),
        ("09:30", "14:30", "shifts[0].breaks[0]", "not within"),
        ("09:00", "05:00", "shifts[0].breaks[0]", "not within"),
        (
            r#""09:00", end = "09:30""#,
            r#""06:00", end = "14:00""#,
            "shifts[0].breaks",
            "whole",
        ),
        ("2026-05-01", "26-05-01", "holidays[0]", "not a date"),
        ("2026-05-01", "2026-02-30", "holidays[0]", "not a date"),
        (
            "2026-08-14",
            "2026-08-02",
            "holidays[1]",
            "before its start",
        ),
        ("end = 2026", "to = 2026", "holidays[1]", "start and end"),
        (DAYS, "holidays = []", "shifts", "needs a shift"),
    ] {
        let error = parse(&DAYS.replace(right, wrong), BERLIN).unwrap_err();
        assert_eq!(error.field, field);
        assert!(error.reason.contains(cause), "{error}");
    }
}

/// A shift in quarters of an hour from its day's midnight, with a break in its second quarter.
struct RandomShift {
    weekday: u32,
    start: i64,
    end: i64,
}

impl RandomShift {
    fn settings(&self) -> String {
        let day = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"][self.weekday as usize];
        let [start, pause, resume, end] = [self.start, self.start + 1, self.start + 2, self.end]
            .map(|quarters| format!("'{}:{:02}'", quarters / 4 % 24, quarters % 4 * 15));
        let breaks = format!("[{{ start = {pause}, end = {resume} }}]");
        format!("{{ days = '{day}', start = {start}, end = {end}, breaks = {breaks} }},")
    }
}

/// Walks through a year by quarters of an hour. Gives each with whether it is worked, and whether a
/// shift ended at its start.
fn walk(shifts: &[RandomShift], holidays: &[NaiveDate], zone: Tz) -> Vec<(Time, bool, bool)> {
    let start = utc("2026-01-01T00:00");
    let mut latest = start.with_timezone(&zone).naive_local();
    let quarter = |index: i64| {
        let at = start + TimeDelta::minutes(15 * index);
        let previous = latest;
        latest = latest.max(at.with_timezone(&zone).naive_local());
        let (mut works, mut ends) = (false, false);
        for days_ago in 0..3 {
            let day = latest.date() - TimeDelta::days(days_ago);
            let now = 96 * days_ago + i64::from(latest.num_seconds_from_midnight()) / 900;
            let then = now - (latest - previous).num_minutes() / 15;
            for shift in shifts {
                if shift.weekday == day.weekday().num_days_from_monday() && !holidays.contains(&day)
                {
                    works |= (shift.start..shift.end).contains(&now) && now != shift.start + 1;
                    ends |= then < shift.end && shift.end <= now;
                }
            }
        }
        (at, works, ends)
    };
    (0..365 * 96).map(quarter).collect()
}

#[test]
fn random_calendars_agree_with_a_walk_through_the_year() {
    let rng = &mut StdRng::seed_from_u64(1);
    let zones = [
        BERLIN,
        Tz::America__Santiago,
        Tz::Australia__Lord_Howe,
        Tz::Africa__Casablanca,
    ];
    for zone in zones.repeat(6) {
        let shifts: Vec<_> = (0..rng.random_range(1..12))
            .map(|_| {
                let (weekday, start) = (rng.random_range(0..7), rng.random_range(0..96));
                let end = start + rng.random_range(3..=96);
                RandomShift {
                    weekday,
                    start,
                    end,
                }
            })
            .collect();
        let holidays: Vec<_> = (0..40)
            .filter_map(|_| NaiveDate::from_yo_opt(2026, rng.random_range(1..365)))
            .collect();
        let listed: String = shifts.iter().map(RandomShift::settings).collect();
        let settings = format!("shifts = [{listed}]\nholidays = {holidays:?}");
        let calendar = parse(&settings, zone).unwrap();

        let quarters = walk(&shifts, &holidays, zone);
        let (start, mut worked) = (quarters[0].0, 0.0);
        let (mut resumed_from, mut ended_from) = (0, 0);
        for (index, &(at, works, ends)) in quarters.iter().enumerate() {
            assert_eq!(
                calendar.working_seconds(start, at),
                worked,
                "{at} {zone} {settings}"
            );
            if works {
                worked += 900.0;
                assert_eq!(calendar.after(start, worked), at + TimeDelta::minutes(15));
                for &(earlier, ..) in &quarters[resumed_from..=index] {
                    assert_eq!(calendar.resume(earlier), at);
                }
                resumed_from = index + 1;
            }
            if ends {
                for &(earlier, ..) in &quarters[ended_from..index] {
                    assert_eq!(calendar.shift_end_after(earlier), Some(at));
                }
                ended_from = index;
            }
        }
    }
}

#[test]
fn the_pauses_are_the_breaks_nights_and_weekends() {
    let pauses = |calendar: &Calendar, from, until| -> Vec<_> {
        calendar.pauses(utc(from), utc(until)).collect()
    };
    let days = parse(DAYS, Tz::UTC).unwrap();
    assert_eq!(
        pauses(&days, "2026-03-06T05:00", "2026-03-09T09:10"),
        [
            utc("2026-03-06T05:00")..utc("2026-03-06T06:00"),
            utc("2026-03-06T09:00")..utc("2026-03-06T09:30"),
            utc("2026-03-06T22:00")..utc("2026-03-09T06:00"),
            utc("2026-03-09T09:00")..utc("2026-03-09T09:30"),
        ]
    );
    assert_eq!(pauses(&days, "2026-03-06T10:00", "2026-03-06T21:00"), []);
    assert_eq!(
        pauses(&Calendar::always(), "2026-03-06T10:00", "2027-03-06T21:00"),
        []
    );
}
