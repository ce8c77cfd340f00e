//! Reads a line back: its state, and the rows that its next events need.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::connection::Connection;
use super::error::{RowKey, StoreError};
use super::open::Store;
use super::rows::{DbRow, Value, values};
use super::session::StoredSession;
use crate::shop::{Delivery, Estimate, Fingerprinted, Line, RECENT_ESTIMATES, Rules, StoredRows};
use crate::wire::DecoderState;

/// A line as of its last commit.
pub struct LoadedLine {
    pub line: Line,
    pub decoder_state: DecoderState,
    pub session: Option<StoredSession>,
    pub last_commit: i64,
}

impl Store {
    /// A copy to look at or try things on; it cannot be committed.
    pub async fn view(&self, rules: &Arc<Rules>) -> Result<LoadedLine, StoreError> {
        let mut connection = self.reader().await?;
        connection.begin_reading().await?;
        let stored = load(&mut connection, rules).await?;
        connection.commit().await?;
        Ok(stored)
    }

    /// Gives a line the stored keys, jobs and types that these events may refer to.
    pub async fn load(
        &self,
        line: &mut Line,
        events: &[(&Fingerprinted, Delivery)],
    ) -> Result<(), StoreError> {
        let contents = || events.iter().map(|(event, _)| &event.event);
        let name = line.rules().name.clone();
        // A writing connection has these pages in its cache, and never waits behind a long export.
        let mut connection = self.writer().await?;
        let keys = stored_keys(
            &mut connection,
            &name,
            line.keys_to_load(events.iter().copied()),
        )
        .await?;
        let jobs = by_name(
            &mut connection,
            "jobs",
            &name,
            line.names_to_load(contents()),
        )
        .await?;
        let jobs = named(&jobs, &name, RowKey::Job)?;
        line.load(StoredRows {
            keys,
            jobs,
            types: Vec::new(),
        });
        let types = line.types_to_load(contents());
        load_types(&mut connection, line, types).await?;
        connection.release();
        Ok(())
    }

    pub(super) async fn load_all_types(&self, line: &mut Line) -> Result<(), StoreError> {
        let mut connection = self.reader().await?;
        let sql = "SELECT name, state FROM types WHERE line = $1";
        let name = line.rules().name.clone();
        let types = connection.fetch(sql, values![name.as_str()]).await?;
        connection.release();
        line.load(StoredRows {
            types: named(&types, &name, RowKey::Type)?,
            ..StoredRows::default()
        });
        Ok(())
    }

    /// Those of these keys that the line has stored.
    pub async fn known_keys(
        &self,
        line: &str,
        keys: BTreeSet<String>,
    ) -> Result<BTreeSet<String>, StoreError> {
        let mut connection = self.reader().await?;
        let known = stored_keys(&mut connection, line, keys).await?;
        connection.release();
        Ok(known.into_iter().map(|(key, _)| key).collect())
    }

    /// The estimates of up to `most` types in order of name, stored or in the catalog, and the
    /// name to go on after if there are more.
    pub async fn estimates(
        &self,
        rules: &Arc<Rules>,
        only: Option<&str>,
        after: &str,
        most: usize,
    ) -> Result<(Vec<Estimate>, Option<String>), StoreError> {
        let mut connection = self.reader().await?;
        connection.begin_reading().await?;
        let mut line = load(&mut connection, rules).await?.line;
        let mut names: BTreeSet<String> = only.iter().map(|&name| name.to_owned()).collect();
        if only.is_none() {
            let sql = "SELECT name FROM types WHERE line = $1 AND name > $2 ORDER BY name LIMIT $3";
            for row in connection
                .fetch(sql, values![rules.name.as_str(), after, most as u64 + 1])
                .await?
            {
                names.insert(row.get("name")?);
            }
            names.extend(
                rules
                    .catalog
                    .keys()
                    .filter(|name| name.as_str() > after)
                    .cloned(),
            );
        }
        let has_more = names.len() > most;
        let names: BTreeSet<String> = names.into_iter().take(most).collect();
        load_types(&mut connection, &mut line, names.clone()).await?;
        connection.commit().await?;
        let estimates = names
            .iter()
            .flat_map(|name| line.estimates_of(name))
            .collect();
        Ok((estimates, names.last().filter(|_| has_more).cloned()))
    }
}

