//! Keeps the earliest of some times at hand. No branch depends on the times, since a mispredicted
//! branch costs as much as a whole update.

use crate::general::ticks::Ticks;

/// Later than every key.
pub const NEVER: Ticks = Ticks::MAX;

/// [`replace_first`] is fastest on this many keys.
pub const USUAL_KEYS: usize = 9;

/// A tournament tree with one key in each slot.
pub struct EarliestKey {
    /// The slots are the second half. Every other node holds the lesser of its two children.
    nodes: Vec<Ticks>,
}

impl EarliestKey {
    pub fn new(slots: usize) -> Self {
        let slots = slots.next_power_of_two();
        Self {
            nodes: vec![NEVER; 2 * slots],
        }
    }

    /// Replaces all keys, and returns the least.
    pub fn fill(&mut self, keys: impl Iterator<Item = Ticks>) -> Ticks {
        let slots = self.nodes.len() / 2;
        for (node, key) in self.nodes[slots..].iter_mut().zip(keys) {
            *node = key;
        }
        for node in (1..slots).rev() {
            self.nodes[node] = self.nodes[2 * node].min(self.nodes[2 * node + 1]);
        }
        self.nodes[1]
    }

    /// Returns the least of all keys.
    #[inline(always)]
    pub fn set(&mut self, slot: usize, mut key: Ticks) -> Ticks {
        let nodes = &mut self.nodes[..];
        let mut node = nodes.len() / 2 + slot;
        while node > 1 {
            nodes[node] = key;
            key = key.min(nodes[node ^ 1]);
            node /= 2;
        }
        key
    }
}

/// Takes out the first of some ascending keys, and puts a later one in its place among them.
/// The last key must be [`NEVER`], and stays so.
#[inline(always)]
pub fn replace_first(keys: &mut [Ticks], new: Ticks) {
    // A fixed length lets the compiler use vectors.
    if let Ok(keys) = <&mut [Ticks; USUAL_KEYS]>::try_from(&mut *keys) {
        let old = *keys;
        for place in 0..USUAL_KEYS - 1 {
            keys[place] = old[place].max(new).min(old[place + 1]);
        }
        return;
    }
    for place in 1..keys.len() {
        keys[place - 1] = keys[place - 1].max(new).min(keys[place]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_replaced_key_takes_its_place_in_a_row_of_any_length() {
        for (length, new) in (2..20).flat_map(|length| (0..40).map(move |new| (length, new))) {
            let mut keys: Vec<Ticks> = (0..length - 1).map(|it| 2 * it).chain([NEVER]).collect();
            let mut expected = [&keys[1..], &[new]].concat();
            expected.sort_unstable();
            replace_first(&mut keys, new);
            assert_eq!(keys, expected);
        }
    }
}
