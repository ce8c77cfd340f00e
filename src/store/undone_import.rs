//! The changes to the history that undo an import.

use super::connection::Connection;
use super::error::StoreError;
use super::rows::values;
use crate::shop::{DriftRecord, EstimateRecord, Time};

const IDS_PER_STATEMENT: usize = 2_000;
const ROWS_PER_STATEMENT: usize = 100;
const REWRITTEN: [&str; 13] = [
    "at", "type", "stage", "machine", "measured", "outlier", "count", "mean", "variance", "sd",
    "p50", "p90", "p99",
];

/// What is to be committed together with the line that has learned again.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct UndoneImport {
    pub(super) import: i64,
    pub(super) at: Time,
    pub(super) forgotten: u64,
    pub(super) deleted_events: Vec<i64>,
    pub(super) deleted_estimates: Vec<i64>,
    pub(super) deleted_drifts: Vec<i64>,
    pub(super) estimates: Vec<(i64, EstimateRecord)>,
    pub(super) drifts: Vec<DriftRecord>,
}

impl UndoneImport {
    /// Call it within the transaction that stores the line.
    pub(super) async fn write(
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
