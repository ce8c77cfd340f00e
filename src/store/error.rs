//! Why the database did not do as asked.

use std::fmt;

use rusqlite::ErrorCode;
use sqlx::error::DatabaseError;

use crate::shop::StageMismatch;

const LONGEST_CAUSE: usize = 300;
const POSTGRES_DUPLICATE_TABLE: &str = "42P07";
/// A prepared statement exists twice, or not at all.
const POSTGRES_SESSION_MIXED_UP: [&str; 2] = ["42P05", "26000"];

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Database(String),
    #[error("the database did not answer within {0} s")]
    TimedOut(u64),
    /// The database works, but will not store some value.
    #[error("the database refused to store it: {0}")]
    Refused(String),
    #[error("another instance owns the line")]
    NotOwner,
    /// Only the line that the row belongs to is affected.
    #[error(transparent)]
    Unreadable(Box<UnreadableRow>),
    #[error("the file is not an SQLite database")]
    NotADatabase,
    /// The named database was opened for reading, and no daemon has used it.
    #[error("{0} has no betaflow tables yet; `betaflow run` makes them")]
    NoTables(String),
    /// The database cannot be used until somebody intervenes.
    #[error("{0}")]
    Unusable(String),
    #[error(transparent)]
    StageMismatch(Box<StageMismatch>),
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the stored row {key} in table {} of line {line:?} cannot be read: {cause}", key.table())]
pub struct UnreadableRow {
    pub line: String,
    pub key: RowKey,
    pub cause: String,
}

/// Identifies one of a line's stored values.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RowKey {
    /// The line's own row, by its name, and one of its columns.
    Line(String, &'static str),
    Job(String),
    Type(String),
    Inbox(i64),
}

impl RowKey {
    pub fn table(&self) -> &'static str {
        match self {
            Self::Line(..) => "lines",
            Self::Job(_) => "jobs",
            Self::Type(_) => "types",
            Self::Inbox(_) => "inbox",
        }
    }

    pub(super) fn column(&self) -> &'static str {
        match self {
            Self::Line(_, column) => column,
            Self::Job(_) | Self::Type(_) => "state",
            Self::Inbox(_) => "events",
        }
    }

    pub(super) fn unreadable(&self, line: &str, cause: &dyn fmt::Display) -> StoreError {
        StoreError::Unreadable(Box::new(UnreadableRow {
            line: line.to_owned(),
            key: self.clone(),
            // A parser's message may quote the value, and must stay one line of a log.
            cause: cause
                .to_string()
                .replace(char::is_control, " ")
                .chars()
                .take(LONGEST_CAUSE)
                .collect(),
        }))
    }
}

impl fmt::Display for RowKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Line(name, column) => write!(f, "name = {name:?} (column {column})"),
            Self::Job(name) | Self::Type(name) => write!(f, "name = {name:?}"),
            Self::Inbox(id) => write!(f, "id = {id}"),
        }
    }
}

impl StoreError {
    /// Whether another try after a pause may succeed.
    pub fn is_transient(&self) -> bool {
        matches!(
            self,
            Self::Database(_) | Self::TimedOut(_) | Self::Refused(_) | Self::NotADatabase
        )
    }

    /// Whether the daemon cannot go on.
    pub fn is_permanent(&self) -> bool {
        matches!(self, Self::Unusable(_) | Self::StageMismatch(_))
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(match &error {
            sqlx::Error::Database(cause) if is_about_a_value(cause.as_ref()) => {
                return Self::Refused(cause.message().to_owned());
            }
            sqlx::Error::Database(cause) => match (cause.message(), cause.code().as_deref()) {
                (message, Some(POSTGRES_DUPLICATE_TABLE)) => {
                    return Self::Unusable(format!(
                        "{message}, and is not betaflow's. Give betaflow a database of its own, or \
                         a schema: create it, and add ?options=-csearch_path%3DNAME to the URL"
                    ));
                }
                (message, Some(code)) if POSTGRES_SESSION_MIXED_UP.contains(&code) => {
                    format!("{message}; a pooler such as PgBouncer must be in session mode")
                }
                (message, _) => message.to_owned(),
            },
            sqlx::Error::Io(cause) => cause.to_string(),
            _ => error.to_string(),
        })
    }
}

fn is_about_a_value(error: &dyn DatabaseError) -> bool {
    const POSTGRES_BAD_DATA_NULL_CHECK: [&str; 3] = ["22", "23502", "23514"];
    let code = error.code().unwrap_or_default();
    (POSTGRES_BAD_DATA_NULL_CHECK.iter()).any(|class| code.starts_with(class))
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        let (code, message) = match error {
            rusqlite::Error::SqliteFailure(failure, Some(message)) => (Some(failure.code), message),
            rusqlite::Error::SqlInputError { error, msg, .. } => (Some(error.code), msg),
            other => (other.sqlite_error_code(), other.to_string()),
        };
        match code {
            Some(ErrorCode::TooBig | ErrorCode::ConstraintViolation | ErrorCode::TypeMismatch) => {
                Self::Refused(message)
            }
            Some(ErrorCode::NotADatabase) => Self::NotADatabase,
            _ => Self::Database(message),
        }
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::Unusable(format!(
            "the database holds a value that cannot be read: {error}"
        ))
    }
}

impl From<StageMismatch> for StoreError {
    fn from(mismatch: StageMismatch) -> Self {
        Self::StageMismatch(Box::new(mismatch))
    }
}
