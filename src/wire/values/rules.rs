//! The rules that a value must meet, whether it stands in an event or in a table.

use chrono::Datelike;
use chrono_tz::Tz;

use super::duration::read_duration;
use super::number::{Decimal, is_bare, parse_number};
use super::suggestion::unknown;
use super::text::{eq_ignore_case, quote, trim};
use super::time::{TimeContext, packed_digits, read_time};
use crate::estimate::Moments;
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::{NamedMachine, Rules, Time, TimeUnit};

/// The allowed quantities. The range covers both tonnes and screws, yet a quantity times a duration
/// cannot overflow.
const QUANTITIES: std::ops::RangeInclusive<f64> = 1e-6..=1e9;

/// What a line's settings say about how to read its input.
#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    pub stages: Vec<String>,
    pub machines: Vec<NamedMachine>,
    pub time_unit: TimeUnit,
    pub timezone: Option<Tz>,
}

/// A due date or an earliest start.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Due {
    At(Time),
    /// Seconds after the job's arrival.
    After(f64),
}

/// The unit and the decimal mark for numbers that do not state their own.
#[derive(Clone, Copy, Debug)]
pub(in crate::wire) struct NumberFormat {
    /// The length of the unit in seconds.
    pub unit: f64,
    pub decimal: Decimal,
}

impl Dialect {
    pub fn new(rules: &Rules, timezone: Option<Tz>) -> Self {
        Self {
            stages: rules.stage_names(),
            machines: rules.machines.clone(),
            time_unit: rules.time_unit,
            timezone,
        }
    }

    /// The index of the named stage. An exact match wins over one that differs in letter case.
    pub fn stage(&self, given: &str) -> Result<usize, String> {
        let given = trim(given);
        let stages = || self.stages.iter().map(String::as_str);
        stages()
            .position(|stage| stage == given)
            .or_else(|| stages().position(|stage| eq_ignore_case(stage, given)))
            .ok_or_else(|| unknown("stage", given, &stages().collect::<Vec<_>>()))
    }

    /// The named machine, in any letter case.
    pub(in crate::wire) fn machine(&self, given: &str) -> Result<&NamedMachine, String> {
        let given = trim(given);
        let machines = || self.machines.iter();
        let found = machines().find(|machine| eq_ignore_case(&machine.name, given));
        let is_stage = || self.stages.iter().any(|stage| eq_ignore_case(stage, given));
        found.ok_or_else(|| match is_stage() {
            true => format!("{} is a stage, not a machine", quote(given)),
            false => {
                let names: Vec<&str> = machines().map(|machine| machine.name.as_str()).collect();
                unknown("machine", given, &names)
            }
        })
    }
}

impl NumberFormat {
    pub fn duration(self, text: &str) -> Result<f64, String> {
        match read_duration(text, Some(self.unit), self.decimal)? {
            seconds if seconds <= DURATION_SECONDS => Ok(seconds),
            _ => Err(format!(
                "{} is over the limit of one year; check its unit",
                quote(text)
            )),
        }
    }

    pub fn variance(self, text: &str) -> Result<f64, String> {
        let number = parse_number(text, self.decimal).map_err(|reason| match is_bare(text) {
            true => reason,
            false => format!("{reason}; a spread with a unit of its own goes in `sd`"),
        })?;
        match number * self.unit * self.unit {
            ..0.0 => Err(format!(
                "{} is negative; a variance is 0 or more",
                quote(text)
            )),
            variance if variance.sqrt() <= DURATION_SECONDS => Ok(variance),
            _ => Err(format!(
                "{} is a spread over the limit of one year; check its unit",
                quote(text)
            )),
        }
    }

    pub fn variance_from_sd(self, text: &str) -> Result<f64, String> {
        self.duration(text).map(|sd| sd * sd)
    }

    pub fn quantity(self, text: &str) -> Result<f64, String> {
        match parse_number(text, self.decimal)? {
            quantity if QUANTITIES.contains(&quantity) => Ok(quantity),
            ..=0.0 => Err(format!("{} is not above 0", quote(text))),
            _ => Err(format!(
                "{} is outside the limits of a quantity, {} to {}",
                quote(text),
                QUANTITIES.start(),
                QUANTITIES.end()
            )),
        }
    }

    /// The good or scrapped units of one report, which may be 0.
    pub fn units(self, text: &str) -> Result<f64, String> {
        match parse_number(text, self.decimal)? {
            0.0 => Ok(0.0),
            ..0.0 => Err(format!("{} is negative", quote(text))),
            _ => self.quantity(text),
        }
    }

    /// A date alone is the end of that day.
    pub fn due(self, text: &str, context: TimeContext) -> Result<Due, String> {
        self.date(text, context, true)
    }

    /// A date alone is the start of that day.
    pub fn not_before(self, text: &str, context: TimeContext) -> Result<Due, String> {
        self.date(text, context, false)
    }

    /// Reads a time, or a duration from the job's arrival.
    fn date(self, text: &str, context: TimeContext, end_of_day: bool) -> Result<Due, String> {
        let context = TimeContext {
            end_of_day,
            ..context
        };
        let after = self.duration(text);
        match (read_time(text, context), after) {
            (Ok(time), _) if time.year() >= 2000 || !is_bare(text) => Ok(Due::At(time)),
            (Err(reason), _) if packed_digits(text).is_some() => Err(reason),
            (_, Ok(seconds)) => Ok(Due::After(seconds)),
            (Err(reason), _) if text.matches(['-', '/', '.']).count() >= 2 => Err(reason),
            (_, Err(reason)) => Err(reason),
        }
    }
}

/// Builds an estimate. `spreads` holds the variance as given by `variance` and as given by `sd`.
pub(in crate::wire) fn moments(mean: f64, spreads: [Option<f64>; 2]) -> Result<Moments, String> {
    let variance = match spreads {
        // An export of estimates has both, rounded, so they only need to agree roughly.
        [Some(one), Some(other)] if (one - other).abs() > 0.05 * one.max(other) => {
            return Err("`variance` is not the square of `sd`; give only one of them".into());
        }
        [variance, from_sd] => variance.or(from_sd).unwrap_or(0.0),
    };
    if mean == 0.0 && variance > 0.0 {
        return Err("a time whose mean is 0 cannot vary; raise the mean or drop the spread".into());
    }
    Ok(Moments { mean, variance })
}

/// Which of `mean`, `variance` and `sd` a lower-case word is a synonym or a misspelling of.
pub(in crate::wire) fn intended_moment(word: &str) -> Option<&'static str> {
    let within = |slips, right| word.len() < 16 && strsim::osa_distance(word, right) <= slips;
    match word {
        "avg" | "average" | "mu" | "µ" | "μ" => Some("mean"),
        "var" | "σ²" => Some("variance"),
        "sd" | "ds" | "std" | "stdev" | "stddev" | "stdv" | "dev" | "deviation" | "sigma" | "σ"
        | "spread" | "cv" => Some("sd"),
        "variant" | "variants" | "variable" | "lean" | "meal" => None,
        _ if within(1, "mean") => Some("mean"),
        _ if within(2, "variance") => Some("variance"),
        _ => None,
    }
}
