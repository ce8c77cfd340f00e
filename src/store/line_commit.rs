//! The statements of one line's commit.

use super::connection::{Connection, InsertTarget};
use super::error::StoreError;
use super::rows::{Value, values};
use super::undone_import::UndoneImport;
use super::writing;
use crate::shop::{JobRecord, WithdrawnMeasurement};

const FENCE: &str = "UPDATE lines SET last_commit = $3, state = $4, tags = coalesce($5, tags), \
    session = coalesce($6, session) WHERE name = $1 AND epoch = $2 RETURNING epoch";

pub(super) struct LineCommit {
    pub line: String,
    /// The parameters of the statement that stores the line's state unless it has been claimed anew.
    pub fence: Vec<Value>,
    pub withdrawn: Vec<WithdrawnMeasurement>,
    pub withdrawn_jobs: Vec<JobRecord>,
    pub tables: Vec<(&'static InsertTarget, Vec<Vec<Value>>)>,
    pub deleted_jobs: Vec<String>,
    /// The row of the inbox that the changes came from.
    pub imported: Option<i64>,
    pub undone: Option<Box<UndoneImport>>,
}

impl LineCommit {
    /// Needs an open transaction. After [`StoreError::NotOwner`] it has changed nothing.
    pub async fn write(self, connection: &mut Connection) -> Result<(), StoreError> {
        let line = self.line.as_str();
        if connection.fetch(FENCE, self.fence).await?.is_empty() {
            return Err(StoreError::NotOwner);
        }
        for measurement in &self.withdrawn {
            writing::withdraw(connection, line, measurement).await?;
        }
        for job in &self.withdrawn_jobs {
            writing::withdraw_job(connection, line, job).await?;
        }
        for (target, rows) in self.tables {
            connection.insert(target, rows).await?;
        }
        for name in self.deleted_jobs {
            let delete = "DELETE FROM jobs WHERE line = $1 AND name = $2";
            connection.fetch(delete, values![line, name]).await?;
        }
        if let Some(undone) = &self.undone {
            Box::pin(undone.write(connection, line)).await?;
        }
        if let Some(id) = self.imported {
            let delete = "DELETE FROM inbox WHERE id = $1";
            connection.fetch(delete, values![id]).await?;
        }
        Ok(())
    }
}
