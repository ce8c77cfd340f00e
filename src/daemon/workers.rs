//! Runs planning off the async threads, and shares the cores fairly among the lines.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::schedule::{Options, Stop};
use crate::shop::{Draft, Snapshot};

/// Ends with nothing only if the solver panicked.
pub(super) type Drafting = BoxFuture<'static, Option<Draft>>;

/// Turns are given first come, first served, and a line asks for one at a time.
#[derive(Debug)]
pub(super) struct Workers {
    cores: usize,
    answers: Arc<Semaphore>,
    searches: Arc<Semaphore>,
    behind: Arc<()>,
}

/// Held by each line that has a backlog, so that they can be counted.
pub(super) type Behind = Arc<()>;

pub(super) struct Turn(OwnedSemaphorePermit);

/// Lets the line cut a running search short. Dropping it ends the search.
#[derive(Debug, Default)]
pub(super) struct Reins(Arc<Urgency>);

#[derive(Debug, Default)]
struct Urgency {
    outdated: AtomicBool,
    abandoned: AtomicBool,
}

impl Reins {
    /// The search then gets half its budget, so that a fresh one can begin sooner.
    pub fn outdate(&self) {
        self.0.outdated.store(true, Ordering::Relaxed);
    }
}

impl Drop for Reins {
    fn drop(&mut self) {
        self.0.abandoned.store(true, Ordering::Relaxed);
    }
}

impl Workers {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            cores,
            answers: Arc::new(Semaphore::new(2 * cores)),
            searches: Arc::new(Semaphore::new(2 * cores)),
            behind: Arc::default(),
        }
    }

    pub fn fall_behind(&self) -> Behind {
        self.behind.clone()
    }

    pub fn lines_behind(&self) -> u32 {
        Arc::strong_count(&self.behind) as u32 - 1
    }

    /// A first answer or a refresh, which never waits behind a search.
    pub fn answer(&self, snapshot: Snapshot, work: fn(&Snapshot, &Options) -> Draft) -> Drafting {
        let answers = self.answers.clone();
        // Spawned, so that it goes on, and gives its turn back, while the line waits for a commit.
        let answer = tokio::spawn(async move {
            let turn = Turn(answers.acquire_owned().await.ok()?);
            off_thread(turn, move || work(&snapshot, &snapshot.options())).await
        });
        answer.map(|draft| draft.ok()?).boxed()
    }

    pub fn wait_for_turn(&self) -> BoxFuture<'static, Option<Turn>> {
        self.searches
            .clone()
            .acquire_owned()
            .map(|turn| turn.ok().map(Turn))
            .boxed()
    }

    pub fn search(
        &self,
        turn: Turn,
        snapshot: Snapshot,
        budget: std::time::Duration,
    ) -> (Drafting, Reins) {
        let running = 2 * self.cores - self.searches.available_permits();
        let options = Options {
            threads: (self.cores / running.max(1)).max(1),
            ..snapshot.options()
        };
        let reins = Reins::default();
        let urgency = reins.0.clone();
        let began = Instant::now();
        let used = move || {
            let used = began.elapsed().div_duration_f64(budget);
            match (
                urgency.abandoned.load(Ordering::Relaxed),
                urgency.outdated.load(Ordering::Relaxed),
            ) {
                (true, _) => used + 1.0,
                (false, true) => 2.0 * used,
                (false, false) => used,
            }
        };
        let search = move || snapshot.search(&options, Stop::Budget(&used));
        (off_thread(turn, search), reins)
    }
}

fn off_thread(Turn(turn): Turn, work: impl FnOnce() -> Draft + Send + 'static) -> Drafting {
    let task = tokio::task::spawn_blocking(move || {
        let began = Instant::now();
        let draft = work().took(began.elapsed());
        drop(turn);
        draft
    });
    task.map(Result::ok).boxed()
}
