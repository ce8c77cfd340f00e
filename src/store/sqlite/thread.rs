//! Gives each SQLite connection a thread, since SQLite blocks.
//!
//! A call can hold a whole transaction. If each statement were a call, the only writing connection
//! would stand idle between them while the async threads are busy with other lines.

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::timeout;

use super::session::SqliteSession;
use crate::store::error::StoreError;

type Call = Box<dyn FnOnce(&SqliteSession) + Send>;

/// Once this is dropped, the thread finishes its call and closes the connection.
pub(in crate::store) struct SqliteThread {
    calls: mpsc::Sender<Call>,
    statements_run: Arc<AtomicU64>,
    ended: oneshot::Receiver<()>,
}

impl SqliteThread {
    pub async fn open(path: &Path, may_create: bool, limit: Duration) -> Result<Self, StoreError> {
        let (calls, queue) = mpsc::channel::<Call>();
        let ((report, opened), (end, ended)) = (oneshot::channel(), oneshot::channel::<()>());
        let statements_run = Arc::new(AtomicU64::new(0));
        let (path, counter) = (path.to_owned(), statements_run.clone());
        let serve = move || {
            match SqliteSession::open(&path, may_create, counter) {
                Ok(session) => {
                    let _ = report.send(Ok(()));
                    queue.into_iter().for_each(|call| call(&session));
                }
                Err(error) => drop(report.send(Err(error))),
            }
            drop(end);
        };
        let thread = std::thread::Builder::new().name("sqlite".to_owned());
        thread
            .spawn(serve)
            .map_err(|cause| StoreError::Database(cause.to_string()))?;
        let connection = Self {
            calls,
            statements_run,
            ended,
        };
        connection.wait(limit, opened).await?;
        Ok(connection)
    }

    /// `limit` holds for each statement, so that a large transaction may take longer. What `work`
    /// owns is freed after the reply, so the caller does not wait for that.
    pub async fn call<T: Send + 'static>(
        &self,
        limit: Duration,
        work: impl Fn(&SqliteSession) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let (reply, answer) = oneshot::channel();
        // If the thread has ended, the reply is dropped here, and the wait reports that.
        let _ = (self.calls).send(Box::new(move |session| drop(reply.send(work(session)))));
        self.wait(limit, answer).await
    }

    async fn wait<T>(
        &self,
        limit: Duration,
        mut answer: oneshot::Receiver<Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        loop {
            let before = self.statements_run.load(Relaxed);
            match timeout(limit, &mut answer).await {
                Ok(Ok(outcome)) => return outcome,
                Ok(Err(_)) => return Err(StoreError::Database("SQLite's thread ended".to_owned())),
                Err(_) if self.statements_run.load(Relaxed) > before => {}
                Err(_) => return Err(StoreError::TimedOut(limit.as_secs())),
            }
        }
    }

    pub async fn close(self) {
        drop(self.calls);
        let _ = self.ended.await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::statement::Query;

    #[tokio::test]
    async fn a_call_times_out_only_when_no_statement_finishes() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("test.db");
        let connection = SqliteThread::open(&path, true, Duration::from_secs(60)).await;
        let (connection, limit) = (connection.unwrap(), Duration::from_millis(500));
        let began = std::time::Instant::now();
        let busy = connection.call(limit, move |session| {
            while began.elapsed() < 2 * limit {
                session.fetch(&Query::new("SELECT 1", Vec::new()))?;
            }
            Ok(())
        });
        busy.await.unwrap();
        let (_release, stuck) = mpsc::channel::<()>();
        let hung = connection.call(limit, move |_| Ok(stuck.recv()));
        assert!(matches!(hung.await, Err(StoreError::TimedOut(_))));
    }
}
