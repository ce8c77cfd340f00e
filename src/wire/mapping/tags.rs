//! Readings of tags to changes of their remembered values.

use std::collections::BTreeMap;

use chrono::TimeDelta;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::run::{Run, usable};
use super::watch::WatchMapping;
use crate::shop::limits::NAME_BYTES;
use crate::shop::{Rejection, Time};
use crate::wire::text::{quote, trim};

const TAGS: usize = 10_000;
/// Old readings that keep coming for this long are no backlog: the device's clock was set back.
const CLOCK_SET_BACK_AFTER: TimeDelta = TimeDelta::minutes(1);
const FAR_AHEAD: TimeDelta = TimeDelta::minutes(5);

#[derive(Debug)]
pub(in crate::wire) struct Reading {
    pub name: String,
    pub value: Json,
    pub at: Option<Time>,
    pub age: Age,
}

/// What the source says of a reading, whatever its time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::wire) enum Age {
    Unstated,
    Current,
    Historical,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::wire) struct Tag {
    pub(super) value: Json,
    at: Option<Time>,
    /// The receipt of the first of an unbroken run of readings older than `at`.
    #[serde(skip_serializing_if = "Option::is_none")]
    behind_since: Option<Time>,
}

/// The tags that changed at one moment, each with its value before; `None` if it is new.
pub(super) type Changes = BTreeMap<String, Option<Json>>;

impl Reading {
    pub fn new(name: String, value: Json, at: Option<Time>) -> Self {
        let age = Age::Unstated;
        Self {
            name,
            value,
            at,
            age,
        }
    }
}

/// Text as the truth value or number it spells, so that `"0"` is false and `"17"` is 17.
/// `007` and `1.10` stay text, since they may be names.
pub(in crate::wire) fn plain_value(text: &str) -> Json {
    let text = trim(text);
    let whole = text.strip_suffix(".0").unwrap_or(text);
    match whole.parse::<serde_json::Number>() {
        Ok(number) if number.to_string() == whole && (whole == text || !number.is_f64()) => {
            Json::Number(number)
        }
        _ if text.eq_ignore_ascii_case("true") => Json::Bool(true),
        _ if text.eq_ignore_ascii_case("false") => Json::Bool(false),
        _ => Json::String(text.to_owned()),
    }
}

/// Takes the readings in the order of their times; those of one moment change together.
pub(super) fn apply(mut readings: Vec<Reading>, watches: &[WatchMapping], run: &mut Run) {
    if readings.is_empty() {
        return;
    }
    run.decoded.unmatched = false;
    if run.is_repeat {
        return run.note(|| "this very message came before, so its tags are left alone".into());
    }
    run.worth_recognising |= readings.iter().all(|reading| usable(reading.at).is_some());
    readings.sort_by_key(|reading| (usable(reading.at).is_none(), usable(reading.at)));
    let (mut changes, mut moment) = (Changes::new(), None);
    let fire = |changes: Changes, at, run: &mut Run| {
        watches
            .iter()
            .for_each(|watch| watch.fire(&changes, at, run));
    };
    let mut has_new_tags = false;
    for reading in readings {
        if usable(reading.at) != usable(moment) || changes.contains_key(&reading.name) {
            fire(std::mem::take(&mut changes), moment, run);
        }
        moment = reading.at;
        if let Some(before) = remember(&reading, run) {
            has_new_tags |= before.is_none();
            changes.insert(reading.name, before);
        }
    }
    fire(changes, moment, run);
    if has_new_tags {
        run.memory.tags.limit(TAGS, |_| 1);
    }
}

/// The value before, if the reading changes the tag.
fn remember(reading: &Reading, run: &mut Run) -> Option<Option<Json>> {
    let Reading { name, value, .. } = reading;
    if value
        .as_str()
        .is_some_and(|text| text.len() > 2 * NAME_BYTES || text.contains('\0'))
    {
        let (name, most) = (quote(name), 2 * NAME_BYTES);
        let reason =
            format!("the tag {name} has a NUL inside, or is over the limit of {most} bytes");
        run.reject(Rejection::of("value", reason));
        return None;
    }
    let (at, now) = (usable(reading.at), run.message.received_at);
    let tag = run.memory.tags.entry(name);
    let is_known = !tag.value.is_null();
    if is_known && run.message.retained && !(at.is_some() && at > tag.at) {
        run.note(|| format!("the retained value of {name} is not known to be news"));
        return None;
    }
    if tag.is_ahead_of(at, reading.age, now) {
        if tag.value != *value {
            let reason = format!(
                "the tag {} was {value} before its latest reading, which came first; the older one is not used",
                quote(name)
            );
            run.reject(Rejection::of("at", reason));
        }
        return None;
    }
    let before = std::mem::replace(&mut tag.value, value.clone());
    (tag.at, tag.behind_since) = (at.or(tag.at), None);
    if before == *value {
        run.note(|| format!("{name} is still {value}"));
        return None;
    }
    run.memory.changed = true;
    run.note(|| match is_known {
        true => format!("{name} went from {before} to {value}"),
        false => {
            format!("{name} is first seen, as {value}; only `on_first` takes that for a change")
        }
    });
    Some(is_known.then_some(before))
}

impl Tag {
    /// Whether a reading of this time has been overtaken.
    fn is_ahead_of(&mut self, at: Option<Time>, age: Age, now: Option<Time>) -> bool {
        let Some((own, _)) = self.at.zip(at).filter(|(own, at)| at < own) else {
            return false;
        };
        match (age, now) {
            (Age::Current, _) => false,
            (Age::Historical, _) | (_, None) => true,
            (_, Some(now))
                if own - now > FAR_AHEAD && at.is_some_and(|at| at - now <= FAR_AHEAD) =>
            {
                false
            }
            (_, Some(now)) => now - *self.behind_since.get_or_insert(now) < CLOCK_SET_BACK_AFTER,
        }
    }
}
