//! Tells whether a row that could not be read has been mended or deleted.

use super::error::{RowKey, StoreError, UnreadableRow};
use super::inbox::read_item;
use super::open::Store;
use super::rows::values;
use super::session::StoredSession;
use crate::shop::{StoredJobs, StoredLine, StoredType};
use crate::wire::DecoderState;

impl Store {
    /// Fails with [`StoreError::Unreadable`] while the row is there and still cannot be read.
    pub async fn recheck(&self, unreadable: &UnreadableRow) -> Result<(), StoreError> {
        let (line, key) = (unreadable.line.as_str(), &unreadable.key);
        let (condition, values) = match key {
            RowKey::Line(..) => ("name = $1", values![line]),
            RowKey::Job(name) | RowKey::Type(name) => {
                ("line = $1 AND name = $2", values![line, name.as_str()])
            }
            RowKey::Inbox(id) => ("id = $1", values![*id]),
        };
        let sql = format!(
            "SELECT {} FROM {} WHERE {condition}",
            key.column(),
            key.table()
        );
        let mut connection = self.reader().await?;
        let row = connection.fetch(&sql, values).await?.pop();
        connection.release();
        let Some(row) = row else { return Ok(()) };
        match key {
            RowKey::Line(_, "tags") => row.stored::<Option<DecoderState>>(line, key).map(drop),
            RowKey::Line(_, "session") => row.stored::<Option<StoredSession>>(line, key).map(drop),
            RowKey::Line(..) => row.stored::<Option<StoredLine>>(line, key).map(drop),
            RowKey::Job(_) => row.stored::<StoredJobs>(line, key).map(drop),
            RowKey::Type(_) => row.stored::<StoredType>(line, key).map(drop),
            RowKey::Inbox(id) => read_item(&row, line, *id).map(drop),
        }
    }
}
