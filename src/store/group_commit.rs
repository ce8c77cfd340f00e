//! Lets the lines that wait for SQLite share one transaction.
//!
//! That saves a sync for each, and the history's indexes by time, in which all lines' rows are
//! mixed, are written once for the whole group. Postgres does the like by itself.

use super::connection::Connection;
use super::error::StoreError;
use super::location::Location;
use super::open::Store;
use super::statement::FencedWrite;

impl Store {
    /// After an error the outcome is unknown.
    pub(super) async fn commit(&self, commit: FencedWrite) -> Result<(), StoreError> {
        if matches!(self.location(), Location::Postgres(_)) || !self.commits().may_share() {
            let outcomes = self.writer().await?.commit_fenced(vec![commit]).await?;
            return outcomes.into_iter().try_for_each(as_owner);
        }
        let mut outcome = self.commits().join(commit);
        let shared = tokio::select! {
            biased;
            shared = &mut outcome => shared,
            connection = self.writer() => {
                self.commit_all_that_wait(connection?).await;
                outcome.await
            }
        };
        let abandoned = || StoreError::Database("a shared transaction was abandoned".to_owned());
        shared.unwrap_or_else(|_| Err(abandoned()))
    }

    async fn commit_all_that_wait(&self, connection: Connection) {
        let (commits, mut replies): (Vec<_>, Vec<_>) =
            self.commits().take_all().into_iter().unzip();
        if commits.is_empty() {
            return connection.release();
        }
        match connection.commit_fenced(commits).await {
            Ok(outcomes) => {
                for (reply, passed) in replies.into_iter().zip(outcomes) {
                    let _ = reply.send(as_owner(passed));
                }
            }
            Err(error) if replies.len() == 1 => drop(replies.remove(0).send(Err(error))),
            Err(error) => {
                if matches!(error, StoreError::Refused(_)) {
                    self.commits().stop_sharing_for_a_while();
                }
                // Each line takes this for a passing fault, and tries again.
                for reply in replies {
                    let _ = reply.send(Err(StoreError::Database(error.to_string())));
                }
            }
        }
    }
}

/// A line that has been claimed anew fails by itself. Any other error fails the whole group.
fn as_owner(passed_fence: bool) -> Result<(), StoreError> {
    passed_fence.then_some(()).ok_or(StoreError::NotOwner)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use futures_util::future::join_all;

    use super::*;
    use crate::shop::{Line, Rules};
    use crate::store::{Access, ClaimKind, CommitExtras, LineWriter};

    async fn claim(store: &Store, name: &str) -> (LineWriter, Line, i64) {
        let rules = Arc::new(Rules::new(name, &["saw"]));
        let (writer, loaded) = store.claim(&rules, ClaimKind::Command).await.unwrap();
        (writer, loaded.line, loaded.last_commit)
    }

    /// Commits the lines a, b and c, which all wait while the connection is in use. Returns for each
    /// the kind of its error, and whether the commit took place.
    async fn commit_together(store: &Store, displaced: Option<&str>) -> Vec<(&'static str, bool)> {
        let names = ["a", "b", "c"];
        let mut lines = join_all(names.map(|name| claim(store, name))).await;
        let marks: Vec<i64> = lines.iter().map(|it| it.0.next_commit()).collect();
        if let Some(name) = displaced {
            claim(store, name).await;
        }
        let busy = store.writer().await.unwrap();
        let commits = join_all(lines.iter_mut().map(|(writer, line, _)| async {
            let changes = line.take_changes();
            writer.commit(&changes, CommitExtras::default()).await
        }));
        let (outcomes, ()) = tokio::join!(biased; commits, async { busy.release() });
        let mut results = Vec::new();
        for ((name, mark), outcome) in names.into_iter().zip(marks).zip(outcomes) {
            let kind = match outcome {
                Ok(()) => "ok",
                Err(StoreError::NotOwner) => "not owner",
                Err(StoreError::Refused(_)) => "refused",
                Err(_) => "try again",
            };
            results.push((kind, claim(store, name).await.2 == mark));
        }
        results
    }

    #[tokio::test]
    async fn one_lines_failure_in_a_shared_transaction_is_not_laid_on_the_others() {
        let folder = tempfile::tempdir().unwrap();
        let location = Location::Sqlite(folder.path().join("test.db"));
        let store = Store::open(&location, Access::Write, "test").await.unwrap();
        let stored = ("ok", true);
        let outcomes = commit_together(&store, Some("b")).await;
        assert_eq!(outcomes, [stored, ("not owner", false), stored]);

        let picky = "CREATE TRIGGER picky BEFORE UPDATE OF state ON lines WHEN new.name = 'b' \
                     BEGIN SELECT raise(ABORT, 'picky'); END";
        let mut connection = store.writer().await.unwrap();
        connection.run(picky).await.unwrap();
        connection.release();
        assert_eq!(
            commit_together(&store, None).await,
            [("try again", false); 3]
        );
        let outcomes = commit_together(&store, None).await;
        assert_eq!(outcomes, [stored, ("refused", false), stored]);
    }
}
