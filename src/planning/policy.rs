//! A change gets a quick answer at once and a searched plan after it. Time alone brings refreshes.
//!
//! At most one answer and one search are under way, and each starts from the line as it is then,
//! so a stream of events queues no work.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;

use super::actions::{Action, AnswerKind, Now, PlanningEvent};
use super::pacing::Pacing;
use crate::shop::{Draft, Line, Plan, REFRESH, Reusable, Snapshot, Time};

pub(super) const SHIFT_END: &str = "shift_end";
const REFRESH_BEATS: i64 = 10;

#[derive(Debug)]
pub struct Policy {
    /// False where a search takes no time, so that a quick answer before it would be useless.
    answers_first: bool,
    pacing: Pacing,
    /// Counts changes, to tell whether a draft still describes the line.
    version: u64,
    /// The latest version that has its final plan.
    settled: u64,
    cause: &'static str,
    answer: Option<RunningAnswer>,
    search: SearchState,
    /// Alerts and `next` normally follow final plans only. This makes them follow the next answer,
    /// because it shows a newly searched order or because a deadline has passed.
    signals_are_due: bool,
    /// The last deadline that was acted on. An alert keeps its deadline while the risk is unknown,
    /// and acting on that again and again would be a busy loop.
    met_deadline: Option<Time>,
    last_searched: Option<Arc<Plan>>,
    /// The last final plan if it has no unfinished job, since time cannot change that forecast.
    idle_draft: Option<Draft>,
    /// The last final plan's forecast, which a refresh reuses if the jobs have only waited since.
    reusable: Reusable,
    refresh_at: Duration,
}

#[derive(Debug)]
struct RunningAnswer {
    version: u64,
    received: Option<Duration>,
    updates_signals: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum SearchState {
    Idle,
    Requested,
    Running { version: u64 },
}

impl Policy {
    /// For a line on a broker. Its first plan waits a moment for what the broker has queued.
    pub fn live(now: Now) -> Self {
        let mut policy = Self::simulated();
        policy.answers_first = true;
        policy.pacing = Pacing::behind_since(now.steady);
        policy
    }

    /// For a clock that stands still during a search. Nothing is planned until the first change.
    pub(super) fn simulated() -> Self {
        Self {
            answers_first: false,
            pacing: Pacing::default(),
            version: 1,
            settled: 0,
            cause: "start",
            answer: None,
            search: SearchState::Idle,
            signals_are_due: false,
            met_deadline: None,
            last_searched: None,
            idle_draft: None,
            reusable: Reusable::default(),
            refresh_at: Duration::ZERO,
        }
    }

    /// `received` is when the event behind the change came, on the steady clock.
    pub fn changed(
        &mut self,
        now: Now,
        cause: &'static str,
        received: Option<Duration>,
        more_to_come: bool,
    ) -> Option<Action> {
        self.version += 1;
        self.cause = cause;
        let is_answering = self.answer.is_some();
        self.pacing
            .note_change(now.steady, received, more_to_come, is_answering);
        matches!(self.search, SearchState::Running { .. }).then_some(Action::ShortenSearch)
    }

    /// The snapshot for a repair that is due now. It needs no timer and publishes nothing, so the
    /// caller can start it while the change is still being committed.
    pub fn begin_due_repair(&mut self, now: Now, line: &Line) -> Option<Snapshot> {
        let is_deadline = self.deadline(line).is_some_and(|at| at < now.wall);
        if self.answer.is_some() || is_deadline || self.is_behind() {
            return None;
        }
        let request = self.pacing.take_if_due(now.steady)?;
        Some(self.snapshot_to_answer(now, request.received, line))
    }

    /// The broker is handing over a backlog.
    pub fn fall_behind(&mut self) {
        self.pacing.is_behind = true;
    }

    /// The backlog has ended, or there is no broker to bring one.
    pub fn caught_up(&mut self, now: Now) {
        if std::mem::take(&mut self.pacing.is_behind) && self.settled < self.version {
            self.pacing.request_at_once(now.steady);
        }
    }

    fn is_behind(&self) -> bool {
        self.pacing.is_behind
    }

    /// How many lines of the process are catching up, this one included.
    pub fn set_lines_behind(&mut self, lines: u32) {
        self.pacing.lines_behind = lines;
    }

    /// The caller has dropped the work under way, because the line is about to be read anew.
    pub fn restart(&mut self, now: Now) {
        (self.answer, self.search) = (None, SearchState::Idle);
        // What these remember may never have been stored.
        (self.last_searched, self.idle_draft, self.met_deadline) = (None, None, None);
        self.changed(now, self.cause, None, false);
    }

