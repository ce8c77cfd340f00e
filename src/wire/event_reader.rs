//! Reads the fields of one event.

use std::collections::BTreeMap;

use chrono::{Datelike, TimeDelta};
use serde_json::value::RawValue;

use super::json::fields::{JsonObject, Scalar, is_empty, is_not_a_number};
use super::lost_values::not_a_number;
use super::values::blanks::is_placeholder_date;
use super::values::duration::read_duration;
use super::values::rules::{Dialect, Due, NumberFormat, intended_moment, moments};
use super::values::text::{printable, quote};
use super::values::time::TimeContext;
use crate::estimate::Moments;
use crate::shop::limits::{DURATION_SECONDS, UNFINISHED_JOBS};
use crate::shop::{Limit, Rejection, Time};

/// Stands for a date that was sent as 0 or as a time before 2000, which is how a PLC says "none".
pub(super) const NO_DATE: Time = Time::UNIX_EPOCH;

/// What to do with an unusable value in a field that the first release did not read. Senders may
/// have been using such a field for ends of their own, and their events must still count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Strictness {
    Ignore,
    Reject,
}

pub(super) struct EventReader<'a> {
    fields: &'a JsonObject<'a>,
    dialect: &'a Dialect,
    /// The event's own time, from which a date given as a duration is counted.
    at: Option<Time>,
    pub strictness: Strictness,
    /// Why each field that was left out could not be used.
    pub ignored: Vec<String>,
}

type ReadDate = fn(NumberFormat, &str, TimeContext) -> Result<Due, String>;

impl<'a> EventReader<'a> {
    pub fn new(
        fields: &'a JsonObject<'a>,
        dialect: &'a Dialect,
        at: Option<Time>,
        strictness: Strictness,
    ) -> Self {
        Self {
            fields,
            dialect,
            at,
            strictness,
            ignored: Vec::new(),
        }
    }

    /// Applies [`Strictness`] to what was read from a field.
    pub fn or_ignore<T>(
        &mut self,
        read: Result<Option<T>, Rejection>,
    ) -> Result<Option<T>, Rejection> {
        match (read, self.strictness) {
            (Err(unusable), Strictness::Ignore) => {
                self.ignored.push(unusable.reason);
                Ok(None)
            }
            (read, _) => read,
        }
    }

    /// For a field of a similar event, which the sender may expect to have an effect on this one.
    pub fn note_unused(&mut self, field: &str, advice: &str) {
        let says_nothing = |json: &str| {
            let is_zero =
                |value: Scalar| value.stands_for_nothing() || value.text().parse() == Ok(0.0);
            is_empty(json) || Scalar::parse(json).is_ok_and(is_zero)
        };
        let mut fields = self.fields.iter();
        let given =
            fields.find(|(name, json)| name.eq_ignore_ascii_case(field) && !says_nothing(json));
        if let Some((_, json)) = given {
            let value = printable(json, 60);
            self.ignored
                .push(format!("`{field}`: {value} has no effect here; {advice}"));
        }
    }

    pub fn name(&self, field: &str) -> Result<String, Rejection> {
        self.fields.required(field, |value| value.name())
    }

    pub fn optional_name(&self, field: &str) -> Result<Option<String>, Rejection> {
        self.fields.optional(field, |value| value.name())
    }

    /// The stage, and the machine if one is named. A machine alone implies its stage.
    pub fn place(&mut self) -> Result<(String, Option<String>), Rejection> {
        let dialect = self.dialect;
        let stage = self
            .fields
            .optional("stage", |value| dialect.stage(value.whole_text()))?;
        let machine = self.fields.optional("machine", |value| {
            let machine = dialect.machine(value.whole_text())?;
            match stage.filter(|stage| *stage != machine.stage.index()) {
                None => Ok(machine),
                Some(stage) => Err(format!(
                    "{} belongs to the stage {}, not to {}",
                    quote(&machine.name),
                    quote(&dialect.stages[machine.stage.index()]),
                    quote(&dialect.stages[stage]),
                )),
            }
        });
        let machine = match stage {
            Some(_) => self.or_ignore(machine)?,
            None => machine?,
        };
        let stage = match stage.or(machine.map(|machine| machine.stage.index())) {
            Some(stage) => dialect.stages[stage].clone(),
            // This gives the rejection for a missing stage.
            None => self.stage()?,
        };
        Ok((stage, machine.map(|machine| machine.name.clone())))
    }

