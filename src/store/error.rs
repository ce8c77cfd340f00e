//! Why the database did not do as asked.

use sqlx::error::DatabaseError;
use sqlx::sqlite::SqliteError;

use crate::shop::StageMismatch;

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
    /// Waiting will not mend it.
    #[error("{0}")]
    Unusable(String),
    #[error(transparent)]
    StageMismatch(Box<StageMismatch>),
}

impl StoreError {
    /// Worth another try after a pause.
    pub fn is_passing(&self) -> bool {
        matches!(
            self,
            Self::Database(_) | Self::TimedOut(_) | Self::Refused(_)
        )
    }

    pub fn is_lasting(&self) -> bool {
        matches!(self, Self::Unusable(_) | Self::StageMismatch(_))
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(match &error {
            sqlx::Error::Database(cause) if is_about_a_value(cause.as_ref()) => {
                return Self::Refused(cause.message().to_owned());
            }
            sqlx::Error::Database(cause) => cause.message().to_owned(),
            sqlx::Error::Io(cause) => cause.to_string(),
            _ => error.to_string(),
        })
    }
}

fn is_about_a_value(error: &dyn DatabaseError) -> bool {
    const SQLITE_TOO_BIG_CONSTRAINT_MISMATCH: [u32; 3] = [18, 19, 20];
    const POSTGRES_BAD_DATA_NULL_CHECK: [&str; 3] = ["22", "23502", "23514"];
    let code = error.code().unwrap_or_default();
    match error.try_downcast_ref::<SqliteError>() {
        Some(_) => (code.parse::<u32>())
            .is_ok_and(|code| SQLITE_TOO_BIG_CONSTRAINT_MISMATCH.contains(&(code & 0xff))),
        None => (POSTGRES_BAD_DATA_NULL_CHECK.iter()).any(|class| code.starts_with(class)),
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
    fn from(misfit: StageMismatch) -> Self {
        Self::StageMismatch(Box::new(misfit))
    }
}
