//! A map that can drop its least recently used entries.

use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq)]
pub(in crate::wire) struct LruMap<V> {
    pub(super) uses: u64,
    pub(super) entries: BTreeMap<String, (u64, V)>,
}

impl<V> Default for LruMap<V> {
    fn default() -> Self {
        let entries = BTreeMap::new();
        Self { uses: 0, entries }
    }
}

impl<V> LruMap<V> {
    pub fn get(&self, key: &str) -> Option<&V> {
        self.entries.get(key).map(|(_, value)| value)
    }

    pub fn entry(&mut self, key: &str) -> &mut V
    where
        V: Default,
    {
        self.uses += 1;
        let (used, value) = self.entries.entry(key.to_owned()).or_default();
        *used = self.uses;
        value
    }

    /// Drops the least recently used entries until the weights of the rest add up to `most` or
    /// less.
    pub fn limit(&mut self, most: usize, weigh: impl Fn(&V) -> usize) {
        let weights = || self.entries.values().map(|(used, v)| (*used, weigh(v)));
        if weights().map(|(_, weight)| weight).sum::<usize>() <= most {
            return;
        }
        let mut by_age: Vec<(u64, usize)> = weights().collect();
        by_age.sort_unstable();
        let mut kept = 0;
        let too_old = by_age.iter().rev().find(|(_, weight)| {
            kept += weight;
            kept > most
        });
        let last_forgotten = too_old.map_or(0, |(used, _)| *used);
        self.entries.retain(|_, (used, _)| *used > last_forgotten);
    }
}