    /// A list of stages, or the text `saw > turn > pack`.
    pub fn route(&self) -> Result<Option<Vec<String>>, Rejection> {
        let dialect = self.dialect;
        let list = self
            .fields
            .filled("route")?
            .filter(|json| json.starts_with(['[', '{']));
        let Some(json) = list else {
            return self.fields.optional("route", |text| {
                Ok(dialect.route_names(&dialect.route_of_text(text.whole_text())?))
            });
        };
        let read = || -> Result<_, String> {
            let steps: Vec<&RawValue> = serde_json::from_str(json)
                .map_err(|_| format!("{} is not a list of stages", printable(json, 60)))?;
            let name =
                |step: &&RawValue| Scalar::parse(step.get()).map(|it| it.whole_text().to_owned());
            let steps: Vec<String> = steps.iter().map(name).collect::<Result<_, _>>()?;
            Ok(Some(dialect.route_names(&dialect.route_of_steps(&steps)?)))
        };
        read().map_err(|reason| Rejection::of("route", format!("`route`: {reason}")))
    }

    pub fn stage(&self) -> Result<String, Rejection> {
        self.fields
            .required("stage", |value| self.stage_name(value.whole_text()))
    }

    pub fn duration(&self, field: &str) -> Result<f64, Rejection> {
        self.fields
            .required(field, |value| self.scale(value).duration(value.text()))
    }

    pub fn optional_duration(&self, field: &str) -> Result<Option<f64>, Rejection> {
        self.fields
            .optional(field, |value| self.scale(value).duration(value.text()))
    }

    fn scale(&self, value: &Scalar) -> NumberFormat {
        NumberFormat {
            unit: self.dialect.time_unit.seconds(),
            decimal: value.decimal(),
        }
    }

    fn stage_name(&self, given: &str) -> Result<String, String> {
        Ok(self.dialect.stages[self.dialect.stage(given)?].clone())
    }

    pub fn quantity(&self) -> Result<Option<f64>, Rejection> {
        let read = |value: &Scalar| self.scale(value).quantity(value.text());
        self.fields.optional("quantity", read)
    }

    pub fn units(&self, field: &str) -> Result<Option<f64>, Rejection> {
        self.fields
            .optional(field, |value| self.scale(value).units(value.text()))
    }

    /// May be [`NO_DATE`].
    pub fn due(&self) -> Result<Option<Time>, Rejection> {
        self.fields
            .optional_time("due", |value| self.date(value, NumberFormat::due))
    }

    /// May be [`NO_DATE`].
    pub fn not_before(&self) -> Result<Option<Time>, Rejection> {
        self.fields.optional_time("not_before", |value| {
            self.date(value, NumberFormat::not_before)
        })
    }

    fn date(&self, value: &Scalar, read: ReadDate) -> Result<Time, String> {
        let context = TimeContext {
            zone: self.dialect.timezone,
            ..TimeContext::default()
        };
        let is_set = |time: &Time| time.year() >= 2000;
        let due = match read(self.scale(value), value.text(), context) {
            Err(_) if is_placeholder_date(value.text()) && !value.stands_for_nothing() => {
                return Ok(NO_DATE);
            }
            due => due?,
        };
        match due {
            Due::At(time) if is_set(&time) => Ok(time),
            Due::At(_) | Due::After(0.0) => Ok(NO_DATE),
            // The duration counts from `at`. Counting from the time of receipt would give a
            // redelivered event a different date, and it would not be recognised as a repeat.
            Due::After(seconds) => self.at
                .filter(|at| is_set(at) && at.year() < 9998)
                .map(|at| at + TimeDelta::milliseconds((seconds * 1e3).round() as i64))
                .ok_or_else(|| {
                    format!(
                        "{} is a duration, which needs an `at` to count from; or give a time, as in \"2026-03-02T16:00:00Z\"",
                        quote(value.text())
                    )
                }),
        }
    }