    /// When to send [`PlanningEvent::Timer`], on the steady clock. Ask again after every call.
    pub fn wake_at(&self, now: Now, line: &Line) -> Option<Duration> {
        if self.answer.is_some() {
            return None;
        }
        let deadline = self.deadline(line).map(|at| {
            let wait = just_after(at) - now.wall;
            now.steady + wait.to_std().unwrap_or_default()
        });
        let is_idle = self.search == SearchState::Idle;
        let routine = self.pacing.due_at().or(is_idle.then_some(self.refresh_at));
        deadline.into_iter().chain(routine).min()
    }

    /// The next alert deadline or shift end. During a backlog there is none, because the events
    /// that decide it may still be on their way.
    pub(super) fn deadline(&self, line: &Line) -> Option<Time> {
        let unmet = line
            .next_deadline()
            .filter(|&at| Some(at) != self.met_deadline);
        unmet.or(line.shift_end()).filter(|_| !self.is_behind())
    }

    pub(super) fn refresh_at(&self) -> Duration {
        self.refresh_at
    }

    pub fn handle(&mut self, now: Now, event: PlanningEvent, line: &mut Line) -> Vec<Action> {
        match event {
            PlanningEvent::Timer => self.on_timer(now, line),
            PlanningEvent::Answered(draft) => self.end_answer(now, draft, line),
            PlanningEvent::SearchPermitted => self.begin_search(now, line),
            PlanningEvent::Searched(draft) => self.end_search(now, draft, line),
        }
    }

    fn on_timer(&mut self, now: Now, line: &mut Line) -> Vec<Action> {
        if self.answer.is_some() {
            return Vec::new();
        }
        let mut actions = Vec::new();
        if let Some(deadline) = self.deadline(line).filter(|&at| at < now.wall) {
            actions.extend(self.meet_deadline(now, deadline, line));
        }
        let is_idle = self.pacing.due_at().is_none() && self.search == SearchState::Idle;
        if let Some(request) = self.pacing.take_if_due(now.steady) {
            actions.extend(self.begin_answer(now, AnswerKind::Repair, request.received, line));
        } else if is_idle && self.refresh_at <= now.steady {
            actions.extend(self.refresh(now, line));
        }
        actions
    }

    fn meet_deadline(&mut self, now: Now, deadline: Time, line: &mut Line) -> Option<Action> {
        if line.advance(now.wall) {
            return self.changed(now, SHIFT_END, None, false);
        }
        (self.met_deadline, self.signals_are_due) = (Some(deadline), true);
        match self.search {
            // The alert should be judged on the best order that is known by now.
            SearchState::Running { .. } => {
                self.version += 1;
                return Some(Action::EndSearch);
            }
            SearchState::Idle if self.pacing.due_at().is_none() => self.refresh_at = now.steady,
            SearchState::Idle | SearchState::Requested => {
                self.version += 1;
                self.pacing.request_at_once(now.steady);
            }
        }
        None
    }

    fn refresh(&mut self, now: Now, line: &mut Line) -> Vec<Action> {
        let is_unchanged = self.settled == self.version;
        self.version += 1;
        // A shift must not be closed while its events may still be on their way.
        if !self.is_behind() && line.advance(now.wall) {
            self.cause = SHIFT_END;
        } else if is_unchanged {
            self.cause = REFRESH;
            return self.begin_answer(now, AnswerKind::Forecast, None, line);
        }
        self.begin_answer(now, AnswerKind::Repair, None, line)
    }

    fn begin_answer(
        &mut self,
        now: Now,
        kind: AnswerKind,
        received: Option<Duration>,
        line: &mut Line,
    ) -> Vec<Action> {
        if kind == AnswerKind::Repair && !self.answers_first {
            return Vec::from_iter(self.request_search());
        }
        let snapshot = self.snapshot_to_answer(now, received, line);
        match (kind, &self.idle_draft) {
            (AnswerKind::Forecast, Some(idle)) => {
                self.end_answer(now, Some(snapshot.restate(idle)), line)
            }
            (AnswerKind::Forecast, None) => {
                vec![Action::Answer(
                    snapshot.reusing(self.reusable.clone()),
                    kind,
                )]
            }
            (AnswerKind::Repair, _) => vec![Action::Answer(snapshot, kind)],
        }
    }

    fn snapshot_to_answer(
        &mut self,
        now: Now,
        received: Option<Duration>,
        line: &Line,
    ) -> Snapshot {
        self.answer = Some(RunningAnswer {
            version: self.version,
            received,
            updates_signals: std::mem::take(&mut self.signals_are_due),
        });
        line.snapshot(now.wall, self.cause)
    }

