//! Bounds the memory of messages that wait for their commit, over all sessions of a process.

use std::sync::Arc;

use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};

/// A message takes several times its size once decoded, so these are well under the memory used.
const FOR_ALL: usize = 12 << 20;
const FOR_ONE: usize = 3 << 20;
/// The lines commit this much in a fraction of a second.
const LITTLE: usize = 1 << 20;
/// What a message costs beside its topic and payload.
const OVERHEAD: usize = 256;

#[derive(Debug)]
pub struct InboundBudget {
    free: Semaphore,
    freed: Notify,
}

/// One session's part of the room, so that no line can fill it alone.
pub(super) struct Share {
    room: Arc<InboundBudget>,
    free: Arc<Semaphore>,
}

/// Given back when dropped.
#[derive(Debug)]
pub(super) struct Space {
    room: Arc<InboundBudget>,
    own: OwnedSemaphorePermit,
}

impl Default for InboundBudget {
    fn default() -> Self {
        Self {
            free: Semaphore::new(FOR_ALL),
            freed: Notify::new(),
        }
    }
}

impl InboundBudget {
    pub(super) async fn wait_until_nearly_empty(&self) {
        loop {
            let freed = self.freed.notified();
            if FOR_ALL - self.free.available_permits() <= LITTLE {
                return;
            }
            freed.await;
        }
    }
}

impl Share {
    pub fn of(room: Arc<InboundBudget>) -> Self {
        let free = Arc::new(Semaphore::new(FOR_ONE));
        Self { room, free }
    }

    /// Sessions get their space first come, first served.
    pub async fn take(&self, bytes: usize) -> Option<Space> {
        let size = (bytes + OVERHEAD).min(FOR_ONE) as u32;
        let own = self.free.clone().acquire_many_owned(size).await.ok()?;
        self.room.free.acquire_many(size).await.ok()?.forget();
        let room = self.room.clone();
        Some(Space { room, own })
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        self.room.free.add_permits(self.own.num_permits());
        self.room.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    fn fill(share: &Share) -> Vec<Space> {
        std::iter::from_fn(|| share.take(1 << 20).now_or_never()?).collect()
    }

    #[test]
    fn a_stuck_line_leaves_room_for_others_and_all_together_are_bounded() {
        let room = Arc::new(InboundBudget::default());
        let held: Vec<_> = (0..7).map(|_| fill(&Share::of(room.clone()))).collect();
        let messages: Vec<_> = held.iter().map(Vec::len).collect();
        assert_eq!(messages, [2, 2, 2, 2, 2, 1, 0]);
        assert!(room.wait_until_nearly_empty().now_or_never().is_none());
        drop(held);
        assert!(room.wait_until_nearly_empty().now_or_never().is_some());
    }

    #[test]
    fn a_message_larger_than_the_room_still_gets_in() {
        let share = Share::of(Arc::default());
        assert!(share.take(200 << 20).now_or_never().is_some());
    }
}
