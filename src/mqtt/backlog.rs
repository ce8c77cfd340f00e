//! Distinguishes live messages from a backlog that was queued at the broker.
//!
//! MQTT does not mark queued messages. So the session publishes its `online` status as a marker,
//! which the broker queues behind everything else. When a marker comes back quickly, the queue is
//! empty.

use std::time::{Duration, Instant};

/// If a marker or a commit takes longer than this, messages may have queued up at the broker.
const MAX_LIVE_DELAY: Duration = Duration::from_millis(500);
/// A backlog also ends after this long without traffic, because the marker may never return: a full
/// queue or an access rule can drop it.
const IDLE_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug)]
pub(super) struct Backlog {
    is_draining: bool,
    marker: Option<Marker>,
    unacknowledged: usize,
    last_traffic: Instant,
}

#[derive(Debug)]
struct Marker {
    sent: Instant,
    /// How many messages have arrived since the marker was sent.
    arrivals: usize,
}

impl Backlog {
    /// The state of a new connection. Call [`Self::mark`] when its first `online` is sent.
    pub fn new(now: Instant) -> Self {
        Self {
            is_draining: true,
            marker: None,
            unacknowledged: 0,
            last_traffic: now,
        }
    }

    pub fn is_draining(&self, now: Instant) -> bool {
        self.is_draining && (self.unacknowledged > 0 || now - self.last_traffic < IDLE_TIMEOUT)
    }

    pub fn mark(&mut self, now: Instant) {
        (self.is_draining, self.last_traffic) = (true, now);
        self.marker = Some(Marker {
            sent: now,
            arrivals: 0,
        });
    }

    /// Returns whether the message is part of a backlog.
    pub fn arrive(&mut self, now: Instant) -> bool {
        self.is_draining = self.is_draining(now);
        self.marker.take_if(|_| !self.is_draining);
        if let Some(marker) = &mut self.marker {
            marker.arrivals += 1;
        }
        self.unacknowledged += 1;
        self.last_traffic = now;
        self.is_draining
    }

    /// Call this after [`Self::arrive`] when the message is our `online`. Returns whether another
    /// marker is needed, because this one was slow and more messages may have queued behind it.
    pub fn on_marker(&mut self, now: Instant) -> bool {
        let Some(marker) = self.marker.take() else {
            return false;
        };
        self.is_draining = marker.arrivals > 1 && now - marker.sent > MAX_LIVE_DELAY;
        self.is_draining
    }

    pub fn awaits_marker(&self) -> bool {
        self.marker.is_some()
    }

    /// Returns whether a marker is needed, because this message took long to commit.
    pub fn acknowledge(&mut self, arrived: Instant, now: Instant) -> bool {
        self.unacknowledged = self.unacknowledged.saturating_sub(1);
        self.last_traffic = now;
        !self.is_draining && now - arrived > MAX_LIVE_DELAY
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn marked() -> (Backlog, impl Fn(u64) -> Instant) {
        let start = Instant::now();
        let mut backlog = Backlog::new(start);
        backlog.mark(start);
        (backlog, move |ms| start + Duration::from_millis(ms))
    }

    #[test]
    fn what_follows_a_prompt_marker_is_live() {
        let (mut backlog, at) = marked();
        assert!(backlog.arrive(at(5)));
        backlog.arrive(at(6));
        assert!(!backlog.on_marker(at(6)));
        assert!(!backlog.arrive(at(7)));
    }

    #[test]
    fn what_was_sent_during_a_long_drain_is_backlog_too() {
        let (mut backlog, at) = marked();
        backlog.arrive(at(5));
        backlog.arrive(at(9_000));
        assert!(backlog.on_marker(at(9_000)));
        assert!(backlog.arrive(at(9_001)));
    }

    #[test]
    fn a_slow_link_with_nothing_queued_needs_no_second_marker() {
        let (mut backlog, at) = marked();
        backlog.arrive(at(900));
        assert!(!backlog.on_marker(at(900)));
        assert!(!backlog.arrive(at(901)));
    }

    #[test]
    fn a_lull_ends_a_backlog_only_once_all_is_acknowledged() {
        let (mut backlog, at) = marked();
        backlog.arrive(at(5));
        assert!(backlog.is_draining(at(60_000)));
        backlog.acknowledge(at(5), at(60_000));
        assert!(backlog.is_draining(at(60_100)));
        assert!(!backlog.arrive(at(63_000)));
        assert!(!backlog.awaits_marker());
    }

    #[test]
    fn a_slow_commit_calls_for_a_marker() {
        let (mut backlog, at) = marked();
        backlog.arrive(at(1));
        backlog.on_marker(at(1));
        assert!(!backlog.acknowledge(at(1), at(20)));
        backlog.arrive(at(100));
        assert!(backlog.acknowledge(at(100), at(5_000)));
    }
}
