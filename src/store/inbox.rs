//! Hands imported events, and requests to undo an import, to whichever process owns the line.

use serde::Deserialize;

use super::error::{RowKey, StoreError};
use super::open::Store;
use super::rows::{DbRow, values};
use crate::shop::{Event, FormatVersion};

#[derive(Debug, Clone, PartialEq)]
pub enum InboxItem {
    Events(Vec<Event>),
    /// The number of an import.
    Undo(i64),
}

/// A row that names its format. Format 1 is written as a bare array of events, because a running
/// daemon of the first release must be able to read what a newer `import` hands it.
#[derive(Deserialize)]
struct StoredInboxRow {
    #[serde(default, rename = "format")]
    _format: FormatVersion<1>,
    events: Vec<Event>,
    undo: Option<i64>,
}

pub(super) fn read_item(row: &DbRow, line: &str, id: i64) -> Result<InboxItem, StoreError> {
    let key = RowKey::Inbox(id);
    let text = row.stored_text(line, &key)?.unwrap_or_default();
    let of_row = |row: StoredInboxRow| {
        row.undo
            .map_or(InboxItem::Events(row.events), InboxItem::Undo)
    };
    let item = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(&text).map(InboxItem::Events),
        false => serde_json::from_str(&text).map(of_row),
    };
    item.map_err(|cause| key.unreadable(line, &cause))
}

impl Store {
    pub async fn add_to_inbox(&self, line: &str, events: &[Event]) -> Result<(), StoreError> {
        self.add_inbox_row(line, serde_json::to_string(events)?)
            .await
    }

    /// The request waits behind any rows of the import that have not been learned yet.
    pub async fn request_undo(&self, line: &str, import: i64) -> Result<(), StoreError> {
        let row = serde_json::json!({"events": [], "undo": import});
        self.add_inbox_row(line, row.to_string()).await
    }

    async fn add_inbox_row(&self, line: &str, events: String) -> Result<(), StoreError> {
        let mut connection = self.writer().await?;
        let sql = "INSERT INTO inbox (line, events) VALUES ($1, $2)";
        connection.fetch(sql, values![line, events]).await?;
        connection.release();
        Ok(())
    }

    /// The oldest row and its id, which the commit of its events removes.
    pub async fn peek_inbox(&self, line: &str) -> Result<Option<(i64, InboxItem)>, StoreError> {
        let mut connection = self.writer().await?;
        let sql = "SELECT id, events FROM inbox WHERE line = $1 ORDER BY id LIMIT 1";
        let row = connection.fetch(sql, values![line]).await?.pop();
        connection.release();
        let Some(row) = row else { return Ok(None) };
        let id = row.get("id")?;
        Ok(Some((id, read_item(&row, line, id)?)))
    }

    /// After a large import Postgres plans badly until it has looked at the table again.
    pub async fn note_import(&self) -> Result<(), StoreError> {
        let mut connection = self.reader().await?;
        if connection.is_postgres() {
            connection.run("ANALYZE estimate_log").await?;
        }
        connection.release();
        Ok(())
    }

    /// The lines that have rows waiting, and how many.
    pub async fn inbox_sizes(&self) -> Result<Vec<(String, u64)>, StoreError> {
        let mut connection = self.lease_connection().await?;
        let sql = "SELECT line, count(*) AS waiting FROM inbox GROUP BY line";
        let rows = connection.fetch(sql, Vec::new()).await?;
        connection.release();
        rows.iter()
            .map(|row| Ok((row.get("line")?, row.count("waiting")?)))
            .collect()
    }
}
