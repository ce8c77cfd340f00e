//! The right to write one line. A new claim makes the commits of every earlier one fail.

use std::sync::Arc;

use super::error::StoreError;
use super::leases::terminate_abandoned;
use super::open::Store;
use super::reading::{LoadedLine, load};
use super::rows::values;
use super::session::StoredSession;
use super::statement::{FencedWrite, Query, Statement};
use super::undone_import::UndoneImport;
use super::writing;
use crate::shop::{Changes, Rules};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ClaimKind {
    Daemon,
    /// A command, which may write only while no daemon has the line, and yields to one that comes.
    Command,
}

pub struct LineWriter {
    store: Store,
    line: String,
    epoch: i64,
    commits: u32,
}

/// What is committed along with the line's changes. A field that is `None` keeps its stored value.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct CommitExtras {
    /// The decoder's state, as JSON.
    pub tags: Option<String>,
    pub session: Option<StoredSession>,
    /// The row of the inbox that these changes came from.
    pub imported: Option<i64>,
    pub undone: Option<Box<UndoneImport>>,
}

const CLAIM: &str = "UPDATE lines SET owner = $2, epoch = epoch + 1 WHERE name = $1";
const IF_FREE: &str = "AND (owner = $2 OR NOT EXISTS (SELECT 1 FROM instances WHERE id = owner AND \
    ($2 IS NOT NULL OR expires_at > now()))) \
    AND ($2 IS NULL OR EXISTS (SELECT 1 FROM instances WHERE id = $2))";
/// Stores the line's state, unless the line has been claimed anew.
const FENCE: &str = "UPDATE lines SET last_commit = $3, state = $4, tags = coalesce($5, tags), \
    session = coalesce($6, session) WHERE name = $1 AND epoch = $2 RETURNING epoch";

impl Store {
    /// The claim waits for any commit under way, so its result shows whether that took place.
    pub async fn claim(
        &self,
        rules: &Arc<Rules>,
        kind: ClaimKind,
    ) -> Result<(LineWriter, LoadedLine), StoreError> {
        if self.is_locked_by_another() {
            return Err(StoreError::NotOwner);
        }
        let name = rules.name.as_str();
        let owner = (kind == ClaimKind::Daemon).then(|| self.name());
        let mut connection = self.writer().await?;
        if connection.is_postgres() {
            terminate_abandoned(&mut connection).await?;
        }
        connection.begin_writing().await?;
        let add = "INSERT INTO lines (name) VALUES ($1) ON CONFLICT DO NOTHING";
        connection.fetch(add, values![name]).await?;
        let condition = if connection.is_postgres() {
            IF_FREE
        } else {
            ""
        };
        let claim = format!("{CLAIM} {condition} RETURNING epoch");
        let Some(row) = connection.fetch(&claim, values![name, owner]).await?.pop() else {
            connection.commit().await?;
            return Err(StoreError::NotOwner);
        };
        let writer = LineWriter {
            store: self.clone(),
            line: name.to_owned(),
            epoch: row.get("epoch")?,
            commits: 0,
        };
        let stored = load(&mut connection, rules).await?;
        connection.commit().await?;
        Ok((writer, stored))
    }
}

impl LineWriter {
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// What [`LoadedLine::last_commit`] will be if the next commit takes place.
    pub fn next_commit(&self) -> i64 {
        self.epoch.wrapping_shl(32) | i64::from(self.commits.wrapping_add(1))
    }

    /// After an error the outcome is unknown, until the line is claimed again.
    pub async fn commit(
        &mut self,
        changes: &Changes,
        extras: CommitExtras,
    ) -> Result<(), StoreError> {
        let session = extras.session.as_ref().map(serde_json::to_string);
        let line = self.line.as_str();
        let state = values![
            line,
            self.epoch,
            self.next_commit(),
            serde_json::to_string(&changes.state)?,
            extras.tags,
            session.transpose()?
        ];
        let mut statements = writing::statements(line, changes)?;
        if let Some(undone) = &extras.undone {
            statements.extend(undone.statements(line));
        }
        if let Some(id) = extras.imported {
            statements.push(Statement::run(
                "DELETE FROM inbox WHERE id = $1",
                values![id],
            ));
        }
        let fence = Query::new(FENCE, state);
        self.store.commit(FencedWrite { fence, statements }).await?;
        self.commits = self.commits.wrapping_add(1);
        Ok(())
    }
}
