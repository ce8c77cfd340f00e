//! Divides the changes in one message into the moments at which they happened.
//!
//! A device stamps each value as it reads it, so values that changed together can be some
//! milliseconds apart. Taken one by one, a new order would be seen beside the previous order's part.

use std::collections::HashMap;

use chrono::TimeDelta;

use crate::shop::Time;

/// Changes that are this far apart are never one moment.
const MOMENT_SPAN: TimeDelta = TimeDelta::seconds(1);

/// Takes each change's tag and time, in time order with undated ones last. Returns the index at
/// which each moment after the first begins.
///
/// A moment grows until a tag changes again or it spans too long. It is then cut at the widest gap
/// that separates the two changes in conflict, and at the last of equal gaps.
pub(super) fn starts(changes: &[(&str, Option<Time>)]) -> Vec<usize> {
    let distance = |from: usize, to: usize| match (changes[from].1, changes[to].1) {
        (Some(from), Some(to)) => to - from,
        _ => TimeDelta::zero(),
    };
    let gap_before = |index: usize| distance(index - 1, index);
    let (mut starts, mut start) = (Vec::new(), 0);
    let mut last_of_tag = HashMap::new();
    // The changes whose gap is wider than every later one. The first after any index is the widest.
    let mut widest: Vec<usize> = Vec::new();
    for (index, (tag, _)) in changes.iter().enumerate() {
        if index > 0 {
            while widest
                .pop_if(|it| gap_before(*it) <= gap_before(index))
                .is_some()
            {}
            widest.push(index);
        }
        let previous = last_of_tag.insert(*tag, index);
        loop {
            let conflict = match previous.filter(|previous| *previous >= start) {
                Some(previous) => previous,
                None if distance(start, index) >= MOMENT_SPAN => start,
                None => break,
            };
            start = widest[widest.partition_point(|it| *it <= conflict)];
            starts.push(start);
        }
    }
    starts
}

#[cfg(test)]
mod tests {
    use super::*;

    fn starts_of(changes: &[(&str, i64)]) -> Vec<usize> {
        let timed = |&(tag, ms)| (tag, Time::from_timestamp_millis(ms));
        starts(&changes.iter().map(timed).collect::<Vec<_>>())
    }

    #[test]
    fn a_moment_ends_at_the_widest_gap_before_a_repeat_or_a_long_span() {
        assert_eq!(starts_of(&[("a", 0), ("b", 1), ("c", 999)]), [0; 0]);
        assert_eq!(starts_of(&[("a", 0), ("b", 1), ("a", 50), ("b", 51)]), [2]);
        assert_eq!(starts_of(&[("a", 0), ("b", 50), ("a", 51)]), [1]);
        assert_eq!(starts_of(&[("a", 0), ("b", 999), ("c", 1_000)]), [1]);
        assert_eq!(starts_of(&[("a", 0), ("b", 0), ("a", 0), ("b", 0)]), [2]);
        assert_eq!(starts_of(&[("a", 0), ("b", 1_000), ("c", 2_000)]), [1, 2]);
    }
}
