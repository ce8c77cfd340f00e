//! Why the database did not do as asked.

use crate::shop::Misfit;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{0}")]
    Database(String),
    #[error("the database did not answer within {0} s")]
    TimedOut(u64),
    #[error("another instance owns the line")]
    NotOwner,
    /// Waiting will not mend it.
    #[error("{0}")]
    Unusable(String),
    #[error(transparent)]
    Misfit(Box<Misfit>),
}

impl StoreError {
    /// Worth another try after a pause.
    pub fn is_passing(&self) -> bool {
        matches!(self, Self::Database(_) | Self::TimedOut(_))
    }

    pub fn is_lasting(&self) -> bool {
        matches!(self, Self::Unusable(_) | Self::Misfit(_))
    }
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(match &error {
            sqlx::Error::Database(cause) => cause.message().to_owned(),
            sqlx::Error::Io(cause) => cause.to_string(),
            _ => error.to_string(),
        })
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::Unusable(format!(
            "the database holds a value that cannot be read: {error}"
        ))
    }
}

impl From<Misfit> for StoreError {
    fn from(misfit: Misfit) -> Self {
        Self::Misfit(Box::new(misfit))
    }
}
