//! Applies readings to the remembered values of tags, and passes the changes to the watch mappings.

use std::collections::HashMap;

use serde_json::Value as Json;

use super::context::{MappingContext, plausible_time};
use super::moments;
use super::reading::Reading;
use super::watch::{TagChange, TagChanges, WatchMapping};
use crate::shop::Rejection;
use crate::shop::limits::NAME_BYTES;
use crate::wire::state::DecoderState;
use crate::wire::values::text::{printable, quote};

const TAGS: usize = 10_000;

/// Applies the readings in time order. A mapping sees all the new values of one moment together.
pub(super) fn apply(
    mut readings: Vec<Reading>,
    watches: &[WatchMapping],
    context: &mut MappingContext,
) {
    if readings.is_empty() {
        return;
    }
    context.decoded.unmatched = false;
    if context.is_repeat {
        return context.note(|| "this very message came before, so its tags are left alone".into());
    }
    context.remember_hash |= readings
        .iter()
        .all(|reading| plausible_time(reading.at).is_some());
    readings.sort_by_key(|reading| {
        (
            plausible_time(reading.at).is_none(),
            plausible_time(reading.at),
        )
    });
    let mut starts = moment_starts(&readings, context.memory)
        .into_iter()
        .peekable();
    let (mut changes, mut has_new_tags) = (TagChanges::new(), false);
    for (index, reading) in readings.into_iter().enumerate() {
        if starts.next_if_eq(&index).is_some() {
            fire(&std::mem::take(&mut changes), watches, context);
        }
        if let Some(before) = remember(&reading, context) {
            has_new_tags |= before.is_none();
            let at = reading.at;
            changes.insert(reading.name, TagChange { before, at });
        }
    }
    fire(&changes, watches, context);
    if has_new_tags {
        context.memory.tags.limit(TAGS, |_| 1);
    }
}

/// The indexes of the readings that begin a new moment. One that repeats its tag's value has no say.
fn moment_starts(readings: &[Reading], memory: &DecoderState) -> Vec<usize> {
    let mut values = HashMap::new();
    let changes = readings.iter().enumerate().filter(|(_, reading)| {
        let stored = || memory.tags.get(&reading.name).map(|tag| &tag.value);
        values.insert(&reading.name, &reading.value).or_else(stored) != Some(&reading.value)
    });
    let (indexes, changes): (Vec<_>, Vec<_>) = changes
        .map(|(index, it)| (index, (it.name.as_str(), plausible_time(it.at))))
        .unzip();
    let starts = moments::starts(&changes).into_iter();
    starts.map(|start| indexes[start]).collect()
}

/// Tries each mapping on each machine whose tags changed, in the order of time and then of mappings.
fn fire(changes: &TagChanges, watches: &[WatchMapping], context: &mut MappingContext) {
    let mut triggers = Vec::new();
    for watch in watches {
        triggers.extend(watch.triggers(changes).into_iter().map(|it| (watch, it)));
    }
    triggers.sort_by_key(|(_, trigger)| {
        let at = plausible_time(trigger.at);
        (at.is_none(), at)
    });
    for (watch, trigger) in triggers {
        watch.apply(trigger, changes, context);
    }
}

/// Stores the reading. If it changes the tag, returns the previous value, which is `None` for a new
/// tag.
fn remember(reading: &Reading, context: &mut MappingContext) -> Option<Option<Json>> {
    let Reading { name, value, .. } = reading;
    if value
        .as_str()
        .is_some_and(|text| text.len() > 2 * NAME_BYTES || text.contains('\0'))
    {
        let (name, most) = (quote(name), 2 * NAME_BYTES);
        let reason =
            format!("the tag {name} has a NUL inside, or is over the limit of {most} bytes");
        context.reject(Rejection::of("value", reason));
        return None;
    }
    let (at, now) = (plausible_time(reading.at), context.message.received_at);
    let tag = context.memory.tags.entry(name);
    let is_known = !tag.value.is_null();
    if is_known && context.message.retained && !(at.is_some() && at > tag.at) {
        context.note(|| format!("the retained value of {name} is not known to be news"));
        return None;
    }
    if tag.is_newer_than(at, reading.age, now) {
        if tag.value != *value {
            let reason = format!(
                "the tag {} was {} before its latest reading, which came first; the older one is not used",
                quote(name),
                printable(&value.to_string(), 60)
            );
            context.reject(Rejection::of("at", reason));
        }
        return None;
    }
    let before = std::mem::replace(&mut tag.value, value.clone());
    (tag.at, tag.behind_since) = (at.or(tag.at), None);
    if before == *value {
        context.note(|| format!("{name} is still {value}"));
        return None;
    }
    context.memory.changed = true;
    context.note(|| match is_known {
        true => format!("{name} went from {before} to {value}"),
        false => {
            format!("{name} is first seen, as {value}; only `on_first` takes that for a change")
        }
    });
    Some(is_known.then_some(before))
}
