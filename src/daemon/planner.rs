//! Decides when a line is planned: a first answer at once, a searched one after it, and refreshes.
//!
//! At most one answer and one search are under way, and each starts from the line as it is then,
//! so a stream of events queues nothing.

use std::future::pending;
use std::sync::Arc;
use std::time::Duration;

use chrono::{SubsecRound, Utc};
use futures_util::future::BoxFuture;
use tokio::time::{Instant, sleep_until};

use super::workers::{Behind, Drafting, Reins, Turn, Workers};
use crate::shop::{Draft, Line, Plan, Publication, REFRESH, Snapshot, Time};

/// In a flood of events, planning waits for a pause this long, but for a second at most.
const LULL: Duration = Duration::from_millis(50);
const LONGEST_HOLD: Duration = Duration::from_secs(1);
/// The more lines have a backlog, the more seldom each is answered, so that the cores go to intake.
const HOLD_FOR_EACH_BEHIND: Duration = Duration::from_millis(100);
/// Searches, and the alerts that follow them, wait so many holds at most for a backlog's end.
const HOLDS_WITHOUT_SEARCH: u32 = 10;
/// Between first answers when events come faster than they can be answered.
const BREATHER: Duration = Duration::from_millis(20);

pub(super) struct Planner {
    workers: Arc<Workers>,
    /// Counts changes, to tell whether a draft is still of the line as it is.
    version: u64,
    /// The latest version that has its searched plan.
    settled: u64,
    cause: &'static str,
    owed: Option<Owed>,
    answer: Option<Answer>,
    search: Search,
    /// An outdated search was adopted, and no plan shows its order yet.
    has_new_order: bool,
    last_searched: Option<Arc<Plan>>,
    /// When that was, or the start.
    searched_at: Instant,
    refresh_at: Instant,
    /// While the line is known to be behind the floor.
    behind: Option<Behind>,
}

/// A first answer that has not begun.
struct Owed {
    since: Instant,
    not_before: Instant,
    /// When the oldest event that it answers was received.
    received: Option<Instant>,
}

struct Answer {
    draft: Drafting,
    version: u64,
    received: Option<Instant>,
    shows_new_order: bool,
}

enum Search {
    Idle,
    Waiting(BoxFuture<'static, Option<Turn>>),
    Running {
        draft: Drafting,
        version: u64,
        reins: Reins,
    },
}

pub(super) enum Step {
    Timer,
    Answered(Option<Draft>),
    Turn(Option<Turn>),
    Searched(Option<Draft>),
}

#[derive(Default)]
pub(super) struct Outcome {
    pub publication: Option<Publication>,
    pub reordered: bool,
    pub latency: Option<Duration>,
}

impl Planner {
    /// The first plan waits a moment for what the broker has queued.
    pub fn new(workers: Arc<Workers>) -> Self {
        let now = Instant::now();
        Self {
            behind: Some(workers.fall_behind()),
            workers,
            version: 1,
            settled: 0,
            cause: "start",
            owed: Some(Owed {
                since: now,
                not_before: now + LONGEST_HOLD,
                received: None,
            }),
            answer: None,
            search: Search::Idle,
            has_new_order: false,
            last_searched: None,
            searched_at: now,
            refresh_at: now,
        }
    }

    pub fn changed(
        &mut self,
        cause: &'static str,
        received: Option<std::time::Instant>,
        more_to_come: bool,
    ) {
        self.version += 1;
        self.cause = cause;
        if let Search::Running { reins, .. } = &self.search {
            reins.outdate();
        }
        let is_behind = self.behind.is_some();
        let pause = match (more_to_come, &self.answer) {
            _ if is_behind => LONGEST_HOLD,
            (true, _) => LULL,
            (false, Some(_)) => BREATHER,
            (false, None) => Duration::ZERO,
        };
        let owed = self.owe(pause);
        owed.received = owed.received.or(received.map(Instant::from_std));
        if more_to_come && !is_behind {
            owed.not_before = (Instant::now() + LULL).min(owed.since + LONGEST_HOLD);
        }
    }

    pub fn fall_behind(&mut self) {
        self.behind
            .get_or_insert_with(|| self.workers.fall_behind());
    }

    fn hold(&self) -> Duration {
        LONGEST_HOLD.max(HOLD_FOR_EACH_BEHIND * self.workers.lines_behind())
    }

    /// The backlog has ended, or there is no broker to bring one.
    pub fn caught_up(&mut self) {
        let was_behind = self.behind.take().is_some();
        if was_behind && self.settled < self.version {
            self.owe(Duration::ZERO).not_before = Instant::now();
        }
    }

    /// Drops the work under way. A turn that is given but not taken would be lost to every line.
    pub fn abandon(&mut self) {
        self.answer = None;
        self.search = Search::Idle;
        // Its order may not have been stored, so no refresh may take it for granted.
        self.last_searched = None;
        self.changed(self.cause, None, false);
    }

    fn owe(&mut self, pause: Duration) -> &mut Owed {
        let now = Instant::now();
        self.owed.get_or_insert(Owed {
            since: now,
            not_before: now + pause,
            received: None,
        })
    }

    /// Waits for the next thing to do. Cancelling it loses nothing.
    pub async fn next(&mut self) -> Step {
        let timer = match (&self.answer, &self.owed, &self.search) {
            (None, Some(owed), _) => Some(owed.not_before),
            (None, None, Search::Idle) => Some(self.refresh_at),
            _ => None,
        };
        let timer = async {
            match timer {
                // The timer's own tick would add a millisecond to every answer.
                Some(at) if at <= Instant::now() => {}
                Some(at) => sleep_until(at).await,
                None => pending().await,
            }
        };
        let answered = async {
            match &mut self.answer {
                Some(answer) => (&mut answer.draft).await,
                None => pending().await,
            }
        };
        let searched = async {
            match &mut self.search {
                Search::Idle => pending().await,
                Search::Waiting(turn) => Step::Turn(turn.await),
                Search::Running { draft, .. } => Step::Searched(draft.await),
            }
        };
        tokio::select! {
            biased;
            draft = answered => Step::Answered(draft),
            step = searched => step,
            () = timer => Step::Timer,
        }
    }

