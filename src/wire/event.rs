//! One JSON object to one event.

use std::collections::BTreeMap;

use chrono::{Datelike, TimeDelta};

use super::json::fields::{JsonObject, Scalar};
use super::values::duration::read_duration;
use super::values::rules::{Dialect, Due, NumberFormat, intended_moment, moments};
use super::values::text::{printable, quote, unknown};
use super::values::time::{TimeContext, read_time};
use crate::estimate::Moments;
use crate::shop::limits::{DURATION_SECONDS, UNFINISHED_JOBS};
use crate::shop::{Event, Fact, Limit, Rejection, Time};

const EVENTS: [&str; 12] = [
    "job_arrived",
    "stage_started",
    "stage_finished",
    "duration_measured",
    "job_cancelled",
    "job_held",
    "job_released",
    "job_expedited",
    "stage_down",
    "stage_up",
    "limit_set",
    "batch_closed",
];

/// The event's proper name, from `JOB_ARRIVED`, `jobArrived` and the like.
pub(super) fn event_name(given: &str) -> Result<&'static str, String> {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        let letters = name.bytes().filter(|byte| !b"_- ".contains(byte));
        letters.map(|byte| byte.to_ascii_lowercase())
    }
    EVENTS
        .into_iter()
        .find(|name| letters(name).eq(letters(given)))
        .ok_or_else(|| unknown("event", given, &EVENTS))
}

pub(super) fn read_event(
    json: &str,
    dialect: &Dialect,
    received_at: Option<Time>,
) -> Result<Event, Rejection> {
    let fields = JsonObject::parse(json).ok_or_else(|| {
        Rejection::new(r#"an event is a JSON object, such as {"event":"job_arrived","job":"17"}"#)
    })?;
    let reader = EventReader { fields, dialect };
    let fields = &reader.fields;
    let name = fields.required("event", |value| event_name(value.text()))?;
    let context = TimeContext {
        zone: dialect.timezone,
        received_at,
        ..TimeContext::default()
    };
    let at = fields.optional("at", |value| read_time(value.text(), context))?;
    Ok(Event {
        fact: reader.fact(name, at)?,
        id: fields.optional("id", |value| value.name())?,
        source: fields.optional("source", |value| value.name())?,
        seq: fields.optional("seq", |value| {
            let text = value.whole_text();
            let reason = |_| format!("{} is not a whole number of 0 or more", quote(text));
            text.parse().map_err(reason)
        })?,
        at,
    })
}

struct EventReader<'a> {
    fields: JsonObject<'a>,
    dialect: &'a Dialect,
}

impl EventReader<'_> {
    fn fact(&self, name: &str, at: Option<Time>) -> Result<Fact, Rejection> {
        let fields = &self.fields;
        let job = || fields.required("job", |value| value.name());
        let stage = || fields.required("stage", |value| self.stage(value.whole_text()));
        let duration = |value: &Scalar| self.scale(value).duration(value.text());
        Ok(match name {
            "job_arrived" => {
                let job = job()?;
                let job_type = fields.optional("type", |value| value.name())?;
                Fact::JobArrived {
                    job_type: job_type.unwrap_or_else(|| job.clone()),
                    job,
                    quantity: self.quantity()?,
                    due: fields.optional("due", |due| self.due(due, at))?.flatten(),
                    estimates: self.estimates()?,
                }
            }
            "stage_started" => Fact::StageStarted {
                job: job()?,
                stage: stage()?,
            },
            "stage_finished" => Fact::StageFinished {
                job: job()?,
                stage: stage()?,
                duration: fields.optional("duration", duration)?,
            },
            "duration_measured" => Fact::DurationMeasured {
                job_type: fields.required("type", |value| value.name())?,
                stage: stage()?,
                duration: fields.required("duration", duration)?,
                quantity: self.quantity()?,
            },
            "job_cancelled" => Fact::JobCancelled { job: job()? },
            "job_held" => Fact::JobHeld { job: job()? },
            "job_released" => Fact::JobReleased { job: job()? },
            "job_expedited" => Fact::JobExpedited { job: job()? },
            "stage_down" => Fact::StageDown {
                stage: stage()?,
                expected: fields.optional("expected", duration)?,
            },
            "stage_up" => Fact::StageUp { stage: stage()? },
            "limit_set" => Fact::LimitSet(self.limit()?),
            "batch_closed" => Fact::BatchClosed,
            _ => return Err(Rejection::of("event", unknown("event", name, &EVENTS))),
        })
    }

    fn scale(&self, value: &Scalar) -> NumberFormat {
        NumberFormat {
            unit: self.dialect.time_unit.seconds(),
            decimal: value.decimal(),
        }
    }

    fn stage(&self, given: &str) -> Result<String, String> {
        Ok(self.dialect.stages[self.dialect.stage(given)?].clone())
    }

    fn quantity(&self) -> Result<f64, Rejection> {
        let read = |value: &Scalar| self.scale(value).quantity(value.text());
        Ok(self.fields.optional("quantity", read)?.unwrap_or(1.0))
    }

    fn due(&self, value: &Scalar, at: Option<Time>) -> Result<Option<Time>, String> {
        let context = TimeContext {
            zone: self.dialect.timezone,
            ..TimeContext::default()
        };
        let is_set = |time: &Time| time.year() >= 2000;
        match self.scale(value).due(value.text(), context)? {
            // 0 and 1970 are what a PLC sends for a date that was never set.
            Due::After(0.0) => Ok(None),
            Due::At(time) => Ok(Some(time).filter(is_set)),
            // Counting from the receipt would make a redelivered event differ from the first.
            Due::After(seconds) => at
                .filter(|at| is_set(at) && at.year() < 9998)
                .map(|at| Some(at + TimeDelta::milliseconds((seconds * 1e3).round() as i64)))
                .ok_or_else(|| {
                    format!(
                        "{} is a duration, which needs an `at` to count from; or give a time, as in \"2026-03-02T16:00:00Z\"",
                        quote(value.text())
                    )
                }),
        }
    }

    fn limit(&self) -> Result<Limit, Rejection> {
        let above_zero = |seconds: f64| match seconds > 0.0 {
            true => Ok(seconds),
            false => Err("a limit must be above 0".to_owned()),
        };
        let total = self.fields.optional("total", |value| {
            let NumberFormat { unit, decimal } = self.scale(value);
            // A sum over jobs, which may well pass a year.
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

    fn estimates(&self) -> Result<BTreeMap<String, Moments>, Rejection> {
        let mut estimates = BTreeMap::new();
        // Lua and PHP write an empty object as an empty array.
        let Some(json) = self.fields.json("estimates")?.filter(|json| *json != "[]") else {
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
            let stage = self.stage(given).map_err(Rejection::new).map_err(within)?;
            let estimate = self.estimate(json).map_err(within)?;
            if estimates.insert(stage, estimate).is_some() {
                return Err(within(Rejection::new("the stage is given twice")));
            }
        }
        Ok(estimates)
    }

    fn estimate(&self, json: &str) -> Result<Moments, Rejection> {
        let fields = JsonObject::parse(json).ok_or_else(|| {
            Rejection::new(r#"an estimate is an object, such as {"mean":7,"sd":1}"#)
        })?;
        let mean = fields.required("mean", |value| self.scale(value).duration(value.text()))?;
        let spreads = [
            fields.optional("variance", |value| self.scale(value).variance(value.text()))?,
            fields.optional("sd", |sd| self.scale(sd).variance_from_sd(sd.text()))?,
        ];
        if spreads == [None, None] {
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
        moments(mean, spreads).map_err(Rejection::new)
    }
}