pub(super) async fn load(
    connection: &mut Connection,
    rules: &Arc<Rules>,
) -> Result<LoadedLine, StoreError> {
    let name = rules.name.as_str();
    let sql =
        "SELECT state, tags, session, last_commit FROM lines WHERE name = $1 AND state IS NOT NULL";
    let Some(row) = connection.fetch(sql, values![name]).await?.pop() else {
        return Ok(LoadedLine {
            line: Line::new(rules.clone()),
            decoder_state: DecoderState::default(),
            session: None,
            last_commit: 0,
        });
    };
    let open = "SELECT name, state FROM jobs WHERE left_at IS NULL AND line = $1";
    let recent = "SELECT name, state FROM types WHERE line = $1 ORDER BY used DESC LIMIT $2";
    let rows = StoredRows {
        keys: Vec::new(),
        jobs: named(
            &connection.fetch(open, values![name]).await?,
            name,
            RowKey::Job,
        )?,
        types: named(
            &connection
                .fetch(recent, values![name, RECENT_ESTIMATES as u64])
                .await?,
            name,
            RowKey::Type,
        )?,
    };
    let column = |column| RowKey::Line(name.to_owned(), column);
    let mut line = Line::restore(rules.clone(), row.stored(name, &column("state"))?, rows)?;
    let types = line.types_missing();
    load_types(connection, &mut line, types).await?;
    Ok(LoadedLine {
        line,
        decoder_state: row
            .stored::<Option<_>>(name, &column("tags"))?
            .unwrap_or_default(),
        session: row.stored(name, &column("session"))?,
        last_commit: row.get("last_commit")?,
    })
}

async fn load_types(
    connection: &mut Connection,
    line: &mut Line,
    names: BTreeSet<String>,
) -> Result<(), StoreError> {
    let types = by_name(connection, "types", &line.rules().name, names).await?;
    let types = named(&types, &line.rules().name, RowKey::Type)?;
    line.load(StoredRows {
        types,
        ..StoredRows::default()
    });
    Ok(())
}

async fn stored_keys(
    connection: &mut Connection,
    line: &str,
    keys: BTreeSet<String>,
) -> Result<Vec<(String, i64)>, StoreError> {
    let rows = look_up(
        connection,
        "DISTINCT key, digest FROM events",
        "key",
        line,
        keys,
    )
    .await?;
    rows.iter()
        .map(|row| Ok((row.get("key")?, row.get("digest")?)))
        .collect()
}

async fn by_name(
    connection: &mut Connection,
    table: &str,
    line: &str,
    names: BTreeSet<String>,
) -> Result<Vec<DbRow>, StoreError> {
    let selection = format!("name, state FROM {table}");
    look_up(connection, &selection, "name", line, names).await
}

async fn look_up(
    connection: &mut Connection,
    selection: &str,
    column: &str,
    line: &str,
    wanted: BTreeSet<String>,
) -> Result<Vec<DbRow>, StoreError> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let sql = format!(
        "SELECT {selection} WHERE line = $1 AND {column} {}",
        connection.among("$2")
    );
    let wanted = Value::Names(wanted.into_iter().collect());
    connection.fetch(&sql, values![line, wanted]).await
}

fn named<T: DeserializeOwned>(
    rows: &[DbRow],
    line: &str,
    key: fn(String) -> RowKey,
) -> Result<Vec<(String, T)>, StoreError> {
    let read = |row: &DbRow| {
        let name: String = row.get("name")?;
        let state = row.stored(line, &key(name.clone()))?;
        Ok((name, state))
    };
    rows.iter().map(read).collect()
}
