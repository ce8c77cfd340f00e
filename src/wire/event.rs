//! Reads an event from a JSON object.

use std::collections::BTreeMap;

use chrono::{Datelike, TimeDelta};

use super::json::fields::{JsonObject, Scalar};
use super::values::duration::read_duration;
use super::values::rules::{Dialect, Due, NumberFormat, intended_moment, moments};
use super::values::suggestion::unknown;
use super::values::text::{printable, quote};
use super::values::time::{TimeContext, read_time};
use crate::estimate::Moments;
use crate::shop::limits::{DURATION_SECONDS, UNFINISHED_JOBS};
use crate::shop::{Event, EventKind, Fact, Limit, Rejection, Time};

/// The fields that every kind of event may have.
pub(super) const COMMON_FIELDS: [&str; 5] = ["event", "id", "source", "seq", "at"];

/// How one kind of event is written.
pub(super) struct EventSpec {
    /// Its fields beside [`COMMON_FIELDS`]. Mappings take their settings from this list.
    pub fields: &'static [&'static str],
    read: ReadFact,
}

type ReadFact = fn(&EventReader) -> Result<Fact, Rejection>;

/// The table of events: each kind's fields, and how they are read.
pub(super) fn spec(kind: EventKind) -> EventSpec {
    let row = |fields, read: ReadFact| EventSpec { fields, read };
    match kind {
        EventKind::JobArrived => row(&["job", "type", "quantity", "due", "estimates"], |event| {
            event.arrival()
        }),
        EventKind::StageStarted => row(&["job", "stage"], |event| {
            Ok(Fact::StageStarted {
                job: event.name("job")?,
                stage: event.stage()?,
            })
        }),
        EventKind::StageFinished => row(&["job", "stage", "duration"], |event| {
            Ok(Fact::StageFinished {
                job: event.name("job")?,
                stage: event.stage()?,
                duration: event.optional_duration("duration")?,
            })
        }),
        EventKind::DurationMeasured => row(&["type", "stage", "duration", "quantity"], |event| {
            Ok(Fact::DurationMeasured {
                job_type: event.name("type")?,
                stage: event.stage()?,
                duration: event.duration("duration")?,
                quantity: event.quantity()?.unwrap_or(1.0),
            })
        }),
        EventKind::JobCancelled => row(&["job"], |event| {
            event.name("job").map(|job| Fact::JobCancelled { job })
        }),
        EventKind::JobHeld => row(&["job"], |event| {
            event.name("job").map(|job| Fact::JobHeld { job })
        }),
        EventKind::JobReleased => row(&["job"], |event| {
            event.name("job").map(|job| Fact::JobReleased { job })
        }),
        EventKind::JobExpedited => row(&["job"], |event| {
            event.name("job").map(|job| Fact::JobExpedited { job })
        }),
        EventKind::StageDown => row(&["stage", "expected"], |event| {
            Ok(Fact::StageDown {
                stage: event.stage()?,
                expected: event.optional_duration("expected")?,
            })
        }),
        EventKind::StageUp => row(&["stage"], |event| {
            event.stage().map(|stage| Fact::StageUp { stage })
        }),
        EventKind::LimitSet => row(&["total", "per_job"], |event| {
            event.limit().map(Fact::LimitSet)
        }),
        EventKind::BatchClosed => row(&[], |_| Ok(Fact::BatchClosed)),
    }
}

/// Finds the kind by its name in any style: `job_arrived`, `JOB_ARRIVED` or `jobArrived`.
pub(super) fn event_kind(given: &str) -> Result<EventKind, String> {
    fn letters(name: &str) -> impl Iterator<Item = u8> {
        let letters = name.bytes().filter(|byte| !b"_- ".contains(byte));
        letters.map(|byte| byte.to_ascii_lowercase())
    }
    let kinds = || EventKind::ALL.iter().copied();
    kinds()
        .find(|kind| letters(kind.name()).eq(letters(given)))
        .ok_or_else(|| {
            let names: Vec<&str> = kinds().map(EventKind::name).collect();
            unknown("event", given, &names)
        })
}

pub(super) fn read_event(
    json: &str,
    dialect: &Dialect,
    received_at: Option<Time>,
) -> Result<Event, Rejection> {
    let fields = JsonObject::parse(json).ok_or_else(|| {
        Rejection::new(r#"an event is a JSON object, such as {"event":"job_arrived","job":"17"}"#)
    })?;
    let kind = fields.required("event", |value| event_kind(value.text()))?;
    let context = TimeContext {
        zone: dialect.timezone,
        received_at,
        ..TimeContext::default()
    };
    let at = fields.optional("at", |value| read_time(value.text(), context))?;
    let fields = &fields;
    let reader = EventReader {
        fields,
        dialect,
        at,
    };
    Ok(Event {
        fact: (spec(kind).read)(&reader)?,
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
    fields: &'a JsonObject<'a>,
    dialect: &'a Dialect,
    /// The event's own time, from which a due date given as a duration is counted.
    at: Option<Time>,
}

impl EventReader<'_> {
    fn name(&self, field: &str) -> Result<String, Rejection> {
        self.fields.required(field, |value| value.name())
    }

    fn stage(&self) -> Result<String, Rejection> {
        self.fields
            .required("stage", |value| self.stage_name(value.whole_text()))
    }

    fn duration(&self, field: &str) -> Result<f64, Rejection> {
        self.fields
            .required(field, |value| self.scale(value).duration(value.text()))
    }

    fn optional_duration(&self, field: &str) -> Result<Option<f64>, Rejection> {
        self.fields
            .optional(field, |value| self.scale(value).duration(value.text()))
    }

    fn arrival(&self) -> Result<Fact, Rejection> {
        let job = self.name("job")?;
        let job_type = self.fields.optional("type", |value| value.name())?;
        Ok(Fact::JobArrived {
            job_type: job_type.unwrap_or_else(|| job.clone()),
            job,
            quantity: self.quantity()?,
            due: self.fields.optional("due", |due| self.due(due))?.flatten(),
            estimates: self.estimates()?,
        })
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

    fn quantity(&self) -> Result<Option<f64>, Rejection> {
        let read = |value: &Scalar| self.scale(value).quantity(value.text());
        self.fields.optional("quantity", read)
    }

    fn due(&self, value: &Scalar) -> Result<Option<Time>, String> {
        let context = TimeContext {
            zone: self.dialect.timezone,
            ..TimeContext::default()
        };
        let is_set = |time: &Time| time.year() >= 2000;
        match self.scale(value).due(value.text(), context)? {
            // 0 and 1970 are what a PLC sends for a date that was never set.
            Due::After(0.0) => Ok(None),
            Due::At(time) => Ok(Some(time).filter(is_set)),
            // The duration counts from `at`. Counting from the time of receipt would give a
            // redelivered event a different due date, and it would not be recognised as a repeat.
            Due::After(seconds) => self.at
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
            let stage = self
                .stage_name(given)
                .map_err(Rejection::new)
                .map_err(within)?;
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
