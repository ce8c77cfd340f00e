//! Stands in for the database where there is none.
//!
//! With its past kept here, a line stays small however many events it has seen, so that copying
//! it for the undo log stays cheap.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::shop::{
    Changes, Delivery, Fingerprinted, History, Line, StoredJobs, StoredRows, StoredType,
};

/// How many of the latest rows a bounded store is sure to keep. It holds at most twice as many.
const EVENTS_KEPT: usize = 50_000;
const JOBS_KEPT: usize = 5_000;
const TYPES_KEPT: usize = 10_000;

/// How much of its past a line with no database remembers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remembering {
    /// Every event and type, but only the latest departed jobs.
    AllEvents,
    /// Only the latest events, departed jobs and idle types, for input that may never end.
    Latest,
}

pub(super) struct MemoryStore {
    digests: MemoryTable<Vec<i64>>,
    /// Where all events are remembered, the older ones by a hash of their key, sorted.
    old_digests: Option<Vec<(u64, i64)>>,
    jobs: MemoryTable<StoredJobs>,
    types: MemoryTable<StoredType>,
}

/// When `newer` is full it becomes `older`, and the rows that were there are forgotten.
struct MemoryTable<T> {
    newer: HashMap<String, T>,
    older: HashMap<String, T>,
    capacity: usize,
}

impl MemoryStore {
    pub fn new(remembering: Remembering) -> Self {
        let is_bounded = remembering == Remembering::Latest;
        Self {
            digests: MemoryTable::new(EVENTS_KEPT),
            old_digests: (!is_bounded).then(Vec::new),
            jobs: MemoryTable::new(JOBS_KEPT),
            types: MemoryTable::new(if is_bounded { TYPES_KEPT } else { usize::MAX }),
        }
    }

    pub fn commit(&mut self, changes: Changes) -> History {
        for event in &changes.history.events {
            let mut digests = self.digests.remove(&event.key).unwrap_or_default();
            if !digests.contains(&event.digest) {
                digests.push(event.digest);
            }
            self.digests.insert(event.key.clone(), digests);
            if let Some(old) = self
                .old_digests
                .as_mut()
                .filter(|_| !self.digests.older.is_empty())
            {
                for (key, digests) in std::mem::take(&mut self.digests.older) {
                    old.extend(digests.into_iter().map(|it| (xxh3_64(key.as_bytes()), it)));
                }
                // This sort merges the new rows into those that are in order already.
                old.sort();
            }
        }
        for (name, jobs) in changes.jobs {
            match jobs {
                Some(jobs) => self.jobs.insert(name, jobs),
                None => drop(self.jobs.remove(&name)),
            }
        }
        for (name, estimates) in changes.types {
            self.types.insert(name, estimates);
        }
        changes.history
    }

    /// Gives a line the keys, jobs and types that these events may refer to.
    pub fn load(&self, line: &mut Line, events: &[(&Fingerprinted, Delivery)]) {
        let contents = || events.iter().map(|(event, _)| &event.event);
        let mut rows = StoredRows::default();
        for key in line.keys_to_load(events.iter().copied()) {
            let (old, hash) = (
                self.old_digests.as_deref().unwrap_or_default(),
                xxh3_64(key.as_bytes()),
            );
            let old = old[old.partition_point(|it| it.0 < hash)..].iter();
            let old = old.take_while(|it| it.0 == hash).map(|it| &it.1);
            let digests = old.chain(self.digests.get(&key).into_iter().flatten());
            rows.keys.extend(digests.map(|&it| (key.clone(), it)));
        }
        rows.jobs = self.jobs.select(line.names_to_load(contents()));
        line.load(rows);
        line.load(StoredRows {
            types: self.types.select(line.types_to_load(contents())),
            ..StoredRows::default()
        });
    }
}

impl<T: Clone> MemoryTable<T> {
    fn new(capacity: usize) -> Self {
        Self {
            newer: HashMap::new(),
            older: HashMap::new(),
            capacity,
        }
    }

    fn get(&self, name: &str) -> Option<&T> {
        self.newer.get(name).or_else(|| self.older.get(name))
    }

    fn select(&self, names: impl IntoIterator<Item = String>) -> Vec<(String, T)> {
        let row = |name: String| self.get(&name).map(|row| (name, row.clone()));
        names.into_iter().filter_map(row).collect()
    }

    fn insert(&mut self, name: String, row: T) {
        self.older.remove(&name);
        self.newer.insert(name, row);
        if self.newer.len() >= self.capacity {
            self.older = std::mem::take(&mut self.newer);
        }
    }

    fn remove(&mut self, name: &str) -> Option<T> {
        self.newer.remove(name).or_else(|| self.older.remove(name))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::shop::{Event, EventRecord, Fact, Receipt, Rules, Time};

    #[test]
    fn an_event_from_long_ago_is_a_repeat_unless_only_the_latest_are_remembered() {
        let event = |id: usize| {
            let id = Some(id.to_string());
            Fingerprinted::new(Event {
                id,
                ..Event::bare(Fact::BatchClosed)
            })
        };
        let record = |Fingerprinted {
                          key, digest, body, ..
                      }| EventRecord {
            key,
            digest,
            received_at: Time::default(),
            body,
        };
        let mut changes = Changes::default();
        changes.history.events = (0..2 * EVENTS_KEPT + 1).map(event).map(record).collect();
        for (remembering, is_news) in [(Remembering::AllEvents, false), (Remembering::Latest, true)]
        {
            let mut store = MemoryStore::new(remembering);
            store.commit(changes.clone());
            let mut line = Line::new(Arc::new(Rules::new("line", &["saw"])));
            let (old, delivery) = (event(7), Delivery::Recorded);
            store.load(&mut line, &[(&old, delivery)]);
            let at = Time::default();
            assert_eq!(
                line.apply(&old, Receipt { at, delivery }).unwrap().is_news,
                is_news
            );
        }
    }

    #[test]
    fn a_bounded_table_keeps_the_latest_rows_and_those_written_again() {
        let mut table = MemoryTable::new(10);
        for number in 0..1_000 {
            table.insert(number.to_string(), number);
            table.insert("often".to_owned(), number);
            assert!(table.newer.len() + table.older.len() <= 20);
            assert!((number.max(8) - 8..=number).all(|it| table.get(&it.to_string()) == Some(&it)));
        }
        assert_eq!(table.remove("often"), Some(999));
        assert_eq!((table.get("0"), table.get("often")), (None, None));
    }
}