    /// Live refreshes are brought forward onto a common beat, a tenth of their interval. Many lines
    /// then wake the process together, and find its code and data in the caches.
    fn schedule_refresh(&mut self, now: Now, line: &Line) {
        let interval = line.rules().refresh;
        let beat = (interval.as_millis() as i64 / REFRESH_BEATS).max(1);
        let early = match self.answers_first {
            true => now.wall.timestamp_millis().rem_euclid(beat).unsigned_abs(),
            false => 0,
        };
        self.refresh_at = now.steady + interval - Duration::from_millis(early);
    }

    fn end_answer(&mut self, now: Now, draft: Option<Draft>, line: &mut Line) -> Vec<Action> {
        self.schedule_refresh(now, line);
        let (Some(answer), Some(mut draft)) = (self.answer.take(), draft) else {
            return Vec::new();
        };
        let mut actions = Vec::from_iter(latency(now, answer.received));
        if answer.version <= self.settled {
            return actions;
        }
        if let (REFRESH, Some(searched)) = (draft.plan.cause.as_str(), &self.last_searched) {
            draft.plan.search.done = !draft.calls_for_search(searched);
        }
        if self.pacing.postpones_search(now.steady) {
            draft.plan.search.done = false;
        } else if draft.plan.search.done {
            actions.extend(self.settle(now, draft, answer.version, line));
            return actions;
        } else {
            actions.extend(self.request_search());
        }
        actions.push(Action::Publish(line.publish(draft, answer.updates_signals)));
        actions
    }

    fn request_search(&mut self) -> Option<Action> {
        (self.search == SearchState::Idle).then(|| {
            self.search = SearchState::Requested;
            Action::RequestSearch
        })
    }

    fn begin_search(&mut self, now: Now, line: &Line) -> Vec<Action> {
        if self.settled == self.version {
            self.search = SearchState::Idle;
            return Vec::new();
        }
        let version = self.version;
        self.search = SearchState::Running { version };
        vec![Action::Search(line.snapshot(now.wall, self.cause))]
    }

    fn end_search(&mut self, now: Now, draft: Option<Draft>, line: &mut Line) -> Vec<Action> {
        let search = std::mem::replace(&mut self.search, SearchState::Idle);
        let mut actions = Vec::new();
        match (search, draft) {
            (SearchState::Running { version }, Some(draft)) if version == self.version => {
                self.signals_are_due = false;
                actions.extend(latency(now, self.pacing.take().and_then(|it| it.received)));
                actions.extend(self.settle(now, draft, version, line));
            }
            // The line has moved on, but this order is still the best one to start from.
            (SearchState::Running { version }, Some(draft)) if version > self.settled => {
                self.signals_are_due = true;
                self.note_search(now, Arc::new(draft.plan.clone()));
                actions.extend(line.adopt(&draft).then_some(Action::CountReorder));
                self.pacing.request(now.steady, Duration::ZERO);
            }
            // A failed search is tried again only at the next refresh, or it could fail in a loop.
            (_, None) if !self.signals_are_due => {}
            _ if self.settled < self.version => {
                self.pacing.request(now.steady, Duration::ZERO);
            }
            _ => {}
        }
        actions
    }

    /// Makes the draft the final plan of its version.
    fn settle(&mut self, now: Now, draft: Draft, version: u64, line: &mut Line) -> Vec<Action> {
        // The need for a search is judged against the last search, or slow change would go unseen.
        let is_search = draft.plan.cause != REFRESH || draft.is_searched();
        let mut actions = Vec::from_iter(line.adopt(&draft).then_some(Action::CountReorder));
        self.idle_draft = draft.plan.jobs.is_empty().then(|| draft.clone());
        self.reusable = draft.reusable.clone();
        let publication = line.publish(draft, true);
        self.settled = version;
        if is_search {
            self.note_search(now, publication.plan.clone());
        }
        self.schedule_refresh(now, line);
        actions.push(Action::Publish(publication));
        actions
    }

    fn note_search(&mut self, now: Now, plan: Arc<Plan>) {
        (self.last_searched, self.pacing.searched_at) = (Some(plan), now.steady);
    }
}

/// A deadline counts as passed only once the time, which is kept in milliseconds, is beyond it.
pub(super) fn just_after(deadline: Time) -> Time {
    deadline + TimeDelta::milliseconds(1)
}

fn latency(now: Now, received: Option<Duration>) -> Option<Action> {
    received.map(|at| Action::RecordLatency(now.steady.saturating_sub(at)))
}