    pub fn limit(&self) -> Result<Limit, Rejection> {
        let above_zero = |seconds: f64| match seconds > 0.0 {
            true => Ok(seconds),
            false => Err("a limit must be above 0".to_owned()),
        };
        let total = self.fields.optional("total", |value| {
            let NumberFormat { unit, decimal } = self.scale(value);
            // A total is summed over all jobs, so the usual limit of one year does not apply.
            match read_duration(value.text(), Some(unit), decimal)? {
                seconds if seconds > DURATION_SECONDS * UNFINISHED_JOBS as f64 => Err(format!(
                    "{} is over the limit of one year for each of {UNFINISHED_JOBS} jobs",
                    quote(value.text())
                )),
                seconds => above_zero(seconds),
            }
        })?;
        let per_job = self.fields.optional("per_job", |value| {
            above_zero(self.scale(value).duration(value.text())?)
        })?;
        let refuse = |reason| Err(Rejection::of("total", reason));
        match (total, per_job) {
            (Some(total), None) => Ok(Limit::Total(total)),
            (None, Some(each)) => Ok(Limit::PerJob(each)),
            (None, None) => refuse("limit_set needs `total` or `per_job`"),
            _ => refuse("limit_set takes `total` or `per_job`, not both"),
        }
    }

    pub fn estimates(&mut self) -> Result<BTreeMap<String, Moments>, Rejection> {
        let mut estimates = BTreeMap::new();
        // Lua and PHP write an empty object as an empty array.
        let Some(json) = self.fields.filled("estimates")?.filter(|it| !is_empty(it)) else {
            return Ok(estimates);
        };
        let stages = JsonObject::parse(json).ok_or_else(|| {
            let reason = r#"`estimates` is an object by stage, such as {"m1":{"mean":7,"sd":1}}"#;
            Rejection::of("estimates", reason)
        })?;
        for (given, json) in stages.iter() {
            let within = |inner: Rejection| {
                let place = format!("estimates.{}", printable(given, 60));
                let reason = format!("in `{place}`: {}", inner.reason);
                match inner.field {
                    Some(field) => Rejection::of(format!("{place}.{field}"), reason),
                    None => Rejection::of(place, reason),
                }
            };
            let stage = self
                .stage_name(given)
                .map_err(Rejection::new)
                .map_err(within)?;
            let estimate = self.estimate(&stage, json).map_err(within)?;
            let Some(estimate) = estimate else { continue };
            if estimates.insert(stage, estimate).is_some() {
                return Err(within(Rejection::new("the stage is given twice")));
            }
        }
        Ok(estimates)
    }

    /// `None` if it is empty, or its mean is not a number.
    fn estimate(&mut self, stage: &str, json: &str) -> Result<Option<Moments>, Rejection> {
        if is_empty(json) && !is_not_a_number(json) {
            return Ok(None);
        }
        let fields = JsonObject::parse(json).ok_or_else(|| {
            Rejection::new(r#"an estimate is an object, such as {"mean":7,"sd":1}"#)
        })?;
        let lacks = |name: &str| matches!(fields.json(name), Ok(Some(it)) if is_not_a_number(it));
        if is_not_a_number(json) || lacks("mean") {
            (self.ignored).push(not_a_number(&format!("estimates.{stage}.mean")));
            return Ok(None);
        }
        let mean = fields.required("mean", |value| self.scale(value).duration(value.text()))?;
        let spreads = [
            fields.optional("variance", |value| self.scale(value).variance(value.text()))?,
            fields.optional("sd", |sd| self.scale(sd).variance_from_sd(sd.text()))?,
        ];
        if spreads == [None, None] {
            for name in ["variance", "sd"].into_iter().filter(|name| lacks(name)) {
                let reason = not_a_number(&format!("estimates.{stage}.{name}"));
                self.ignored
                    .push(reason + ", so that time is taken as fixed");
            }
            // Ignoring a misspelt spread would make the time fixed and the risk too low.
            for (key, _) in fields.iter() {
                let word = key.to_lowercase().replace(['_', ' '], "");
                let meant = intended_moment(word.trim_start_matches("standard"));
                if let Some(right) = meant.filter(|right| *right != "mean" && *right != word) {
                    let reason = format!("unknown field {}; did you mean `{right}`?", quote(key));
                    return Err(Rejection::of(right, reason));
                }
            }
        }
        moments(mean, spreads).map(Some).map_err(Rejection::new)
    }
}
