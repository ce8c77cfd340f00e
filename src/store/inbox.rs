//! Hands imported events to whichever process owns the line.

use super::rows::values;
use super::{Store, StoreError};
use crate::shop::Event;

impl Store {
    pub async fn add_to_inbox(&self, line: &str, events: &[Event]) -> Result<(), StoreError> {
        let events = serde_json::to_string(events)?;
        let mut connection = self.writer().await?;
        let sql = "INSERT INTO inbox (line, events) VALUES ($1, $2)";
        connection.fetch(sql, values![line, events]).await?;
        connection.release();
        Ok(())
    }

    /// The oldest row and its id, which the commit of its events removes.
    pub async fn peek_inbox(&self, line: &str) -> Result<Option<(i64, Vec<Event>)>, StoreError> {
        let mut connection = self.writer().await?;
        let sql = "SELECT id, events FROM inbox WHERE line = $1 ORDER BY id LIMIT 1";
        let row = connection.fetch(sql, values![line]).await?.pop();
        connection.release();
        row.map(|row| Ok((row.get("id")?, row.json("events")?)))
            .transpose()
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
        let mut connection = self.keeper().await?;
        let sql = "SELECT line, count(*) AS waiting FROM inbox GROUP BY line";
        let rows = connection.fetch(sql, Vec::new()).await?;
        connection.release();
        rows.iter()
            .map(|row| Ok((row.get("line")?, row.count("waiting")?)))
            .collect()
    }
}
