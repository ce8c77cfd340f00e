//! Works out which measurements a line would have learned without an import, and in what order.

use std::collections::{BTreeSet, HashMap, VecDeque};

use super::past::ImportedRow;
use crate::shop::PastMeasurement;

pub(super) struct Entry {
    pub measurement: PastMeasurement,
    /// Its id in the history, unless retention has deleted that row.
    pub row: Option<i64>,
    /// The id of its event, if it was imported.
    pub event: Option<i64>,
    /// The row at which it is learned, and how far before or after that row.
    order: (i64, i64),
}

pub(super) struct Sequence {
    pub kept: Vec<Entry>,
    pub removed: Vec<Entry>,
    /// The rows of the history from this id on were written with the import in mind.
    pub first_changed: i64,
}

/// The stages on which the import brought a measurement.
pub(super) fn stages_of(import: i64, imported: &[ImportedRow]) -> BTreeSet<String> {
    let own = imported.iter().filter(|row| row.import == import);
    own.map(|row| row.measurement.stage.clone()).collect()
}

/// `logged` is the history of the import's stages, and `imported` what all imports held there.
pub(super) fn without_import(
    import: i64,
    logged: Vec<(i64, PastMeasurement)>,
    imported: &[ImportedRow],
) -> Sequence {
    let entry = |(id, measurement)| Entry {
        measurement,
        row: Some(id),
        event: None,
        order: (id, 0),
    };
    let mut entries: Vec<Entry> = logged.into_iter().map(entry).collect();
    let brought = find_entries(&mut entries, imported);
    let mut is_removed = vec![false; entries.len()];
    let mut first_changed = i64::MAX;
    for &(_, index) in brought.values().filter(|(by, _)| *by == import) {
        is_removed[index] = true;
        first_changed = first_changed.min(entries[index].row.unwrap_or(0));
    }
    // A later import that held one of these rows too would have brought it, among its own.
    for rows in imported.chunk_by(|one, other| one.import == other.import) {
        let heir = rows[0].import;
        if heir <= import {
            continue;
        }
        let own_row = |row: &ImportedRow, entries: &[Entry]| {
            let (by, index) = brought[&row.event];
            entries[index].row.filter(|_| by == heir)
        };
        let last = rows.iter().rev().find_map(|row| own_row(row, &entries));
        let mut next = None;
        for (place, row) in rows.iter().enumerate().rev() {
            next = own_row(row, &entries).or(next);
            let index = brought[&row.event].1;
            if std::mem::take(&mut is_removed[index]) && entries[index].row.is_some() {
                let (before, after) = (place as i64 - rows.len() as i64, place as i64 + 1);
                let order = next
                    .map(|row| (row, before))
                    .or(last.map(|row| (row, after)));
                entries[index].order = order.unwrap_or(entries[index].order);
            }
        }
    }
    let (mut kept, mut removed) = (Vec::new(), Vec::new());
    for (entry, is_removed) in entries.into_iter().zip(is_removed) {
        match is_removed {
            true => removed.push(entry),
            false => kept.push(entry),
        }
    }
    kept.sort_by_key(|entry| entry.order);
    Sequence {
        kept,
        removed,
        first_changed,
    }
}

/// Finds each imported event's row in the history, and adds an entry for one that has none. Returns
/// by event the import that brought it and the index of its entry.
fn find_entries(entries: &mut Vec<Entry>, imported: &[ImportedRow]) -> HashMap<i64, (i64, usize)> {
    fn key(it: &PastMeasurement) -> (crate::shop::Time, &str, &str) {
        (it.at, &it.job_type, &it.stage)
    }
    let mut candidates: HashMap<_, VecDeque<usize>> = HashMap::new();
    for (index, entry) in entries.iter().enumerate() {
        if entry.measurement.machine.is_none() {
            candidates
                .entry(key(&entry.measurement))
                .or_default()
                .push_back(index);
        }
    }
    let (mut brought, mut unlogged) = (HashMap::new(), Vec::new());
    for row in imported {
        if brought.contains_key(&row.event) {
            continue;
        }
        // The settings that gave the time per unit may have changed since, so the value may differ.
        let is_equal =
            |&index: &usize| entries[index].measurement.seconds == row.measurement.seconds;
        let found = (candidates.get_mut(&key(&row.measurement)))
            .and_then(|rows| rows.remove(rows.iter().position(is_equal).unwrap_or(0)));
        let index = found.unwrap_or_else(|| {
            unlogged.push(Entry {
                measurement: row.measurement.clone(),
                row: None,
                event: None,
                // Retention deletes the oldest rows, so these come first.
                order: (-1, row.event),
            });
            entries.len() + unlogged.len() - 1
        });
        brought.insert(row.event, (row.import, index));
    }
    entries.append(&mut unlogged);
    for (&event, &(_, index)) in &brought {
        entries[index].event = Some(event);
    }
    brought
}
