//! One connection to either database, with a time limit on everything it does.
//!
//! sqlx's pool is not used: it pings a returned connection with no time limit, so a hung link
//! would use up the pool for good, and it would reuse a connection whose transaction was abandoned.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sqlx::postgres::PgConnection;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::StoreError;
use super::postgres::statements;
use super::rows::{DbRow, Value};
use super::sqlite::thread::SqliteThread;
use super::statement::{FencedWrite, Query, Statement};

/// Firewalls forget a silent connection, and its next statement would then hang.
const LONGEST_IDLE: Duration = Duration::from_secs(230);

pub(super) enum RawConnection {
    Sqlite(SqliteThread),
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
        let mut results = self
            .fetch_each(vec![Query::new(sql.to_owned(), values)])
            .await?;
        Ok(results.pop().unwrap_or_default())
    }

    /// On SQLite this is faster than one fetch after another.
    pub async fn fetch_each(&mut self, queries: Vec<Query>) -> Result<Vec<Vec<DbRow>>, StoreError> {
        let outcome = match &mut self.raw {
            RawConnection::Sqlite(thread) => {
                let call = thread.call(self.timeout, move |session| {
                    queries.iter().map(|query| session.fetch(query)).collect()
                });
                call.await
            }
            RawConnection::Postgres(connection) => {
                statements::fetch_each(connection, self.timeout, queries).await
            }
        };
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

    pub async fn execute(&mut self, statement: Statement) -> Result<(), StoreError> {
        let outcome = match &mut self.raw {
            RawConnection::Sqlite(thread) => {
                (thread.call(self.timeout, move |session| session.execute(&statement))).await
            }
            RawConnection::Postgres(connection) => {
                statements::execute(connection, self.timeout, statement).await
            }
        };
        self.checked(outcome)
    }

    /// Makes the writes in one transaction. Returns for each whether its fence let it through.
    pub async fn commit_fenced(
        mut self,
        writes: Vec<FencedWrite>,
    ) -> Result<Vec<bool>, StoreError> {
        let outcome = match &mut self.raw {
            RawConnection::Sqlite(thread) => {
                (thread.call(self.timeout, move |session| session.commit_fenced(&writes))).await
            }
            RawConnection::Postgres(connection) => {
                Box::pin(statements::commit_fenced(connection, self.timeout, writes)).await
            }
        };
        let outcomes = self.checked(outcome)?;
        self.release();
        Ok(outcomes)
    }
}
