//! Reads a line back: its state, and the rows that its next events need.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::connection::Connection;
use super::rows::{Row, Value, values};
use super::{Store, StoreError};
use crate::shop::{Delivery, Estimate, Fingerprinted, Line, RECENT_ESTIMATES, Rules, StoredRows};

/// A line as of its last commit.
pub struct Stored {
    pub line: Line,
    /// What the mappings remember, as JSON.
    pub tags: Option<String>,
    /// What is known of its MQTT session, as JSON.
    pub session: Option<String>,
    pub last_commit: i64,
}

impl Store {
    /// A copy to look at or try things on; it cannot be committed.
    pub async fn view(&self, rules: &Arc<Rules>) -> Result<Stored, StoreError> {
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
        let facts = || events.iter().map(|(event, _)| &event.event.fact);
        let name = line.rules().name.clone();
        // The writer has these pages in its cache, and no long export can hold it up.
        let mut connection = self.writer().await?;
        let keys = stored_keys(
            &mut connection,
            &name,
            line.keys_to_load(events.iter().copied()),
        )
        .await?;
        let jobs = by_name(&mut connection, "jobs", &name, line.names_to_load(facts())).await?;
        line.load(StoredRows {
            keys,
            jobs,
            types: Vec::new(),
        });
        let types = line.types_to_load(facts());
        load_types(&mut connection, line, types).await?;
        connection.release();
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
) -> Result<Stored, StoreError> {
    let name = rules.name.as_str();
    let sql =
        "SELECT state, tags, session, last_commit FROM lines WHERE name = $1 AND state IS NOT NULL";
    let Some(row) = connection.fetch(sql, values![name]).await?.pop() else {
        return Ok(Stored {
            line: Line::new(rules.clone()),
            tags: None,
            session: None,
            last_commit: 0,
        });
    };
    let open = "SELECT name, state FROM jobs WHERE left_at IS NULL AND line = $1";
    let recent = "SELECT name, state FROM types WHERE line = $1 ORDER BY used DESC LIMIT $2";
    let recalled = StoredRows {
        keys: Vec::new(),
        jobs: named(connection.fetch(open, values![name]).await?)?,
        types: named(
            connection
                .fetch(recent, values![name, RECENT_ESTIMATES as u64])
                .await?,
        )?,
    };
    let mut line = Line::restore(rules.clone(), row.json("state")?, recalled)?;
    let types = line.types_missing();
    load_types(connection, &mut line, types).await?;
    Ok(Stored {
        line,
        tags: row.get("tags")?,
        session: row.get("session")?,
        last_commit: row.get("last_commit")?,
    })
}

async fn load_types(
    connection: &mut Connection,
    line: &mut Line,
    names: BTreeSet<String>,
) -> Result<(), StoreError> {
    let types = by_name(connection, "types", &line.rules().name, names).await?;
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

async fn by_name<T: DeserializeOwned>(
    connection: &mut Connection,
    table: &str,
    line: &str,
    names: BTreeSet<String>,
) -> Result<Vec<(String, T)>, StoreError> {
    named(
        look_up(
            connection,
            &format!("name, state FROM {table}"),
            "name",
            line,
            names,
        )
        .await?,
    )
}

async fn look_up(
    connection: &mut Connection,
    selection: &str,
    column: &str,
    line: &str,
    wanted: BTreeSet<String>,
) -> Result<Vec<Row>, StoreError> {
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

fn named<T: DeserializeOwned>(rows: Vec<Row>) -> Result<Vec<(String, T)>, StoreError> {
    rows.iter()
        .map(|row| Ok((row.get("name")?, row.json("state")?)))
        .collect()
}
