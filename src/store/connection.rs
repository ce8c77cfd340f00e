//! One connection to either database, with a time limit on everything it does.
//!
//! sqlx's pool is not used: it pings a returned connection with no time limit, so a hung link
//! would use up the pool for good, and it would reuse a connection whose transaction was abandoned.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::postgres::PgConnection;
use sqlx::sqlite::SqliteConnection;
use sqlx::{AssertSqlSafe, query};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::StoreError;
use super::rows::{DbRow, Value};

/// Each statement costs SQLite a round trip to its thread, so large ones are fastest. Only these
/// sizes occur, so that all stay in the statement cache.
const ROWS_PER_STATEMENT: [usize; 4] = [320, 40, 6, 1];
/// Firewalls forget a silent connection, and its next statement would then hang.
const LONGEST_IDLE: Duration = Duration::from_secs(230);

pub(super) enum RawConnection {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

/// A bounded number of connections for one kind of work, handed out first come, first served.
pub(super) struct ConnectionPool {
    permits: Arc<Semaphore>,
    idle: Arc<Mutex<Vec<IdleConnection>>>,
    failures: FailureCount,
    timeout: Duration,
}

/// Failures are counted over all pools, because what broke one connection has most likely broken
/// the idle ones too.
pub(super) type FailureCount = Arc<AtomicU64>;

struct IdleConnection {
    raw: RawConnection,
    since: Instant,
    failures: u64,
}

/// Dropped without [`Self::release`], it is closed, which rolls back whatever it had begun.
pub(super) struct Connection {
    raw: RawConnection,
    idle: Arc<Mutex<Vec<IdleConnection>>>,
    failures: FailureCount,
    timeout: Duration,
    _permit: OwnedSemaphorePermit,
}

/// A table that takes many rows at once.
pub(super) struct InsertTarget {
    pub table: &'static str,
    pub columns: &'static str,
    pub on_conflict: &'static str,
}

pub(super) async fn within<T>(
    timeout: Duration,
    work: impl Future<Output = Result<T, sqlx::Error>>,
) -> Result<T, StoreError> {
    let outcome = tokio::time::timeout(timeout, work).await;
    Ok(outcome.map_err(|_| StoreError::TimedOut(timeout.as_secs()))??)
}

impl ConnectionPool {
    pub fn new(permits: usize, timeout: Duration, failures: &FailureCount) -> Self {
        Self {
            permits: Arc::new(Semaphore::new(permits)),
            idle: Arc::default(),
            failures: failures.clone(),
            timeout,
        }
    }

    pub async fn take(
        &self,
        connect: impl Future<Output = Result<RawConnection, StoreError>>,
    ) -> Result<Connection, StoreError> {
        let permit = self.permits.clone().acquire_owned().await;
        let permit = permit.map_err(|closed| StoreError::Database(closed.to_string()))?;
        let idle = self.take_idle();
        Ok(Connection {
            raw: match idle {
                Some(raw) => raw,
                None => Box::pin(connect).await?,
            },
            idle: self.idle.clone(),
            failures: self.failures.clone(),
            timeout: self.timeout,
            _permit: permit,
        })
    }

    pub fn has_free_connection(&self) -> bool {
        self.permits.available_permits() > 0
    }

    fn take_idle(&self) -> Option<RawConnection> {
        let (mut idle, failures) = (self.idle.lock(), self.failures.load(Ordering::Relaxed));
        idle.retain(|it| match it.raw {
            RawConnection::Sqlite(_) => true,
            RawConnection::Postgres(_) => {
                it.failures == failures && it.since.elapsed() < LONGEST_IDLE
            }
        });
        idle.pop().map(|it| it.raw)
    }

    pub fn drain(&self) -> Vec<RawConnection> {
        self.idle.lock().drain(..).map(|it| it.raw).collect()
    }
}

/// Binds values to a query of either database.
macro_rules! bound {
    ($sql:expr, $values:expr, $names:expr) => {
        $values
            .into_iter()
            .fold(query(AssertSqlSafe($sql)), |query, value| match value {
                Value::Int(value) => query.bind(value),
                Value::Real(value) => query.bind(value),
                Value::Text(value) => query.bind(value),
                Value::Names(names) => query.bind($names(names)),
            })
    };
}

impl Connection {
    pub fn release(self) {
        self.idle.lock().push(IdleConnection {
            raw: self.raw,
            since: Instant::now(),
            failures: self.failures.load(Ordering::Relaxed),
        });
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.raw, RawConnection::Postgres(_))
    }

    /// SQL that tests for one of the [`Value::Names`] in this parameter.
    pub fn among(&self, parameter: &str) -> String {
        match self.raw {
            RawConnection::Sqlite(_) => format!("IN (SELECT value FROM json_each({parameter}))"),
            RawConnection::Postgres(_) => format!("= ANY({parameter})"),
        }
    }

