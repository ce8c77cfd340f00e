//! Dates a metric whose own time does not move.
//!
//! Eclipse Tahu's Python library stamps every metric with the node's start time by default. A live
//! metric in a node's latest message is its current value, so a change that claims to be no newer
//! than the tag's last value took place at the time of the message.

use std::collections::{BTreeMap, BTreeSet};

use crate::shop::Time;
use crate::wire::mapping::context::plausible_time;
use crate::wire::mapping::reading::Reading;
use crate::wire::state::{DecoderState, ReadingAge};

/// Gives such readings the time `sent_at`, and returns whether there were any.
pub(super) fn correct(
    readings: &mut [Reading],
    sent_at: Option<Time>,
    memory: &DecoderState,
) -> bool {
    let Some(sent_at) = plausible_time(sent_at) else {
        return false;
    };
    let is_live = |reading: &Reading| reading.age == ReadingAge::Unstated;
    let mut times = BTreeMap::<&str, BTreeSet<Option<Time>>>::new();
    for reading in readings.iter().filter(|reading| is_live(reading)) {
        times.entry(&reading.name).or_default().insert(reading.at);
    }
    let is_frozen = |reading: &&Reading| {
        let tag = memory.tags.get(&reading.name);
        // Several times for one metric are a series from a working clock.
        is_live(reading)
            && times[reading.name.as_str()].len() == 1
            && reading.at < Some(sent_at)
            && tag.is_some_and(|tag| {
                tag.value != reading.value && reading.at <= tag.at && tag.at <= Some(sent_at)
            })
    };
    let frozen: BTreeSet<_> = readings.iter().filter(is_frozen).map(|it| it.at).collect();
    for reading in readings {
        if is_live(reading) && frozen.contains(&reading.at) {
            reading.at = Some(sent_at);
        }
    }
    !frozen.is_empty()
}