    pub fn take(&mut self, step: Step, line: &mut Line) -> Outcome {
        match step {
            Step::Timer => self.begin_answer(line),
            Step::Turn(turn) => self.begin_search(turn, line),
            Step::Answered(draft) => return self.end_answer(draft, line),
            Step::Searched(draft) => return self.end_search(draft, line),
        }
        Outcome::default()
    }

    fn begin_answer(&mut self, line: &mut Line) {
        let hold = self.behind.as_ref().map(|_| self.hold());
        if let Some((owed, hold)) = self.owed.as_mut().zip(hold)
            && owed.since.elapsed() < hold
        {
            owed.not_before = (Instant::now() + LONGEST_HOLD).min(owed.since + hold);
            return;
        }
        let now = now();
        let owed = self.owed.take();
        let mut work: fn(&Snapshot, &_) -> Draft = Snapshot::repair;
        if owed.is_none() {
            self.version += 1;
            // A shift must not be closed on events that are still on their way.
            if self.behind.is_none() && line.advance(now) {
                self.cause = "shift_end";
            } else if self.settled + 1 == self.version {
                (self.cause, work) = (REFRESH, Snapshot::evaluate);
            }
        }
        self.answer = Some(Answer {
            draft: self.workers.answer(line.snapshot(now, self.cause), work),
            version: self.version,
            received: owed.and_then(|owed| owed.received),
            shows_new_order: std::mem::take(&mut self.has_new_order),
        });
    }

    fn end_answer(&mut self, draft: Option<Draft>, line: &mut Line) -> Outcome {
        self.schedule_refresh(line);
        let (Some(answer), Some(mut draft)) = (self.answer.take(), draft) else {
            return Outcome::default();
        };
        let latency = answer.received.map(|received| received.elapsed());
        if answer.version <= self.settled {
            return Outcome {
                latency,
                ..Outcome::default()
            };
        }
        if let (REFRESH, Some(searched)) = (draft.plan.cause.as_str(), &self.last_searched) {
            draft.plan.search.done = !draft.calls_for_search(searched);
        }
        let searched_lately = self.searched_at.elapsed() < HOLDS_WITHOUT_SEARCH * self.hold();
        let must_wait = self.behind.is_some() && searched_lately;
        if must_wait {
            self.owe(LONGEST_HOLD);
        }
        if draft.plan.search.done && !must_wait {
            return Outcome {
                latency,
                ..self.settle(draft, answer.version, line)
            };
        }
        draft.plan.search.done = false;
        if matches!(self.search, Search::Idle) && !must_wait {
            self.search = Search::Waiting(self.workers.wait_for_turn());
        }
        Outcome {
            publication: Some(line.publish(draft, answer.shows_new_order)),
            reordered: false,
            latency,
        }
    }

    fn begin_search(&mut self, turn: Option<Turn>, line: &Line) {
        self.search = Search::Idle;
        if let Some(turn) = turn.filter(|_| self.settled < self.version) {
            let snapshot = line.snapshot(now(), self.cause);
            let (draft, reins) = self.workers.search(turn, snapshot, line.rules().budget);
            let version = self.version;
            self.search = Search::Running {
                draft,
                version,
                reins,
            };
        }
    }

    fn end_search(&mut self, draft: Option<Draft>, line: &mut Line) -> Outcome {
        let search = std::mem::replace(&mut self.search, Search::Idle);
        let (Search::Running { version, .. }, Some(draft)) = (search, draft) else {
            return Outcome::default();
        };
        if version == self.version {
            let received = self.owed.take().and_then(|owed| owed.received);
            return Outcome {
                latency: received.map(|received| received.elapsed()),
                ..self.settle(draft, version, line)
            };
        }
        if version <= self.settled {
            if self.settled < self.version {
                self.owe(Duration::ZERO);
            }
            return Outcome::default();
        }
        // The line has moved on, but the order is still the best start; the next answer shows it.
        self.has_new_order = true;
        self.owe(Duration::ZERO);
        self.note_search(Arc::new(draft.plan.clone()));
        Outcome {
            reordered: line.adopt(&draft),
            ..Outcome::default()
        }
    }

    fn settle(&mut self, draft: Draft, version: u64, line: &mut Line) -> Outcome {
        // A refresh that only forecast must not move the mark by which the next one is judged.
        let is_search = draft.plan.cause != REFRESH || draft.is_searched();
        let reordered = line.adopt(&draft);
        let publication = line.publish(draft, true);
        self.settled = version;
        if is_search {
            self.note_search(publication.plan.clone());
        }
        self.schedule_refresh(line);
        Outcome {
            publication: Some(publication),
            reordered,
            latency: None,
        }
    }

    fn note_search(&mut self, plan: Arc<Plan>) {
        (self.last_searched, self.searched_at) = (Some(plan), Instant::now());
    }

    fn schedule_refresh(&mut self, line: &Line) {
        let deadline = line
            .next_deadline()
            .and_then(|at| (at - Utc::now()).to_std().ok());
        let just_after = deadline.map(|wait| wait + Duration::from_millis(2));
        let refresh = line.rules().refresh;
        self.refresh_at = Instant::now() + just_after.map_or(refresh, |wait| wait.min(refresh));
    }
}

pub(super) fn now() -> Time {
    Utc::now().trunc_subsecs(3)
}
