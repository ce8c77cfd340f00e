//! Reads a line back: its state, and the rows that its next events need.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::connection::Connection;
use super::error::{RowKey, StoreError};
use super::open::Store;
use super::rows::{DbRow, Value, values};
use super::session::StoredSession;
use super::statement::Query;
use crate::shop::{Delivery, Estimate, Fingerprinted, Line, RECENT_ESTIMATES, Rules, StoredRows};
use crate::wire::DecoderState;

const STORED_KEYS: &str = "SELECT DISTINCT key, digest FROM events WHERE line = $1 AND key";
const STORED_JOBS: &str = "SELECT name, state FROM jobs WHERE line = $1 AND name";
const STORED_TYPES: &str = "SELECT name, state FROM types WHERE line = $1 AND name";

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

    /// Two copies of the same commit, each under its own settings.
    pub async fn view_under_both(
        &self,
        first: &Arc<Rules>,
        second: &Arc<Rules>,
    ) -> Result<(Line, Line), StoreError> {
        let mut connection = self.reader().await?;
        connection.begin_reading().await?;
        let first = load(&mut connection, first).await?.line;
        let second = load(&mut connection, second).await?.line;
        connection.commit().await?;
        Ok((first, second))
    }

    /// A copy that also holds the jobs of this name that have left.
    pub async fn view_with_job(&self, rules: &Arc<Rules>, job: &str) -> Result<Line, StoreError> {
        let mut connection = self.reader().await?;
        connection.begin_reading().await?;
        let mut line = load(&mut connection, rules).await?.line;
        let lookups = [(STORED_JOBS, vec![job.to_owned()])];
        let [rows] = look_up(&mut connection, &rules.name, lookups).await?;
        connection.commit().await?;
        line.load(StoredRows {
            jobs: named(&rows, &rules.name, RowKey::Job)?,
            ..StoredRows::default()
        });
        Ok(line)
    }

    /// Gives a line the stored keys, jobs and types that these events may refer to.
    pub async fn load(
        &self,
        line: &mut Line,
        events: &[(&Fingerprinted, Delivery)],
    ) -> Result<(), StoreError> {
        let contents = || events.iter().map(|(event, _)| &event.event);
        let name = line.rules().name.clone();
        let keys = line.keys_to_load(events.iter().copied());
        let jobs = Vec::from_iter(line.names_to_load(contents()));
        // The connection is held only while it is asked, since other lines may wait to commit on it.
        let mut connection = self.intake_reader().await?;
        let lookups = [(STORED_KEYS, keys), (STORED_JOBS, jobs)];
        let [keys, jobs] = look_up(&mut connection, &name, lookups).await?;
        connection.release();
        line.load(StoredRows {
            keys: digests(&keys)?,
            jobs: named(&jobs, &name, RowKey::Job)?,
            types: Vec::new(),
        });
        let types = line.types_to_load(contents());
        if !types.is_empty() {
            let mut connection = self.intake_reader().await?;
            load_types(&mut connection, line, types).await?;
            connection.release();
        }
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
        let [known] = look_up(&mut connection, line, [(STORED_KEYS, Vec::from_iter(keys))]).await?;
        connection.release();
        known.iter().map(|row| row.get("key")).collect()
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
    let lookups = [(STORED_TYPES, Vec::from_iter(names))];
    let [types] = look_up(connection, &line.rules().name, lookups).await?;
    let types = named(&types, &line.rules().name, RowKey::Type)?;
    line.load(StoredRows {
        types,
        ..StoredRows::default()
    });
    Ok(())
}

/// Each lookup is the start of a query and the names that it wants. Returns the rows of each.
async fn look_up<const N: usize>(
    connection: &mut Connection,
    line: &str,
    lookups: [(&str, Vec<String>); N],
) -> Result<[Vec<DbRow>; N], StoreError> {
    let (mut queries, among) = (Vec::new(), connection.among("$2"));
    let is_asked = lookups.map(|(start, wanted)| {
        let is_asked = !wanted.is_empty();
        let values = values![line, Value::Names(wanted)];
        queries.extend(is_asked.then(|| Query::new(format!("{start} {among}"), values)));
        is_asked
    });
    let mut results = match queries.is_empty() {
        true => Vec::new().into_iter(),
        false => connection.fetch_each(queries).await?.into_iter(),
    };
    Ok(is_asked.map(|is_asked| {
        is_asked
            .then(|| results.next())
            .flatten()
            .unwrap_or_default()
    }))
}

fn digests(rows: &[DbRow]) -> Result<Vec<(String, i64)>, StoreError> {
    let read = |row: &DbRow| Ok((row.get("key")?, row.get("digest")?));
    rows.iter().map(read).collect()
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
