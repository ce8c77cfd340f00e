//! Applies readings to the remembered values of tags, and passes the changes to the watch mappings.

use serde_json::Value as Json;

use super::context::{MappingContext, plausible_time};
use super::reading::Reading;
use super::watch::{TagChanges, WatchMapping};
use crate::shop::Rejection;
use crate::shop::limits::NAME_BYTES;
use crate::wire::values::text::quote;

const TAGS: usize = 10_000;

/// Applies the readings in time order. Readings with the same time count as one change, so a
/// mapping sees all their new values together.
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
    let (mut changes, mut moment) = (TagChanges::new(), None);
    let apply_changes = |changes: TagChanges, at, context: &mut MappingContext| {
        watches
            .iter()
            .for_each(|watch| watch.apply_changes(&changes, at, context));
    };
    let mut has_new_tags = false;
    for reading in readings {
        if plausible_time(reading.at) != plausible_time(moment)
            || changes.contains_key(&reading.name)
        {
            apply_changes(std::mem::take(&mut changes), moment, context);
        }
        moment = reading.at;
        if let Some(before) = remember(&reading, context) {
            has_new_tags |= before.is_none();
            changes.insert(reading.name, before);
        }
    }
    apply_changes(changes, moment, context);
    if has_new_tags {
        context.memory.tags.limit(TAGS, |_| 1);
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
                "the tag {} was {value} before its latest reading, which came first; the older one is not used",
                quote(name)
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
