//! Applies migrations, and lists them in the table and the form that sqlx uses on Postgres.
//! Version 0.1.0 used sqlx on SQLite too, and tells from that table that a database is newer.

use std::time::Instant;

use rusqlite::{OptionalExtension, params};
use sqlx::migrate::{MigrateError, Migration};

use super::session::SqliteSession;
use crate::store::error::StoreError;

const LOG_COLUMNS: &str = "version BIGINT PRIMARY KEY, description TEXT NOT NULL, \
    installed_on TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP, success BOOLEAN NOT NULL, \
    checksum BLOB NOT NULL, execution_time BIGINT NOT NULL";

/// One transaction, so that of two processes that migrate at once the second finds the work done.
pub(in crate::store) fn apply(
    session: &SqliteSession,
    table: &str,
    migrations: &[Migration],
) -> Result<(), StoreError> {
    session.script("BEGIN IMMEDIATE")?;
    session.script(&format!(
        "CREATE TABLE IF NOT EXISTS {table} ({LOG_COLUMNS})"
    ))?;
    let find = format!("SELECT checksum FROM {table} WHERE version = ?");
    let log = format!(
        "INSERT INTO {table} (version, description, success, checksum, execution_time) \
         VALUES (?, ?, true, ?, ?)"
    );
    for migration in migrations {
        let (version, checksum) = (migration.version, &*migration.checksum);
        let found = (session.raw()).query_row(&find, [version], |row| row.get::<_, Vec<u8>>(0));
        match found.optional()? {
            Some(stored) if stored == checksum => {}
            Some(_) => return Err(sqlx::Error::from(MigrateError::VersionMismatch(version)).into()),
            None => {
                let began = Instant::now();
                session.script(migration.sql.as_str())?;
                let nanos = began.elapsed().as_nanos() as i64;
                let row = params![version, &*migration.description, checksum, nanos];
                session.raw().execute(&log, row)?;
            }
        }
    }
    session.script("COMMIT")
}
