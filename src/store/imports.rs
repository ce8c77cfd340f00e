//! The record of what each import held.

use super::error::StoreError;
use super::open::Store;
use super::retention::IMPORT_SOURCE;
use super::rows::{DbRow, values};
use super::statement::{InsertTarget, Statement};
use crate::shop::Time;

pub(super) const ROWS_AT_ONCE: u64 = 10_000;
/// Version 0.1.0 stored an import in commits of so many rows, and a last one with the rest.
const FULL_COMMIT: u64 = 2_000;
const LONGEST_PAUSE_IN_IMPORT: chrono::TimeDelta = chrono::TimeDelta::seconds(10);

const IMPORT_ROWS: InsertTarget = InsertTarget {
    table: "import_rows",
    columns: "import_id, place, key",
    on_conflict: "",
};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ImportRecord {
    pub id: i64,
    pub line: String,
    pub at: Time,
    /// The file's name and a hash of its content. `None` for an import of version 0.1.0.
    pub file: Option<(String, i64)>,
    /// How many it held, including those that were there already.
    pub measurements: u64,
    pub undone_at: Option<Time>,
    pub forgotten: u64,
}

impl Store {
    /// The line's imports, oldest first.
    pub async fn imports(&self, line: &str) -> Result<Vec<ImportRecord>, StoreError> {
        self.record_first_release_imports(line).await?;
        let mut connection = self.reader().await?;
        let sql = "SELECT * FROM imports WHERE line = $1 ORDER BY id";
        let rows = connection.fetch(sql, values![line]).await?;
        connection.release();
        let read = |row: &DbRow| {
            Ok(ImportRecord {
                id: row.get("id")?,
                line: row.get("line")?,
                at: row.time("at")?,
                file: row.get::<Option<String>>("file")?.zip(row.get("digest")?),
                measurements: row.count("measurements")?,
                undone_at: row.optional_time("undone_at")?,
                forgotten: row.count("forgotten")?,
            })
        };
        rows.iter().map(read).collect()
    }

    /// Records an import and the keys of its events, in the order of learning. Returns its number.
    pub async fn add_import(
        &self,
        line: &str,
        at: Time,
        (file, digest): (&str, i64),
        keys: &[String],
    ) -> Result<i64, StoreError> {
        let mut connection = self.writer().await?;
        let sql = "INSERT INTO imports (line, at, file, digest, measurements) \
                   VALUES ($1, $2, $3, $4, $5) RETURNING id";
        let values = values![line, at, file, digest, keys.len() as u64];
        let id: i64 = connection.fetch(sql, values).await?[0].get("id")?;
        connection.release();
        // Short transactions let a running daemon commit in between.
        for (chunk, first) in keys
            .chunks(ROWS_AT_ONCE as usize)
            .zip((0_u64..).step_by(ROWS_AT_ONCE as usize))
        {
            let rows = (first..)
                .zip(chunk)
                .map(|(place, key)| values![id, place, key.as_str()]);
            let mut connection = self.writer().await?;
            connection.begin_writing().await?;
            connection
                .execute(Statement::Insert(&IMPORT_ROWS, rows.collect()))
                .await?;
            connection.commit().await?;
        }
        Ok(id)
    }

    /// The keys of an import's events.
    pub async fn import_keys(&self, import: i64) -> Result<Vec<String>, StoreError> {
        let sql = "SELECT place, key FROM import_rows WHERE import_id = $1 AND place > $2 ORDER BY place LIMIT $3";
        let (mut keys, mut after) = (Vec::new(), -1_i64);
        loop {
            let mut connection = self.reader().await?;
            let rows = connection
                .fetch(sql, values![import, after, ROWS_AT_ONCE])
                .await?;
            connection.release();
            let Some(last) = rows.last() else {
                return Ok(keys);
            };
            after = last.get("place")?;
            for row in &rows {
                keys.push(row.get("key")?);
            }
        }
    }

    /// Version 0.1.0 kept no record of its imports, but their events show when each was made.
    async fn record_first_release_imports(&self, line: &str) -> Result<(), StoreError> {
        const IMPORTED: &str = "FROM events WHERE line = $1 AND key > $2 AND key < $3";
        const ANY_RECORD: &str = "SELECT 1 FROM imports WHERE line = $1 LIMIT 1";
        let source = format!("id:{}:{IMPORT_SOURCE}", IMPORT_SOURCE.len());
        let imported = || values![line, format!("{source}:"), format!("{source};")];
        let mut connection = self.reader().await?;
        let mut commits = Vec::new();
        if connection
            .fetch(ANY_RECORD, values![line])
            .await?
            .is_empty()
        {
            let sql = format!(
                "SELECT received_at, count(*) AS size {IMPORTED} GROUP BY received_at ORDER BY received_at"
            );
            for row in connection.fetch(&sql, imported()).await? {
                commits.push((row.time("received_at")?, row.count("size")?));
            }
        }
        connection.release();
        if commits.is_empty() {
            return Ok(());
        }
        let mut connection = self.writer().await?;
        connection.begin_writing().await?;
        // The lock on the line's row keeps another command from making the same records.
        let lock = "UPDATE lines SET epoch = epoch WHERE name = $1";
        connection.fetch(lock, values![line]).await?;
        if !connection
            .fetch(ANY_RECORD, values![line])
            .await?
            .is_empty()
        {
            commits.clear();
        }
        let goes_on = |one: &(Time, u64), next: &(Time, u64)| {
            one.1 == FULL_COMMIT && next.0 - one.0 <= LONGEST_PAUSE_IN_IMPORT
        };
        for import in commits.chunk_by(goes_on) {
            let size: u64 = import.iter().map(|(_, size)| size).sum();
            let sql =
                "INSERT INTO imports (line, at, measurements) VALUES ($1, $2, $3) RETURNING id";
            let id: i64 = connection
                .fetch(sql, values![line, import[0].0, size])
                .await?[0]
                .get("id")?;
            let sql = "INSERT INTO import_rows (import_id, place, key) SELECT $1, id, key FROM events \
                       WHERE received_at = $2 AND line || '' = $3 AND key LIKE $4";
            for &(at, _) in import {
                connection
                    .fetch(sql, values![id, at, line, format!("{source}:%")])
                    .await?;
            }
        }
        connection.commit().await
    }
}
