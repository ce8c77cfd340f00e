//! Spaces answers out in a burst or a backlog, so that the cores go to intake.
//!
//! All times here are on the steady clock.

use std::time::Duration;

/// In a burst of events, an answer waits until none has come for this long.
const QUIET_PERIOD: Duration = Duration::from_millis(50);
/// The longest that a burst, or the backlog of a few lines, delays an answer.
const LONGEST_DELAY: Duration = Duration::from_secs(1);
/// When many lines have a backlog, each one's answers are this much further apart for every line.
const DELAY_PER_LINE_BEHIND: Duration = Duration::from_millis(100);
/// Searches, and the alerts that follow them, wait this many delays at most for a backlog's end.
const DELAYS_WITHOUT_SEARCH: u32 = 10;
/// The gap between answers when events come faster than they can be answered.
const MIN_ANSWER_GAP: Duration = Duration::from_millis(20);

#[derive(Debug, Default)]
pub(super) struct Pacing {
    pub is_behind: bool,
    pub lines_behind: u32,
    /// When the last search ended, or else when the line started.
    pub searched_at: Duration,
    request: Option<AnswerRequest>,
}

/// An answer that is needed and has not begun.
#[derive(Debug)]
pub(super) struct AnswerRequest {
    since: Duration,
    not_before: Duration,
    /// When the oldest event that it answers was received.
    pub received: Option<Duration>,
}

impl Pacing {
    pub fn behind_since(now: Duration) -> Self {
        let mut pacing = Self {
            is_behind: true,
            searched_at: now,
            ..Self::default()
        };
        pacing.request(now, LONGEST_DELAY);
        pacing
    }

    pub fn note_change(
        &mut self,
        now: Duration,
        received: Option<Duration>,
        more_to_come: bool,
        is_answering: bool,
    ) {
        let is_behind = self.is_behind;
        let delay = match (is_behind, is_answering) {
            (true, _) => LONGEST_DELAY,
            (false, true) => MIN_ANSWER_GAP,
            (false, false) => Duration::ZERO,
        };
        let request = self.request(now, delay);
        request.received = request.received.or(received);
        if more_to_come && !is_behind {
            request.not_before = (now + QUIET_PERIOD).min(request.since + LONGEST_DELAY);
        }
    }

    /// An earlier request keeps its own time.
    pub fn request(&mut self, now: Duration, delay: Duration) -> &mut AnswerRequest {
        self.request.get_or_insert(AnswerRequest {
            since: now,
            not_before: now + delay,
            received: None,
        })
    }

    pub fn request_at_once(&mut self, now: Duration) {
        self.request(now, Duration::ZERO).not_before = now;
    }

    pub fn due_at(&self) -> Option<Duration> {
        self.request.as_ref().map(|request| request.not_before)
    }

    pub fn take(&mut self) -> Option<AnswerRequest> {
        self.request.take()
    }

    pub fn take_if_due(&mut self, now: Duration) -> Option<AnswerRequest> {
        let delay = self.backlog_delay();
        let request = self.request.as_mut().filter(|it| it.not_before <= now)?;
        if self.is_behind && now < request.since + delay {
            // It looks again within a second, because other lines may have caught up by then.
            request.not_before = (now + LONGEST_DELAY).min(request.since + delay);
            return None;
        }
        self.take()
    }

    /// Whether a search should wait for the backlog's end. If so, another answer is requested.
    pub fn postpones_search(&mut self, now: Duration) -> bool {
        let must_wait =
            self.is_behind && now < self.searched_at + DELAYS_WITHOUT_SEARCH * self.backlog_delay();
        if must_wait {
            self.request(now, LONGEST_DELAY);
        }
        must_wait
    }

    fn backlog_delay(&self) -> Duration {
        LONGEST_DELAY.max(DELAY_PER_LINE_BEHIND * self.lines_behind)
    }
}
