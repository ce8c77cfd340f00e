//! Stands in for the database where there is none.
//!
//! With its past kept here, a line stays small however many events it has seen, so that copying
//! it for the undo log stays cheap.

use std::collections::HashMap;

use crate::shop::{
    Changes, Delivery, Fingerprinted, History, Line, StoredJobs, StoredRows, StoredType,
};

#[derive(Default)]
pub(super) struct MemoryStore {
    digests: HashMap<String, Vec<i64>>,
    jobs: HashMap<String, StoredJobs>,
    types: HashMap<String, StoredType>,
}

impl MemoryStore {
    pub fn commit(&mut self, changes: Changes) -> History {
        for event in &changes.history.events {
            let digests = self.digests.entry(event.key.clone()).or_default();
            if !digests.contains(&event.digest) {
                digests.push(event.digest);
            }
        }
        for (name, jobs) in changes.jobs {
            match jobs {
                Some(jobs) => self.jobs.insert(name, jobs),
                None => self.jobs.remove(&name),
            };
        }
        self.types.extend(changes.types);
        changes.history
    }

    /// Gives a line the keys, jobs and types that these events may refer to.
    pub fn load(&self, line: &mut Line, events: &[(&Fingerprinted, Delivery)]) {
        let contents = || events.iter().map(|(event, _)| &event.event);
        let mut rows = StoredRows::default();
        for key in line.keys_to_load(events.iter().copied()) {
            let digests = self.digests.get(&key).into_iter().flatten();
            rows.keys.extend(digests.map(|&it| (key.clone(), it)));
        }
        rows.jobs = select(&self.jobs, line.names_to_load(contents()));
        line.load(rows);
        line.load(StoredRows {
            types: select(&self.types, line.types_to_load(contents())),
            ..StoredRows::default()
        });
    }
}

fn select<T: Clone>(
    table: &HashMap<String, T>,
    names: impl IntoIterator<Item = String>,
) -> Vec<(String, T)> {
    let row = |name: String| table.get(&name).map(|row| (name, row.clone()));
    names.into_iter().filter_map(row).collect()
}
