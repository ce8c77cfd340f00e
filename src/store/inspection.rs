//! Looks into a database without changing it: whether a daemon could use it, and the names it knows.

use std::collections::BTreeSet;
use std::fs::File;
use std::path::Path;

use super::error::StoreError;
use super::history::VERSION_WITH_MACHINES;
use super::location::Location;
use super::open::{Access, Store, check_place, is_locked, lock_path};
use super::rows::values;

/// What a database's rows can be filtered by.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NameKind {
    Line,
    Type,
    Stage,
    Machine,
}

impl Location {
    /// Whether a daemon holds this SQLite file. It is not known of a Postgres database.
    pub fn has_daemon(&self) -> bool {
        matches!(self, Self::Sqlite(path) if is_locked(path))
    }
}

impl Store {
    /// Opens the database for reading, and fails where a daemon would. Returns `None` if a daemon
    /// would have to create the file or its tables first.
    pub async fn inspect(location: &Location, name: &str) -> Result<Option<Self>, StoreError> {
        if let Location::Sqlite(path) = location {
            check_place(path)?;
            check_writable(path)?;
            if path.metadata().map_or(true, |file| file.len() == 0) {
                return Ok(None);
            }
        }
        match Self::open(location, Access::Read, name).await {
            Err(StoreError::NoTables(_)) => Ok(None),
            store => store.map(Some),
        }
    }

    /// The names of this kind that the database has, on one line or on all.
    pub async fn names(
        &self,
        kind: NameKind,
        line: Option<&str>,
    ) -> Result<BTreeSet<String>, StoreError> {
        // Each is a table, its column with the line, and its column with the name.
        let sources: &[[&str; 3]] = match kind {
            NameKind::Line => &[["lines", "name", "name"]],
            NameKind::Type => &[["types", "line", "name"]],
            NameKind::Stage => &[
                ["estimate_log", "line", "stage"],
                ["drift_log", "line", "stage"],
            ],
            NameKind::Machine if !self.has_version(VERSION_WITH_MACHINES).await? => &[],
            NameKind::Machine => &[["estimate_log", "line", "machine"]],
        };
        let mut connection = self.reader().await?;
        let mut names = BTreeSet::new();
        for [table, line_column, column] in sources {
            let sql =
                format!("SELECT DISTINCT {column} AS name FROM {table} WHERE {column} IS NOT NULL");
            let (sql, values) = match line {
                Some(line) => (format!("{sql} AND {line_column} = $1"), values![line]),
                None => (sql, Vec::new()),
            };
            for row in connection.fetch(&sql, values).await? {
                names.insert(row.get("name")?);
            }
        }
        connection.release();
        Ok(names)
    }
}

/// SQLite writes to the file, and creates its log beside it.
fn check_writable(path: &Path) -> Result<(), StoreError> {
    let denied = |what: &Path, cause: std::io::Error| {
        StoreError::Unusable(format!(
            "this user cannot write to {}: {cause}. Mend its permissions, or check as the user that runs betaflow",
            what.display()
        ))
    };
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = real.parent().filter(|folder| *folder != Path::new(""));
    let folder = folder.unwrap_or(Path::new("."));
    // A file that has no name leaves no trace in the folder.
    tempfile::tempfile_in(folder).map_err(|cause| denied(folder, cause))?;
    for file in [path.to_owned(), lock_path(path)] {
        if file.exists() {
            let opened = File::options().append(true).open(&file);
            opened.map_err(|cause| denied(&file, cause))?;
        }
    }
    Ok(())
}
