//! The table of events, and how one is read from a JSON object.

use super::event_reader::{EventReader, NO_DATE, Strictness};
use super::json::fields::JsonObject;
use super::lost_values::lost_values;
use super::values::blanks::is_placeholder_date;
use super::values::rules::Dialect;
use super::values::suggestion::unknown;
use super::values::text::quote;
use super::values::time::{TimeContext, read_time};
use crate::shop::{Event, EventKind, Fact, Rejection, Time};

/// The fields that every kind of event may have.
pub(super) const COMMON_FIELDS: [&str; 5] = ["event", "id", "source", "seq", "at"];

/// How one kind of event is written.
pub(super) struct EventSpec {
    /// Its fields beside [`COMMON_FIELDS`]. Mappings take their settings from this list.
    pub fields: &'static [&'static str],
    read: ReadFact,
}

type ReadFact = fn(&mut EventReader) -> Result<Fact, Rejection>;

/// The table of events: each kind's fields, and how they are read.
pub(super) fn spec(kind: EventKind) -> EventSpec {
    let row = |fields, read: ReadFact| EventSpec { fields, read };
    match kind {
        EventKind::JobArrived => row(
            &[
                "job",
                "type",
                "quantity",
                "due",
                "estimates",
                "route",
                "not_before",
            ],
            arrival,
        ),
        EventKind::StageStarted => row(&["job", "stage", "machine"], |event| {
            let job = event.name("job")?;
            let (stage, machine) = event.place()?;
            Ok(Fact::StageStarted {
                job,
                stage,
                machine,
            })
        }),
        EventKind::StagePaused => row(&["job", "stage", "machine", "quantity"], pause),
        EventKind::StageFinished => row(
            &["job", "stage", "machine", "duration", "quantity", "scrap"],
            finish,
        ),
        EventKind::JobChanged => row(
            &["job", "type", "quantity", "due", "route", "not_before"],
            change,
        ),
        EventKind::JobFinished => row(&["job"], |event| {
            event.name("job").map(|job| Fact::JobFinished { job })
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
        EventKind::StageDown => row(&["stage", "machine", "expected"], |event| {
            let (stage, machine) = event.place()?;
            let expected = event.optional_duration("expected")?;
            Ok(Fact::StageDown {
                stage,
                expected,
                machine,
            })
        }),
        EventKind::StageUp => row(&["stage", "machine"], |event| {
            let (stage, machine) = event.place()?;
            Ok(Fact::StageUp { stage, machine })
        }),
        EventKind::LimitSet => row(&["total", "per_job"], |event| {
            event.limit().map(Fact::LimitSet)
        }),
        EventKind::BatchClosed => row(&[], |_| Ok(Fact::BatchClosed)),
    }
}

fn arrival(event: &mut EventReader) -> Result<Fact, Rejection> {
    let job = event.name("job")?;
    let route = event.or_ignore(event.route())?;
    let not_before = event.or_ignore(event.not_before())?;
    let is_set = |time: &Time| *time != NO_DATE;
    let estimates = event.estimates()?;
    Ok(Fact::JobArrived {
        job_type: event.optional_name("type")?.unwrap_or_else(|| job.clone()),
        job,
        quantity: event.quantity()?,
        due: event.due()?.filter(is_set),
        estimates,
        route: route.filter(|route| !route.is_empty()),
        not_before: not_before.filter(is_set),
    })
}

fn pause(event: &mut EventReader) -> Result<Fact, Rejection> {
    // The first release had no such event, so no sender has a use of its own for these fields.
    event.strictness = Strictness::Reject;
    event.note_unused("scrap", "report it with `stage_finished`");
    event.note_unused("duration", "report the whole time with `stage_finished`");
    Ok(Fact::StagePaused {
        job: event.name("job")?,
        stage: event.place()?.0,
        quantity: event.units("quantity")?,
    })
}

fn finish(event: &mut EventReader) -> Result<Fact, Rejection> {
    let job = event.name("job")?;
    let (stage, machine) = event.place()?;
    Ok(Fact::StageFinished {
        job,
        stage,
        machine,
        duration: event.optional_duration("duration")?,
        quantity: event.or_ignore(event.units("quantity"))?,
        scrap: event.or_ignore(event.units("scrap"))?,
    })
}

fn change(event: &mut EventReader) -> Result<Fact, Rejection> {
    event.note_unused("estimates", "they come with `job_arrived`");
    let fact = Fact::JobChanged {
        job: event.name("job")?,
        job_type: event.optional_name("type")?,
        quantity: event.quantity()?,
        due: event.due()?,
        route: event.route()?,
        not_before: event.not_before()?,
    };
    match fact {
        Fact::JobChanged {
            job_type: None,
            quantity: None,
            due: None,
            route: None,
            not_before: None,
            ..
        } => Err(Rejection::new(
            "job_changed needs `quantity`, `due`, `type`, `route` or `not_before`; to remove a date, send it as 0",
        )),
        fact => Ok(fact),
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
    strictness: Strictness,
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
    let at = fields.optional_time("at", |value| match read_time(value.text(), context) {
        Err(_) if is_placeholder_date(value.text()) => Ok(None),
        time => time.map(Some),
    });
    let (at, spec) = (at?.flatten(), spec(kind));
    let mut reader = EventReader::new(&fields, dialect, at, strictness);
    let lost = lost_values(&fields, [&COMMON_FIELDS, spec.fields], dialect);
    let fact = (spec.read)(&mut reader).map_err(|mut rejection| {
        // These two need only one of several fields, so no missing field has named the culprit.
        let needs_any = matches!(kind, EventKind::JobChanged | EventKind::LimitSet);
        if let (true, Some(first)) = (needs_any, lost.first()) {
            rejection.reason += &format!(". Also, {first}");
        }
        rejection
    })?;
    let mut ignored = reader.ignored;
    ignored.extend(lost);
    Ok(Event {
        fact,
        id: fields.optional("id", |value| value.name())?,
        source: fields.optional("source", |value| value.name())?,
        seq: fields.optional("seq", |value| {
            let text = value.whole_text();
            let reason = |_| format!("{} is not a whole number of 0 or more", quote(text));
            text.parse().map_err(reason)
        })?,
        at,
        ignored,
    })
}
