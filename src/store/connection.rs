//! One connection to either database, with a time limit on everything it does.
//!
//! sqlx's pool is not used: it pings a returned connection with no time limit, so a hung link
//! takes its places for good, and it would reuse a connection whose transaction was abandoned.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::postgres::PgConnection;
use sqlx::sqlite::SqliteConnection;
use sqlx::{AssertSqlSafe, query};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::StoreError;
use super::rows::{Row, Value};

/// SQLite is fastest with statements of about this many rows, prepared once.
const ROWS_A_STATEMENT: usize = 50;
/// Firewalls forget a silent connection, and its next statement would then hang.
const LONGEST_IDLE: Duration = Duration::from_secs(230);

pub(super) enum Driver {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

/// A bounded number of connections for one kind of work, handed out first come, first served.
pub(super) struct Lane {
    places: Arc<Semaphore>,
    idle: Arc<Mutex<Vec<Idle>>>,
    failures: Failures,
    patience: Duration,
}

/// Counted over all lanes: what broke one connection has most likely broken the idle ones too.
pub(super) type Failures = Arc<AtomicU64>;

struct Idle {
    driver: Driver,
    since: Instant,
    failures: u64,
}

/// Dropped without [`Self::release`], it is closed, which rolls back whatever it had begun.
pub(super) struct Connection {
    driver: Driver,
    idle: Arc<Mutex<Vec<Idle>>>,
    failures: Failures,
    patience: Duration,
    _place: OwnedSemaphorePermit,
}

/// A table that takes many rows at once.
pub(super) struct Target {
    pub table: &'static str,
    pub columns: &'static str,
    pub on_conflict: &'static str,
}

pub(super) async fn within<T>(
    patience: Duration,
    work: impl Future<Output = Result<T, sqlx::Error>>,
) -> Result<T, StoreError> {
    let outcome = tokio::time::timeout(patience, work).await;
    Ok(outcome.map_err(|_| StoreError::TimedOut(patience.as_secs()))??)
}

impl Lane {
    pub fn new(places: usize, patience: Duration, failures: &Failures) -> Self {
        Self {
            places: Arc::new(Semaphore::new(places)),
            idle: Arc::default(),
            failures: failures.clone(),
            patience,
        }
    }

    pub async fn take(
        &self,
        connect: impl Future<Output = Result<Driver, StoreError>>,
    ) -> Result<Connection, StoreError> {
        let place = self.places.clone().acquire_owned().await;
        let place = place.map_err(|closed| StoreError::Database(closed.to_string()))?;
        let idle = self.take_idle();
        Ok(Connection {
            driver: match idle {
                Some(driver) => driver,
                None => Box::pin(connect).await?,
            },
            idle: self.idle.clone(),
            failures: self.failures.clone(),
            patience: self.patience,
            _place: place,
        })
    }

    fn take_idle(&self) -> Option<Driver> {
        let (mut idle, failures) = (self.idle.lock(), self.failures.load(Ordering::Relaxed));
        idle.retain(|it| match it.driver {
            Driver::Sqlite(_) => true,
            Driver::Postgres(_) => it.failures == failures && it.since.elapsed() < LONGEST_IDLE,
        });
        idle.pop().map(|it| it.driver)
    }

    pub fn drain(&self) -> Vec<Driver> {
        self.idle.lock().drain(..).map(|it| it.driver).collect()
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
        self.idle.lock().push(Idle {
            driver: self.driver,
            since: Instant::now(),
            failures: self.failures.load(Ordering::Relaxed),
        });
    }

    pub fn is_postgres(&self) -> bool {
        matches!(self.driver, Driver::Postgres(_))
    }

    /// SQL that tests for one of the [`Value::Names`] in this parameter.
    pub fn among(&self, parameter: &str) -> String {
        match self.driver {
            Driver::Sqlite(_) => format!("IN (SELECT value FROM json_each({parameter}))"),
            Driver::Postgres(_) => format!("= ANY({parameter})"),
        }
    }

    fn checked<T>(&self, outcome: Result<T, StoreError>) -> Result<T, StoreError> {
        self.failures
            .fetch_add(outcome.is_err().into(), Ordering::Relaxed);
        outcome
    }

    /// `sql` is always the program's own text; what users send goes in `values`.
    pub async fn fetch(&mut self, sql: &str, values: Vec<Value>) -> Result<Vec<Row>, StoreError> {
        let rows = async {
            Ok(match &mut self.driver {
                Driver::Sqlite(connection) => {
                    let as_json = |names| serde_json::Value::from(names).to_string();
                    let rows = bound!(sql, values, as_json).fetch_all(connection).await?;
                    rows.into_iter().map(Row::Sqlite).collect()
                }
                Driver::Postgres(connection) => {
                    let rows = bound!(sql, values, Vec::from).fetch_all(connection).await?;
                    rows.into_iter().map(Row::Postgres).collect()
                }
            })
        };
        let outcome = within(self.patience, Box::pin(rows)).await;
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
        let sql = match self.driver {
            Driver::Sqlite(_) => "BEGIN",
            Driver::Postgres(_) => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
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
        target: &Target,
        rows: Vec<Vec<Value>>,
    ) -> Result<(), StoreError> {
        let Some(width) = rows.first().map(Vec::len) else {
            return Ok(());
        };
        let Target {
            table,
            columns,
            on_conflict,
        } = target;
        if let Driver::Postgres(connection) = &mut self.driver {
            let arrays: Vec<String> = (1..=width).map(|column| format!("${column}")).collect();
            let arrays = arrays.join(", ");
            let sql = format!(
                "INSERT INTO {table} ({columns}) SELECT * FROM unnest({arrays}) {on_conflict}"
            );
            let statement =
                Column::all(rows)
                    .into_iter()
                    .fold(query(AssertSqlSafe(sql)), |query, column| match column {
                        Column::Int(values) => query.bind(values),
                        Column::Real(values) => query.bind(values),
                        Column::Text(values) => query.bind(values),
                    });
            let outcome = within(self.patience, statement.execute(connection)).await;
            return self.checked(outcome).map(drop);
        }
        let row = format!("({})", vec!["?"; width].join(", "));
        let mut rows = rows.into_iter();
        while rows.len() > 0 {
            // Only a few sizes occur, so that all stay in the statement cache.
            let sizes = [ROWS_A_STATEMENT, 7];
            let size = sizes
                .into_iter()
                .find(|&size| size <= rows.len())
                .unwrap_or(1);
            let tuples = vec![row.as_str(); size].join(", ");
            let sql = format!("INSERT INTO {table} ({columns}) VALUES {tuples} {on_conflict}");
            self.fetch(&sql, rows.by_ref().take(size).flatten().collect())
                .await?;
        }
        Ok(())
    }
}

/// Postgres takes many rows fastest as one array a column.
enum Column {
    Int(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Text(Vec<Option<String>>),
}

impl Column {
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
