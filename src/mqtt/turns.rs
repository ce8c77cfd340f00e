//! Lets sessions read their backlogs in turns, a few sessions at a time.
//!
//! If hundreds of sessions shared the inbound memory evenly, each commit would cover only a few
//! messages, and the fixed cost of commits would set the pace.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

const SESSIONS_AT_ONCE: usize = 4;
const MESSAGES_PER_TURN: usize = 2_000;

#[derive(Debug)]
pub(super) struct BacklogTurns(Arc<Semaphore>);

/// One connection's turn, if it has one.
#[derive(Default)]
pub(super) struct Turn {
    permit: Option<OwnedSemaphorePermit>,
    messages: usize,
}

impl Default for BacklogTurns {
    fn default() -> Self {
        Self(Arc::new(Semaphore::new(SESSIONS_AT_ONCE)))
    }
}

impl Turn {
    /// Waits until one more message may be read. Turns are given first come, first served.
    pub async fn admit(&mut self, turns: &BacklogTurns) {
        if self.messages == MESSAGES_PER_TURN {
            self.end();
        }
        if self.permit.is_none() {
            self.permit = turns.0.clone().acquire_owned().await.ok();
        }
        self.messages += 1;
    }

    /// Call this before any wait on the broker or on the session's own line, so that others go on.
    pub fn end(&mut self) {
        *self = Self::default();
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_long_backlog_gives_way_to_a_waiting_session_after_one_turn() {
        let turns = BacklogTurns::default();
        let mut reading: [Turn; SESSIONS_AT_ONCE] = Default::default();
        for turn in &mut reading {
            assert!(turn.admit(&turns).now_or_never().is_some());
        }
        let mut late = Turn::default();
        let mut waiting = pin!(late.admit(&turns));
        assert!(waiting.as_mut().now_or_never().is_none());
        let more = std::iter::from_fn(|| reading[0].admit(&turns).now_or_never());
        assert_eq!(more.count(), MESSAGES_PER_TURN - 1);
        assert!(waiting.now_or_never().is_some());
    }
}
