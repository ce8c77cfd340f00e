//! Has a line learn again without an import, and works out how its history changes.

use std::collections::HashSet;

use super::past::PastArrival;
use super::sequence::{Entry, stages_of, without_import};
use crate::shop::{Lesson, Line, Time};
use crate::store::error::StoreError;
use crate::store::open::Store;
use crate::store::undone_import::UndoneImport;

impl Store {
    /// Changes the line, which must have no uncommitted measurement. Nothing is stored yet.
    pub async fn undo_import(
        &self,
        line: &mut Line,
        import: i64,
        now: Time,
    ) -> Result<UndoneImport, StoreError> {
        let rules = line.rules().clone();
        let mut imported = self.imported_rows(&rules).await?;
        let stages = stages_of(import, &imported);
        imported.retain(|row| stages.contains(&row.measurement.stage));
        let logged = self.logged_measurements(&rules.name, &stages).await?;
        let sequence = without_import(import, logged, &imported);
        drop(imported);
        let arrivals = self.arrivals_with_figures(&rules.name).await?;
        self.load_all_types(line).await?;
        let removed = sequence.removed.iter().map(|entry| &entry.measurement);
        let relearned = line.relearn(&stages, removed, &lessons(&sequence.kept, arrivals));

        let mut undone = UndoneImport {
            import,
            at: now,
            forgotten: relearned.forgotten,
            deleted_events: sequence.removed.iter().filter_map(|it| it.event).collect(),
            deleted_estimates: sequence.removed.iter().filter_map(|it| it.row).collect(),
            ..UndoneImport::default()
        };
        let (mut ids, mut records) = (Vec::new(), Vec::new());
        let mut changed: HashSet<_> = sequence.removed.iter().map(moment).collect();
        for (entry, outcome) in sequence.kept.iter().zip(relearned.outcomes) {
            if let (Some(id), Some((record, drift))) = (
                entry.row.filter(|&id| id >= sequence.first_changed),
                outcome,
            ) {
                ids.push(id);
                records.push(record);
                undone.drifts.extend(drift);
                changed.insert(moment(entry));
            }
        }
        // The ids give the order of learning, so they are dealt out again in the new order.
        ids.sort_unstable();
        undone.estimates = ids.into_iter().zip(records).collect();
        for (id, job_type, stage, at) in self.logged_drifts(&rules.name).await? {
            if changed.contains(&(job_type.as_str(), stage.as_str(), at)) {
                undone.deleted_drifts.push(id);
            }
        }
        Ok(undone)
    }
}

fn moment(entry: &Entry) -> (&str, &str, Time) {
    let it = &entry.measurement;
    (&it.job_type, &it.stage, it.at)
}

/// Puts the arrivals among the measurements. An imported one has an event to go by, and any other
/// only its time.
fn lessons(entries: &[Entry], arrivals: Vec<PastArrival>) -> Vec<Lesson> {
    let (mut arrivals, mut lessons) = (arrivals.into_iter().peekable(), Vec::new());
    for entry in entries {
        let is_earlier = |arrival: &PastArrival| match entry.event {
            Some(event) => arrival.event < event,
            None => arrival.at <= entry.measurement.at,
        };
        while let Some(arrival) = arrivals.next_if(is_earlier) {
            lessons.push(arrival.lesson);
        }
        lessons.push(Lesson::Measurement(entry.measurement.clone()));
    }
    lessons.extend(arrivals.map(|arrival| arrival.lesson));
    lessons
}
