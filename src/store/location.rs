//! Where the database is.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::postgres::PostgresServers;

/// Shown without its password, also by `Debug`.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Arc<PostgresServers>),
}

impl Location {
    /// A relative path to an SQLite file starts from `folder`. `variables` are the environment, of
    /// which Postgres's are used. An error never repeats the URL, which may hold a password.
    pub fn parse(
        url: &str,
        password: Option<&str>,
        folder: &Path,
        variables: &BTreeMap<String, String>,
    ) -> Result<Self, String> {
        if let Some(rest) = url.strip_prefix("sqlite:") {
            let path = rest.strip_prefix("//").unwrap_or(rest);
            // `?mode=rwc` is a habit from other tools, and what betaflow does anyway.
            let path = path.strip_suffix("?mode=rwc").unwrap_or(path);
            if path.is_empty() || path.contains('?') || path == ":memory:" {
                return Err("an SQLite URL must name a file and have no options, as in \
                            sqlite://betaflow.db"
                    .into());
            }
            return Ok(Self::Sqlite(folder.join(path)));
        }
        let rest = (url.strip_prefix("postgres://")).or(url.strip_prefix("postgresql://"));
        let rest = rest.ok_or("the URL must begin with sqlite:// or postgres://")?;
        let servers = PostgresServers::parse(rest, password, variables)?;
        Ok(Self::Postgres(Arc::new(servers)))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqlite(path) => write!(out, "sqlite://{}", path.display()),
            Self::Postgres(servers) => servers.fmt(out),
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
