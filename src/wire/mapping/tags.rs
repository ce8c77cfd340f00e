//! Readings of tags to changes of their remembered values.

use serde_json::Value as Json;

use super::context::{Run, usable};
use super::reading::Reading;
use super::watch::{Changes, WatchMapping};
use crate::shop::Rejection;
use crate::shop::limits::NAME_BYTES;
use crate::wire::values::text::quote;

const TAGS: usize = 10_000;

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
