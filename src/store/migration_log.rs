//! Finds the table that lists the migrations applied so far.
//!
//! Every program built on sqlx calls that table `_sqlx_migrations` unless it is told otherwise, and
//! so does the first release. betaflow keeps the name, and uses another only where it is taken.

use super::connection::Connection;
use super::error::StoreError;

const USUAL_TABLE: &str = "_sqlx_migrations";
const OWN_TABLE: &str = "_betaflow_migrations";
/// The first migration creates it.
const FIRST_TABLE: &str = "estimate_log";
/// sqlx's tool numbers migrations by their date and time. Such rows are another program's.
const FOREIGN_VERSIONS_FROM: i64 = 1_000_000;

pub(super) struct MigrationLog {
    pub table: &'static str,
    /// The latest of betaflow's migrations in it, or 0.
    pub version: i64,
}

impl MigrationLog {
    pub async fn read(connection: &mut Connection) -> Result<Self, StoreError> {
        // Another instance may be migrating right now. It commits its first row together with
        // `FIRST_TABLE`, so the rows must be looked for before that table.
        let is_taken =
            is_usual_table_in_use(connection).await? && !exists(connection, FIRST_TABLE).await?;
        let table = match is_taken || exists(connection, OWN_TABLE).await? {
            true => OWN_TABLE,
            false => USUAL_TABLE,
        };
        let mut version = None;
        if exists(connection, table).await? {
            let latest = format!(
                "SELECT max(version) AS version FROM {table} WHERE version < {FOREIGN_VERSIONS_FROM}"
            );
            for row in connection.fetch(&latest, Vec::new()).await? {
                version = row.get("version")?;
            }
        }
        let version = version.unwrap_or(0);
        Ok(Self { table, version })
    }
}

async fn is_usual_table_in_use(connection: &mut Connection) -> Result<bool, StoreError> {
    if !exists(connection, USUAL_TABLE).await? {
        return Ok(false);
    }
    let is_forbidden = format!("SELECT 1 WHERE NOT has_table_privilege('{USUAL_TABLE}', 'SELECT')");
    if connection.is_postgres() && has_rows(connection, &is_forbidden).await? {
        return Ok(true);
    }
    has_rows(connection, &format!("SELECT 1 FROM {USUAL_TABLE} LIMIT 1")).await
}

async fn exists(connection: &mut Connection, table: &str) -> Result<bool, StoreError> {
    let query = match connection.is_postgres() {
        true => format!("SELECT 1 WHERE to_regclass('{table}') IS NOT NULL"),
        false => format!("SELECT 1 FROM sqlite_schema WHERE name = '{table}'"),
    };
    has_rows(connection, &query).await
}

async fn has_rows(connection: &mut Connection, query: &str) -> Result<bool, StoreError> {
    Ok(!connection.fetch(query, Vec::new()).await?.is_empty())
}
