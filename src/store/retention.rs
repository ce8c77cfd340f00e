//! Deletes what is older than the plant wants to keep.

use super::error::StoreError;
use super::open::Store;
use super::rows::values;
use crate::shop::Time;

/// The `source` of imported measurements.
pub const IMPORT_SOURCE: &str = "betaflow import";

/// Small enough that intake is never held up for long.
const ROWS_AT_ONCE: u64 = 2_000;

impl Store {
    /// Returns the number of rows deleted. Estimates and unfinished jobs always stay, and so do
    /// imported events, so that a second import still changes nothing.
    pub async fn delete_before(&self, cutoff: Time) -> Result<u64, StoreError> {
        let events = format!("received_at < $1 AND key NOT LIKE 'id:%:{IMPORT_SOURCE}:%'");
        let mut deleted = 0;
        for (table, key, is_old) in [
            ("events", "id", events.as_str()),
            ("jobs", "line, name", "left_at < $1"),
            ("estimate_log", "id", "at < $1"),
            ("risk_log", "id", "at < $1"),
            ("drift_log", "id", "at < $1"),
            ("batch_log", "id", "at < $1"),
            ("job_log", "id", "at < $1"),
        ] {
            // The outer condition keeps a job whose name has been used again meanwhile.
            let sql = format!(
                "DELETE FROM {table} WHERE ({key}) IN (SELECT {key} FROM {table} WHERE {is_old} \
                 LIMIT $2) AND coalesce({is_old}, false) RETURNING 1"
            );
            loop {
                let mut connection = self.writer().await?;
                let rows = connection
                    .fetch(&sql, values![cutoff, ROWS_AT_ONCE])
                    .await?
                    .len() as u64;
                connection.release();
                deleted += rows;
                if rows < ROWS_AT_ONCE {
                    break;
                }
            }
        }
        Ok(deleted)
    }
}
