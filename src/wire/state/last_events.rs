//! What a mapping with `once` remembers, so that it does not repeat an event.

use std::collections::BTreeSet;

use crate::shop::Time;

/// The events that a mapping with `once` produced last: the hashes of their facts, and their latest
/// time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct LastEvents {
    pub facts: BTreeSet<u64>,
    pub at: Option<Time>,
}
