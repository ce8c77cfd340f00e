//! Has a line learn again without an import, and rewrites its history to match.

use std::collections::HashSet;

use super::past::PastArrival;
use super::sequence::{Entry, stages_of, without_import};
use crate::shop::{DriftRecord, EstimateRecord, Lesson, Line, Time};
use crate::store::connection::Connection;
use crate::store::error::StoreError;
use crate::store::open::Store;
use crate::store::rows::values;

const IDS_PER_STATEMENT: usize = 2_000;
const ROWS_PER_STATEMENT: usize = 100;
const REWRITTEN: [&str; 13] = [
    "at", "type", "stage", "machine", "measured", "outlier", "count", "mean", "variance", "sd",
    "p50", "p90", "p99",
];

/// What is to be committed together with the line that has learned again.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct UndoneImport {
    import: i64,
    at: Time,
    forgotten: u64,
    deleted_events: Vec<i64>,
    deleted_estimates: Vec<i64>,
    deleted_drifts: Vec<i64>,
    estimates: Vec<(i64, EstimateRecord)>,
    drifts: Vec<DriftRecord>,
}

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

impl UndoneImport {
    /// Call it within the transaction that stores the line.
    pub(in crate::store) async fn write(
        &self,
        connection: &mut Connection,
        line: &str,
    ) -> Result<(), StoreError> {
        for (table, ids) in [
            ("events", &self.deleted_events),
            ("estimate_log", &self.deleted_estimates),
            ("drift_log", &self.deleted_drifts),
        ] {
            for ids in ids.chunks(IDS_PER_STATEMENT) {
                let sql = format!(
                    "DELETE FROM {table} WHERE id IN {}",
                    parameters(0, ids.len())
                );
                connection
                    .fetch(&sql, ids.iter().map(|&id| id.into()).collect())
                    .await?;
            }
        }
        for rows in self.estimates.chunks(ROWS_PER_STATEMENT) {
            rewrite_estimates(connection, rows).await?;
        }
        for DriftRecord {
            at,
            job_type,
            stage,
            before,
            after,
        } in &self.drifts
        {
            let sql = "INSERT INTO drift_log (line, at, type, stage, before_mean, before_sd, after_mean, \
                       after_sd) VALUES ($1, $2, $3, $4, $5, $6, $7, $8)";
            let (job_type, stage) = (job_type.as_str(), stage.as_str());
            let values = values![
                line,
                *at,
                job_type,
                stage,
                before.mean,
                before.sd,
                after.mean,
                after.sd
            ];
            connection.fetch(sql, values).await?;
        }
        let sql = "DELETE FROM import_rows WHERE import_id = $1";
        connection.fetch(sql, values![self.import]).await?;
        let sql =
            "UPDATE imports SET undone_at = $2, forgotten = $3 WHERE id = $1 AND undone_at IS NULL";
        let values = values![self.import, self.at, self.forgotten];
        connection.fetch(sql, values).await.map(drop)
    }
}

/// As in `($4, $5, $6)`, where three come before.
fn parameters(before: usize, count: usize) -> String {
    let numbers = (before + 1..=before + count).map(|number| format!("${number}"));
    format!("({})", Vec::from_iter(numbers).join(", "))
}

async fn rewrite_estimates(
    connection: &mut Connection,
    rows: &[(i64, EstimateRecord)],
) -> Result<(), StoreError> {
    let width = REWRITTEN.len() + 1;
    let columns = (2..)
        .zip(REWRITTEN)
        .map(|(number, name)| format!("{name} = given.column{number}"));
    let tuples = (0..rows.len()).map(|row| parameters(row * width, width));
    let sql = format!(
        "UPDATE estimate_log SET {} FROM (VALUES {}) AS given WHERE id = given.column1",
        Vec::from_iter(columns).join(", "),
        Vec::from_iter(tuples).join(", ")
    );
    let values = rows.iter().flat_map(|(id, record)| {
        let it = &record.estimate;
        values![
            *id,
            record.at,
            it.job_type.as_str(),
            it.stage.as_str(),
            record.machine.as_deref(),
            record.measured,
            record.outlier,
            it.count,
            it.mean,
            it.variance,
            it.sd,
            it.p50,
            it.p90,
            it.p99,
        ]
    });
    connection.fetch(&sql, values.collect()).await.map(drop)
}
