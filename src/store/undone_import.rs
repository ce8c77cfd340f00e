//! The changes to the history that undo an import.

use super::rows::values;
use super::statement::Statement;
use super::writing::insert_drifts;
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
    /// They belong in the transaction that stores the line.
    pub(super) fn statements(&self, line: &str) -> Vec<Statement> {
        let mut statements = Vec::new();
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
                statements.push(Statement::run(
                    sql,
                    ids.iter().map(|&id| id.into()).collect(),
                ));
            }
        }
        statements.extend(
            self.estimates
                .chunks(ROWS_PER_STATEMENT)
                .map(rewrite_estimates),
        );
        let forget = "DELETE FROM import_rows WHERE import_id = $1";
        let mark =
            "UPDATE imports SET undone_at = $2, forgotten = $3 WHERE id = $1 AND undone_at IS NULL";
        statements.extend([
            insert_drifts(line, &self.drifts),
            Statement::run(forget, values![self.import]),
            Statement::run(mark, values![self.import, self.at, self.forgotten]),
        ]);
        statements
    }
}

/// As in `($4, $5, $6)`, where three come before.
fn parameters(before: usize, count: usize) -> String {
    let numbers = (before + 1..=before + count).map(|number| format!("${number}"));
    format!("({})", Vec::from_iter(numbers).join(", "))
}

fn rewrite_estimates(rows: &[(i64, EstimateRecord)]) -> Statement {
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
    Statement::run(sql, values.collect())
}
