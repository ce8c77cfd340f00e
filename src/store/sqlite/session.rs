//! Runs statements on an SQLite connection, and blocks until they are done.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rusqlite::types::{ToSql, ToSqlOutput};
use rusqlite::{CachedStatement, Connection, OpenFlags};

use crate::store::error::StoreError;
use crate::store::rows::{DbRow, Value};
use crate::store::sqlite_row::SqliteRow;
use crate::store::statement::{FencedWrite, InsertTarget, Query, Statement};

/// Each statement opens its table and indexes anew, so rows go in several at a time. Only these
/// sizes occur, so that all stay in the statement cache.
const ROWS_PER_STATEMENT: [usize; 3] = [64, 8, 1];
const CACHED_STATEMENTS: usize = 64;
const BUSY_TIMEOUT: Duration = Duration::from_secs(5);

pub(in crate::store) struct SqliteSession {
    connection: Connection,
    statements_run: Arc<AtomicU64>,
}

impl SqliteSession {
    pub(super) fn open(
        path: &Path,
        may_create: bool,
        statements_run: Arc<AtomicU64>,
    ) -> Result<Self, StoreError> {
        let mut flags = OpenFlags::default();
        flags.set(OpenFlags::SQLITE_OPEN_CREATE, may_create);
        let connection = Connection::open_with_flags(path, flags)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
        Ok(Self {
            connection,
            statements_run,
        })
    }

    /// Runs statements that take no values.
    pub fn script(&self, sql: &str) -> Result<(), StoreError> {
        Ok(self.connection.execute_batch(sql)?)
    }

    pub fn fetch(&self, query: &Query) -> Result<Vec<DbRow>, StoreError> {
        // Postgres numbers parameters as `$1`, and SQLite as `?1`.
        let mut statement = self.prepare(&query.sql.replace('$', "?"), &query.values)?;
        let names = statement.column_names().map(str::to_owned);
        let names: Arc<[String]> = names.collect();
        let (mut cursor, mut rows) = (statement.raw_query(), Vec::new());
        while let Some(row) = cursor.next()? {
            rows.push(DbRow::Sqlite(SqliteRow::copy_of(row, names.clone())?));
        }
        self.statements_run.fetch_add(1, Relaxed);
        Ok(rows)
    }

    pub fn execute(&self, statement: &Statement) -> Result<(), StoreError> {
        match statement {
            Statement::Run(query) => self.fetch(query).map(drop),
            Statement::Insert(target, rows) => self.insert(target, rows),
        }
    }

    /// One transaction. Returns for each write whether its fence let it through.
    pub fn commit_fenced(&self, writes: &[FencedWrite]) -> Result<Vec<bool>, StoreError> {
        self.fetch(&Query::new("BEGIN IMMEDIATE", Vec::new()))?;
        let mut outcomes = Vec::new();
        for write in writes {
            let passes = !self.fetch(&write.fence)?.is_empty();
            if passes {
                (write.statements.iter()).try_for_each(|statement| self.execute(statement))?;
            }
            outcomes.push(passes);
        }
        self.fetch(&Query::new("COMMIT", Vec::new()))?;
        Ok(outcomes)
    }

    fn insert(&self, target: &InsertTarget, mut rows: &[Vec<Value>]) -> Result<(), StoreError> {
        let InsertTarget {
            table,
            columns,
            on_conflict,
        } = target;
        while let Some(size) = ROWS_PER_STATEMENT.into_iter().find(|&it| it <= rows.len()) {
            let row = format!("({})", vec!["?"; rows[0].len()].join(","));
            let tuples = vec![row.as_str(); size].join(",");
            // A failure rolls back the whole transaction in any case. `OR FAIL` spares SQLite from
            // copying each page that it changes, in order to undo this one statement.
            let sql =
                format!("INSERT OR FAIL INTO {table} ({columns}) VALUES {tuples} {on_conflict}");
            let chunks = rows.chunks_exact(size);
            rows = chunks.remainder();
            for chunk in chunks {
                self.prepare(&sql, chunk.iter().flatten())?.raw_execute()?;
                self.statements_run.fetch_add(1, Relaxed);
            }
        }
        Ok(())
    }

    fn prepare<'a>(
        &self,
        sql: &str,
        values: impl IntoIterator<Item = &'a Value>,
    ) -> Result<CachedStatement<'_>, StoreError> {
        let mut statement = self.connection.prepare_cached(sql)?;
        for (index, value) in values.into_iter().enumerate() {
            statement.raw_bind_parameter(index + 1, value)?;
        }
        Ok(statement)
    }

    pub(super) fn raw(&self) -> &Connection {
        &self.connection
    }
}

impl ToSql for Value {
    fn to_sql(&self) -> rusqlite::Result<ToSqlOutput<'_>> {
        match self {
            Self::Int(value) => value.to_sql(),
            Self::Real(value) => value.to_sql(),
            Self::Text(value) => value.to_sql(),
            Self::Names(names) => serde_json::to_string(names)
                .map(ToSqlOutput::from)
                .map_err(|cause| rusqlite::Error::ToSqlConversionFailure(cause.into())),
        }
    }
}
