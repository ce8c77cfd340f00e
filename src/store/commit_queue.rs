//! The commits that wait for SQLite's one writing connection.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use parking_lot::Mutex;
use tokio::sync::oneshot;

use super::error::StoreError;
use super::statement::FencedWrite;

/// How many commits run by themselves after a shared one was refused. That is enough for every line
/// to try again, and for the line at fault to find its message by halving.
const COMMITS_ALONE_AFTER_REFUSAL: u32 = 1_000;

pub(super) type Reply = oneshot::Sender<Result<(), StoreError>>;

#[derive(Default)]
pub(super) struct CommitQueue {
    waiting: Mutex<Vec<(FencedWrite, Reply)>>,
    commits_alone: AtomicU32,
}

impl CommitQueue {
    pub fn join(&self, commit: FencedWrite) -> oneshot::Receiver<Result<(), StoreError>> {
        let (reply, outcome) = oneshot::channel();
        self.waiting.lock().push((commit, reply));
        outcome
    }

    /// Leaves out the commits of tasks that have been stopped.
    pub fn take_all(&self) -> Vec<(FencedWrite, Reply)> {
        let mut all = std::mem::take(&mut *self.waiting.lock());
        all.retain(|(_, reply)| !reply.is_closed());
        all
    }

    /// A refusal in a shared transaction does not show whose data caused it.
    pub fn stop_sharing_for_a_while(&self) {
        self.commits_alone
            .store(COMMITS_ALONE_AFTER_REFUSAL, Relaxed);
    }

    pub fn may_share(&self) -> bool {
        let count_down = |left: u32| left.checked_sub(1);
        (self
            .commits_alone
            .fetch_update(Relaxed, Relaxed, count_down))
        .is_err()
    }
}
