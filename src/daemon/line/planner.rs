//! Runs the planning policy on the real clock, and carries out its actions on the shared workers.

use std::future::pending;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::sleep;

use crate::daemon::backlogs::BacklogGuard;
use crate::daemon::clock::now;
use crate::daemon::workers::{DraftFuture, SearchControl, SearchPermit, Workers};
use crate::planning::{Action, AnswerKind, Now, PlanningEvent, Policy};
use crate::shop::{Line, Publication};

/// A search takes every core. Begun at once, it would hold up the first answer on its way through
/// the session and a broker on the same machine.
const ANSWER_HEAD_START: Duration = Duration::from_millis(1);

pub(super) struct Planner {
    policy: Policy,
    workers: Arc<Workers>,
    /// The origin of the policy's steady clock.
    origin: Instant,
    answer: Option<DraftFuture>,
    search: SearchWork,
    backlog: Option<BacklogGuard>,
    /// Its latest messages were part of a backlog.
    had_backlog: bool,
}

#[derive(Default)]
enum SearchWork {
    #[default]
    Idle,
    Waiting(BoxFuture<'static, Option<SearchPermit>>),
    Permitted(SearchPermit),
    Running(DraftFuture, SearchControl),
}

/// What is to be counted and sent once the line is committed.
#[derive(Default)]
pub(super) struct PlanningResult {
    pub publication: Option<Publication>,
    pub reordered: bool,
    pub latency: Option<Duration>,
}

impl Planner {
    pub fn new(workers: Arc<Workers>) -> Self {
        let origin = Instant::now();
        Self {
            policy: Policy::live(read_clocks(origin)),
            backlog: Some(workers.backlogs.enter()),
            had_backlog: false,
            workers,
            origin,
            answer: None,
            search: SearchWork::Idle,
        }
    }

    pub fn changed(&mut self, cause: &'static str, received: Option<Instant>, more_to_come: bool) {
        let received = received.map(|at| at.saturating_duration_since(self.origin));
        let time = read_clocks(self.origin);
        if let Some(action) = self.policy.changed(time, cause, received, more_to_come) {
            self.steer_search(&action);
        }
    }

    /// Starts the first answer to a change, if one is due. [`Self::abandon`] drops it if the change
    /// is not committed, and [`Self::next`] gives it only afterwards.
    pub fn answer_early(&mut self, line: &Line) {
        if let Some(snapshot) = self.policy.begin_due_repair(read_clocks(self.origin), line) {
            self.answer = Some(self.workers.answer(snapshot, AnswerKind::Repair));
        }
    }

    pub fn fall_behind(&mut self) {
        self.policy.fall_behind();
        self.had_backlog = true;
        (self.backlog).get_or_insert_with(|| self.workers.backlogs.enter());
    }

    /// The line's backlog has ended. While many other lines still have one, this line keeps planning
    /// at the slow pace of a backlog, since its search would take the cores from their intake.
    pub fn caught_up(&mut self) {
        self.backlog = None;
        self.had_backlog &= self.workers.backlogs.are_many();
        if !self.had_backlog {
            self.policy.caught_up(read_clocks(self.origin));
        }
    }

    /// Someone may be waiting for the answer to a live event, so that ends the wait for other lines.
    pub fn note_live_event(&mut self) {
        self.had_backlog = false;
    }

    /// Drops the work under way. A permit kept while this line waits would be lost to the others.
    pub fn abandon(&mut self) {
        (self.answer, self.search) = (None, SearchWork::Idle);
        self.policy.restart(read_clocks(self.origin));
    }

    /// Waits for the next thing that the policy must hear of. Cancelling it loses nothing.
    pub async fn next(&mut self, line: &Line) -> PlanningEvent {
        let time = read_clocks(self.origin);
        let wake_at = self.policy.wake_at(time, line);
        let timer = async {
            match wake_at {
                // The timer's own tick would add a millisecond to every answer.
                Some(at) if at <= time.steady => {}
                Some(at) => sleep(at - time.steady).await,
                None => pending().await,
            }
        };
        let answered = async {
            let Some(draft) = &mut self.answer else {
                return pending().await;
            };
            let draft = draft.await;
            self.answer = None;
            PlanningEvent::Answered(draft)
        };
        let searched = async {
            let (next, event) = match &mut self.search {
                SearchWork::Idle | SearchWork::Permitted(_) => pending().await,
                SearchWork::Waiting(permit) => match permit.await {
                    Some(permit) => (
                        SearchWork::Permitted(permit),
                        PlanningEvent::SearchPermitted,
                    ),
                    None => (SearchWork::Idle, PlanningEvent::Searched(None)),
                },
                SearchWork::Running(draft, _) => {
                    (SearchWork::Idle, PlanningEvent::Searched(draft.await))
                }
            };
            self.search = next;
            event
        };
        tokio::select! {
            biased;
            event = answered => event,
            event = searched => event,
            () = timer => PlanningEvent::Timer,
        }
    }

    pub fn handle(&mut self, event: PlanningEvent, line: &mut Line) -> PlanningResult {
        // A permit that the policy no longer needs is given back when this call ends.
        let mut permit = None;
        match std::mem::take(&mut self.search) {
            SearchWork::Permitted(given) => permit = Some(given),
            other => self.search = other,
        }
        self.policy.set_lines_behind(self.workers.backlogs.lines());
        let mut result = PlanningResult::default();
        for action in self.policy.handle(read_clocks(self.origin), event, line) {
            match action {
                Action::Answer(snapshot, kind) => {
                    self.answer = Some(self.workers.answer(snapshot, kind))
                }
                Action::RequestSearch => {
                    let permit = self.workers.search_permit();
                    self.search =
                        SearchWork::Waiting(sleep(ANSWER_HEAD_START).then(|()| permit).boxed());
                }
                Action::Search(snapshot) => {
                    let permit = permit.take().expect("a search begins only when permitted");
                    let (draft, control) =
                        self.workers.search(permit, snapshot, line.rules().budget);
                    self.search = SearchWork::Running(draft, control);
                }
                Action::ShortenSearch | Action::EndSearch => self.steer_search(&action),
                Action::Publish(publication) => result.publication = Some(publication),
                Action::CountReorder => result.reordered = true,
                Action::RecordLatency(latency) => result.latency = Some(latency),
            }
        }
        result
    }

    fn steer_search(&self, action: &Action) {
        match (action, &self.search) {
            (Action::ShortenSearch, SearchWork::Running(_, control)) => control.shorten(),
            (Action::EndSearch, SearchWork::Running(_, control)) => control.end(),
            _ => {}
        }
    }
}

fn read_clocks(origin: Instant) -> Now {
    Now {
        wall: now(),
        steady: origin.elapsed(),
    }
}
