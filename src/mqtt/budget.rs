//! Bounds the memory of messages that wait for their commit, over all sessions of a process.

use std::sync::Arc;

use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

use super::turns::{BacklogTurns, Turn};

/// The limits for all sessions and for one session. They count raw bytes, and a decoded message
/// takes several times as much memory.
const TOTAL_BYTES: usize = 8 << 20;
const SESSION_BYTES: usize = 3 << 20;
/// The lines commit this much in a fraction of a second.
const NEARLY_EMPTY_BYTES: usize = 1 << 20;
/// The bytes counted for each message in addition to its topic and payload.
const OVERHEAD: usize = 256;

#[derive(Debug)]
pub struct InboundBudget {
    free: Semaphore,
    freed: Notify,
    turns: BacklogTurns,
}

/// One session's part of the budget. It is capped so that one line cannot use up the whole.
pub(super) struct SessionBudget {
    budget: Arc<InboundBudget>,
    free: Arc<Semaphore>,
}

/// The bytes reserved for one message. They return to the budget when this is dropped.
#[derive(Debug)]
pub(super) struct Reservation {
    budget: Arc<InboundBudget>,
    own: OwnedSemaphorePermit,
}

impl Default for InboundBudget {
    fn default() -> Self {
        Self {
            free: Semaphore::new(TOTAL_BYTES),
            freed: Notify::new(),
            turns: BacklogTurns::default(),
        }
    }
}

impl InboundBudget {
    pub(super) async fn wait_until_nearly_empty(&self) {
        loop {
            let freed = self.freed.notified();
            if TOTAL_BYTES - self.free.available_permits() <= NEARLY_EMPTY_BYTES {
                return;
            }
            freed.await;
        }
    }
}

impl SessionBudget {
    pub fn of(budget: Arc<InboundBudget>) -> Self {
        let free = Arc::new(Semaphore::new(SESSION_BYTES));
        Self { budget, free }
    }

    /// Waits until the bytes are free. Sessions are served in the order in which they asked.
    /// A message of a backlog also waits for the session's `turn`.
    pub async fn take(&self, bytes: usize, mut turn: Option<&mut Turn>) -> Option<Reservation> {
        let size = (bytes + OVERHEAD).min(SESSION_BYTES) as u32;
        if self.free.available_permits() < size as usize {
            turn.iter_mut().for_each(|turn| turn.end());
        }
        let own = self.free.clone().acquire_many_owned(size).await.ok()?;
        if let Some(turn) = turn {
            turn.admit(&self.budget.turns).await;
        }
        self.budget.free.acquire_many(size).await.ok()?.forget();
        let budget = self.budget.clone();
        Some(Reservation { budget, own })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.free.add_permits(self.own.num_permits());
        self.budget.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn fill(share: &SessionBudget) -> Vec<Reservation> {
        std::iter::from_fn(|| share.take(1 << 20, None).now_or_never()?).collect()
    }

    #[test]
    fn a_stuck_line_leaves_memory_for_others_and_all_together_are_bounded() {
        let budget = Arc::new(InboundBudget::default());
        let held: Vec<_> = (0..5)
            .map(|_| fill(&SessionBudget::of(budget.clone())))
            .collect();
        let messages: Vec<_> = held.iter().map(Vec::len).collect();
        assert_eq!(messages, [2, 2, 2, 1, 0]);
        assert!(budget.wait_until_nearly_empty().now_or_never().is_none());
        drop(held);
        assert!(budget.wait_until_nearly_empty().now_or_never().is_some());
    }

    #[test]
    fn a_message_larger_than_the_budget_still_gets_in() {
        let share = SessionBudget::of(Arc::default());
        assert!(share.take(200 << 20, None).now_or_never().is_some());
    }
}
