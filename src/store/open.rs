//! Opens a database, and brings its tables up to date.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sqlx::Connection as _;

use super::commit_queue::CommitQueue;
use super::connection::{Connection, ConnectionPool, FailureCount, RawConnection};
use super::error::StoreError;
use super::location::Location;
use super::migration_log::MigrationLog;
use super::migrations::{self, MIGRATIONS};
use super::sqlite::thread::SqliteThread;

/// The time limit on each statement of a commit.
pub(super) const WRITE_TIMEOUT: Duration = Duration::from_secs(10);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// Random ids touch a page of the index each. With SQLite's defaults a large commit writes those
/// pages more than once, and then copies them all into the file. A negative size is in KiB.
const WRITER_CACHE: &str = "-20000";
const SMALL_CACHE: &str = "-2000";
const PAGES_PER_CHECKPOINT: &str = "12000";

/// A frozen instance must not hold its locks, and no commit may be answered before it is on disk.
/// Tables grow from nothing faster than their statistics, so a scan that looks cheap is not.
const POSTGRES_SESSION: &str = "SET idle_in_transaction_session_timeout = '5s'; \
    SET statement_timeout = '60s'; SET enable_seqscan = off; SET jit = off; \
    SET client_min_messages = error; \
    SELECT set_config('synchronous_commit', 'on', false) \
    WHERE current_setting('synchronous_commit') = 'off'";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Access {
    /// The only daemon on an SQLite file, or one of several on Postgres.
    Daemon,
    /// A command that writes, beside a daemon or not.
    Write,
    /// Creates nothing and changes nothing.
    Read,
}

#[derive(Clone)]
pub struct Store(Arc<StoreInner>);

struct StoreInner {
    location: Location,
    access: Access,
    name: String,
    writers: ConnectionPool,
    commits: CommitQueue,
    readers: ConnectionPool,
    /// A pool of its own, so that renewing the lease never waits for a connection.
    leases: ConnectionPool,
    lock: Option<File>,
}

impl Store {
    /// `name` identifies this process among the instances.
    pub async fn open(location: &Location, access: Access, name: &str) -> Result<Self, StoreError> {
        let (writers, lock) = match location {
            Location::Postgres(_) => (8, None),
            Location::Sqlite(path) => (1, prepare_file(path, access).await?),
        };
        let failures = FailureCount::default();
        let store = Self(Arc::new(StoreInner {
            location: location.clone(),
            access,
            name: name.to_owned(),
            writers: ConnectionPool::new(writers, WRITE_TIMEOUT, &failures),
            commits: CommitQueue::default(),
            readers: ConnectionPool::new(4, Duration::from_secs(30), &failures),
            leases: ConnectionPool::new(1, Duration::from_secs(3), &failures),
            lock,
        }));
        store.migrate().await?;
        Ok(store)
    }

