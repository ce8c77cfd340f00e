//! Where the database is.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use sqlx::postgres::PgConnectOptions;

/// Shown without its password, also by `Debug`.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Box<PgConnectOptions>),
}

impl Location {
    /// A relative path starts from `folder`. An error never repeats the URL, which may hold a password.
    pub fn parse(url: &str, password: Option<&str>, folder: &Path) -> Result<Self, String> {
        if let Some(rest) = url.strip_prefix("sqlite:") {
            let path = rest.strip_prefix("//").unwrap_or(rest);
            // `?mode=rwc` is a habit from other tools, and what betaflow does anyway.
            let path = path.strip_suffix("?mode=rwc").unwrap_or(path);
            if path.is_empty() || path.contains('?') || path == ":memory:" {
                return Err(
                    "SQLite takes a file and no options, as in sqlite://betaflow.db".into(),
                );
            }
            return Ok(Self::Sqlite(folder.join(path)));
        }
        if !url.starts_with("postgres://") && !url.starts_with("postgresql://") {
            return Err("the URL must begin with sqlite:// or postgres://".into());
        }
        // With a bare / in the password, part of it would be read as the port, and shown.
        let is_cut_short = url
            .split('?')
            .next()
            .and_then(|url| url.splitn(4, '/').nth(3))
            .is_some_and(|path| path.contains('@'));
        let options = PgConnectOptions::from_str(url)
            .ok()
            .filter(|_| !is_cut_short);
        let mut options = options.ok_or({
            "this is no Postgres URL; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any \
             / ? # @ in the password percent-encoded and `sslmode` one of disable, prefer, \
             require, verify-ca, verify-full"
        })?;
        if let Some(password) = password {
            options = options.password(password);
        }
        Ok(Self::Postgres(Box::new(options)))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sqlite(path) => write!(out, "sqlite://{}", path.display()),
            Self::Postgres(options) => {
                let (host, port) = (options.get_host(), options.get_port());
                let database = options.get_database().unwrap_or_default();
                write!(out, "postgres://{host}:{port}/{database}")
            }
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
