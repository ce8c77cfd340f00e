//! The migrations, and how each database applies them.

use std::time::Duration;

use sqlx::SqlStr;
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};

use super::connection::RawConnection;
use super::error::StoreError;
use super::sqlite;
use super::time_limit::within;

/// Each is the SQLite and the Postgres text of one version. A released one is never edited.
pub(super) const MIGRATIONS: [(&str, &str, &str); 4] = [
    (
        "initial",
        include_str!("../../migrations/sqlite/0001_initial.sql"),
        include_str!("../../migrations/postgres/0001_initial.sql"),
    ),
    (
        "machines",
        include_str!("../../migrations/sqlite/0002_machines.sql"),
        include_str!("../../migrations/postgres/0002_machines.sql"),
    ),
    (
        "job scores",
        include_str!("../../migrations/sqlite/0003_job_scores.sql"),
        include_str!("../../migrations/postgres/0003_job_scores.sql"),
    ),
    (
        "imports",
        include_str!("../../migrations/sqlite/0004_imports.sql"),
        include_str!("../../migrations/postgres/0004_imports.sql"),
    ),
];

const MIGRATION_TIMEOUT: Duration = Duration::from_secs(60);

/// Applies those that `table` does not list yet.
pub(super) async fn apply(raw: &mut RawConnection, table: &'static str) -> Result<(), StoreError> {
    let is_postgres = matches!(raw, RawConnection::Postgres(_));
    let migration = |(version, (name, sqlite, postgres)): (i64, (&'static str, _, _))| {
        let text = SqlStr::from_static(if is_postgres { postgres } else { sqlite });
        Migration::new(version, name.into(), MigrationType::Simple, text, false)
    };
    let all: Vec<_> = (1..).zip(MIGRATIONS).map(migration).collect();
    let connection = match raw {
        RawConnection::Sqlite(thread) => {
            let call = thread.call(MIGRATION_TIMEOUT, move |session| {
                sqlite::migrations::apply(session, table, &all)
            });
            return call.await;
        }
        RawConnection::Postgres(connection) => connection,
    };
    let mut migrator = Migrator::with_migrations(all);
    migrator.dangerous_set_table_name(table);
    // Rows of another program may be in the table. A newer betaflow's have been ruled out before.
    migrator.set_ignore_missing(true);
    let migrating = async {
        let outcome = migrator.run_direct(None, connection, false).await;
        outcome.map_err(|error| match error {
            MigrateError::Execute(cause) | MigrateError::ExecuteMigration(cause, _) => cause,
            other => other.into(),
        })
    };
    within(MIGRATION_TIMEOUT, migrating).await
}