    pub fn location(&self) -> &Location {
        &self.0.location
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    pub(super) async fn writer(&self) -> Result<Connection, StoreError> {
        self.0.writers.take(self.connect(WRITER_CACHE)).await
    }

    /// For the lookups of intake. A writing connection has their pages in its cache, and never waits
    /// behind a long export. But while other lines commit, a free reading one answers sooner.
    pub(super) async fn intake_reader(&self) -> Result<Connection, StoreError> {
        match self.0.writers.has_free_connection() || !self.0.readers.has_free_connection() {
            true => self.writer().await,
            false => self.reader().await,
        }
    }

    pub(super) fn commits(&self) -> &CommitQueue {
        &self.0.commits
    }

    pub(super) async fn reader(&self) -> Result<Connection, StoreError> {
        self.0.readers.take(self.connect(SMALL_CACHE)).await
    }

    pub(super) async fn lease_connection(&self) -> Result<Connection, StoreError> {
        self.0.leases.take(self.connect(SMALL_CACHE)).await
    }

    /// Whether some other process runs a daemon on this SQLite file.
    pub(super) fn is_locked_by_another(&self) -> bool {
        let (Location::Sqlite(path), None) = (&self.0.location, &self.0.lock) else {
            return false;
        };
        is_locked(path)
    }

    /// Lets SQLite fold its log into the file, so that a copy of the file alone is whole.
    pub async fn close(&self) {
        for pool in [&self.0.readers, &self.0.leases, &self.0.writers] {
            for raw in pool.drain() {
                close(raw).await;
            }
        }
    }

    async fn connect(&self, cache: &'static str) -> Result<RawConnection, StoreError> {
        let may_write = self.0.access != Access::Read;
        match &self.0.location {
            Location::Sqlite(path) => {
                let pragmas = format!(
                    "PRAGMA synchronous = FULL; PRAGMA cache_size = {cache}; \
                     PRAGMA wal_autocheckpoint = {PAGES_PER_CHECKPOINT}; \
                     PRAGMA journal_size_limit = 67108864"
                );
                let thread = SqliteThread::open(path, may_write, CONNECT_TIMEOUT).await?;
                (thread.call(WRITE_TIMEOUT, move |session| session.script(&pragmas))).await?;
                Ok(RawConnection::Sqlite(thread))
            }
            Location::Postgres(servers) => {
                let name = format!("betaflow {}", self.0.name);
                let connection = Box::pin(servers.connect(&name, POSTGRES_SESSION)).await;
                connection.map(RawConnection::Postgres)
            }
        }
    }

    async fn migrate(&self) -> Result<(), StoreError> {
        let location = &self.0.location;
        let known = MIGRATIONS.len() as i64;
        match self.stored_version().await {
            Ok(version) if version == known => return self.use_write_ahead_log().await,
            Ok(version) if version > known => {
                return Err(StoreError::Unusable(format!(
                    "{location} was written by a newer betaflow (schema {version}; this release \
                     knows {known}) and is left untouched. Upgrade betaflow, or restore a backup"
                )));
            }
            Ok(0) if self.0.access == Access::Read => {
                return Err(StoreError::NoTables(location.to_string()));
            }
            // The history of an earlier release is read as it is, since that release may still run.
            Ok(_) if self.0.access == Access::Read => return Ok(()),
            Ok(_) => {}
            Err(StoreError::NotADatabase) => {
                return Err(StoreError::Unusable(format!(
                    "{location} is not an SQLite database"
                )));
            }
            Err(error) => return Err(error),
        }
        self.use_write_ahead_log().await?;
        let table = self.migration_log().await?.table;
        let mut raw = self.connect(SMALL_CACHE).await?;
        migrations::apply(&mut raw, table).await?;
        close(raw).await;
        Ok(())
    }

    /// False only for a database of an earlier release that was opened for reading.
    pub(super) async fn has_version(&self, version: i64) -> Result<bool, StoreError> {
        Ok(self.0.access != Access::Read || self.stored_version().await? >= version)
    }

    async fn stored_version(&self) -> Result<i64, StoreError> {
        Ok(self.migration_log().await?.version)
    }

    async fn migration_log(&self) -> Result<MigrationLog, StoreError> {
        let mut connection = self.lease_connection().await?;
        let log = MigrationLog::read(&mut connection).await?;
        connection.release();
        Ok(log)
    }

    /// The mode is kept in the file, but a restored backup comes without it.
    async fn use_write_ahead_log(&self) -> Result<(), StoreError> {
        if let (Location::Sqlite(path), false) = (&self.0.location, self.0.access == Access::Read) {
            let thread = SqliteThread::open(path, false, CONNECT_TIMEOUT).await?;
            let switch = "PRAGMA journal_mode = WAL";
            (thread.call(WRITE_TIMEOUT, |session| session.script(switch))).await?;
            close(RawConnection::Sqlite(thread)).await;
        }
        Ok(())
    }
}

async fn close(raw: RawConnection) {
    let closing = async {
        match raw {
            RawConnection::Sqlite(thread) => thread.close().await,
            RawConnection::Postgres(connection) => drop(connection.close().await),
        }
    };
    // Everything is committed by now, so a failure to close loses nothing.
    let _ = tokio::time::timeout(Duration::from_secs(1), closing).await;
}

/// Links are followed, so that two names of one file share one lock.
pub(super) fn lock_path(database: &Path) -> PathBuf {
    let real = database
        .canonicalize()
        .unwrap_or_else(|_| database.to_owned());
    real.with_added_extension("lock")
}

pub(super) fn is_locked(database: &Path) -> bool {
    let probe = File::open(lock_path(database)).map(|file| file.try_lock_shared());
    matches!(probe, Ok(Err(TryLockError::WouldBlock)))
}

/// Fails if no database file can be at this path.
pub(super) fn check_place(path: &Path) -> Result<(), StoreError> {
    let shown = path.display();
    let unusable = |reason: String| Err(StoreError::Unusable(reason));
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    if path.is_dir() {
        return unusable(format!("{shown} is a folder, not a database file"));
    }
    if folder.is_some_and(|folder| !folder.is_dir()) {
        return unusable(format!(
            "the folder of {shown} does not exist; create it, or pass --database"
        ));
    }
    Ok(())
}

/// Returns the lock that a daemon holds for as long as it runs.
async fn prepare_file(path: &Path, access: Access) -> Result<Option<File>, StoreError> {
    let shown = path.display();
    let unusable = |reason: String| Err(StoreError::Unusable(reason));
    if access == Access::Read && !path.exists() {
        return unusable(format!(
            "there is no database at {shown}; pass --database or --config"
        ));
    }
    check_place(path)?;
    if access != Access::Daemon {
        return Ok(None);
    }
    let file = File::options()
        .create(true)
        .append(true)
        .open(lock_path(path));
    let file =
        file.map_err(|cause| StoreError::Database(format!("cannot lock {shown}: {cause}")))?;
    // A command may be probing the lock, or a killed daemon may not be quite gone.
    for _ in 0..20 {
        match file.try_lock() {
            Ok(()) => return Ok(Some(file)),
            Err(TryLockError::WouldBlock) => tokio::time::sleep(Duration::from_millis(50)).await,
            Err(TryLockError::Error(cause)) => {
                return unusable(format!("cannot lock {shown}: {cause}"));
            }
        }
    }
    unusable(format!(
        "another betaflow is already running on {shown}. Stop it, pass another --database, or use \
         Postgres, which several instances can share"
    ))
}