    fn checked<T>(&self, outcome: Result<T, StoreError>) -> Result<T, StoreError> {
        self.failures
            .fetch_add(outcome.is_err().into(), Ordering::Relaxed);
        outcome
    }

    /// `sql` is always the program's own text; what users send goes in `values`.
    pub async fn fetch(&mut self, sql: &str, values: Vec<Value>) -> Result<Vec<DbRow>, StoreError> {
        let rows = async {
            Ok(match &mut self.raw {
                RawConnection::Sqlite(connection) => {
                    let as_json = |names| serde_json::Value::from(names).to_string();
                    let rows = bound!(sql, values, as_json).fetch_all(connection).await?;
                    rows.into_iter().map(DbRow::Sqlite).collect()
                }
                RawConnection::Postgres(connection) => {
                    let rows = bound!(sql, values, Vec::from).fetch_all(connection).await?;
                    rows.into_iter().map(DbRow::Postgres).collect()
                }
            })
        };
        let outcome = within(self.timeout, Box::pin(rows)).await;
        self.checked(outcome)
    }

    pub async fn run(&mut self, sql: &str) -> Result<(), StoreError> {
        self.fetch(sql, Vec::new()).await.map(drop)
    }

    pub async fn begin_writing(&mut self) -> Result<(), StoreError> {
        let postgres = self.is_postgres();
        self.run(if postgres { "BEGIN" } else { "BEGIN IMMEDIATE" })
            .await
    }

    /// Everything read until the commit is of one moment.
    pub async fn begin_reading(&mut self) -> Result<(), StoreError> {
        let sql = match self.raw {
            RawConnection::Sqlite(_) => "BEGIN",
            RawConnection::Postgres(_) => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
        };
        self.run(sql).await
    }

    pub async fn commit(mut self) -> Result<(), StoreError> {
        self.run("COMMIT").await?;
        self.release();
        Ok(())
    }

    pub async fn insert(
        &mut self,
        target: &InsertTarget,
        rows: Vec<Vec<Value>>,
    ) -> Result<(), StoreError> {
        let Some(width) = rows.first().map(Vec::len) else {
            return Ok(());
        };
        let InsertTarget {
            table,
            columns,
            on_conflict,
        } = target;
        if let RawConnection::Postgres(connection) = &mut self.raw {
            let arrays: Vec<String> = (1..=width).map(|column| format!("${column}")).collect();
            let arrays = arrays.join(", ");
            let sql = format!(
                "INSERT INTO {table} ({columns}) SELECT * FROM unnest({arrays}) {on_conflict}"
            );
            let statement = ColumnArray::all(rows).into_iter().fold(
                query(AssertSqlSafe(sql)),
                |query, column| match column {
                    ColumnArray::Int(values) => query.bind(values),
                    ColumnArray::Real(values) => query.bind(values),
                    ColumnArray::Text(values) => query.bind(values),
                },
            );
            let outcome = within(self.timeout, statement.execute(connection)).await;
            return self.checked(outcome).map(drop);
        }
        let row = format!("({})", vec!["?"; width].join(", "));
        let mut rows = rows.into_iter();
        while rows.len() > 0 {
            let size = ROWS_PER_STATEMENT.into_iter().find(|&it| it <= rows.len());
            let size = size.unwrap_or(1);
            let tuples = vec![row.as_str(); size].join(", ");
            // A failure rolls back the whole transaction in any case. `OR FAIL` spares SQLite from
            // copying each page that it changes, in order to undo this one statement.
            let sql =
                format!("INSERT OR FAIL INTO {table} ({columns}) VALUES {tuples} {on_conflict}");
            self.fetch(&sql, rows.by_ref().take(size).flatten().collect())
                .await?;
        }
        Ok(())
    }
}

/// Postgres takes many rows fastest as one array a column.
enum ColumnArray {
    Int(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Text(Vec<Option<String>>),
}

impl ColumnArray {
    fn all(rows: Vec<Vec<Value>>) -> Vec<Self> {
        let empty = |value: &Value| match value {
            Value::Int(_) => Self::Int(Vec::new()),
            Value::Real(_) => Self::Real(Vec::new()),
            Value::Text(_) | Value::Names(_) => Self::Text(Vec::new()),
        };
        let mut columns: Vec<Self> = rows.iter().take(1).flatten().map(empty).collect();
        for row in rows {
            for pair in columns.iter_mut().zip(row) {
                match pair {
                    (Self::Int(column), Value::Int(value)) => column.push(value),
                    (Self::Real(column), Value::Real(value)) => column.push(value),
                    (Self::Text(column), Value::Text(value)) => column.push(value),
                    _ => unreachable!("every row of a table is built by one expression"),
                }
            }
        }
        columns
    }
}
