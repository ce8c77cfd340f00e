//! Runs planning off the async threads, and shares the cores fairly among the lines.

use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::backlogs::Backlogs;
use crate::planning::AnswerKind;
use crate::schedule::{Options, Stop};
use crate::shop::{Draft, Snapshot};

/// Gives no draft only if the solver panicked.
pub(super) type DraftFuture = BoxFuture<'static, Option<Draft>>;

/// Permits are given first come, first served, and a line asks for one at a time.
#[derive(Debug)]
pub(super) struct Workers {
    cores: usize,
    answers: Arc<Semaphore>,
    searches: Arc<Semaphore>,
    pub backlogs: Backlogs,
}

pub(super) struct SearchPermit(OwnedSemaphorePermit);

/// Lets the line cut a running search short. Dropping it ends the search.
#[derive(Debug, Default)]
pub(super) struct SearchControl(Arc<SearchFlags>);

#[derive(Debug, Default)]
struct SearchFlags {
    shortened: AtomicBool,
    ended: AtomicBool,
}

impl SearchControl {
    /// The search then gets half its budget, so that a fresh one can begin sooner.
    pub fn shorten(&self) {
        self.0.shortened.store(true, Ordering::Relaxed);
    }

    /// The search then returns the best order that it has found.
    pub fn end(&self) {
        self.0.ended.store(true, Ordering::Relaxed);
    }
}

impl Drop for SearchControl {
    fn drop(&mut self) {
        self.end();
    }
}

impl Workers {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Self {
            cores,
            answers: Arc::new(Semaphore::new(2 * cores)),
            searches: Arc::new(Semaphore::new(2 * cores)),
            backlogs: Backlogs::default(),
        }
    }

    /// A first answer or a refresh, which never waits behind a search. It may use all cores while
    /// nothing else is being planned.
    pub fn answer(&self, snapshot: Snapshot, kind: AnswerKind) -> DraftFuture {
        let is_alone = [&self.answers, &self.searches]
            .iter()
            .all(|it| self.running(it) == 0);
        let threads = if is_alone { self.cores } else { 1 };
        let (answers, work) = (self.answers.clone(), move || {
            kind.compute(&snapshot, threads)
        });
        // Spawned, so that it goes on, and gives its permit back, while the line waits for a commit.
        let answer = tokio::spawn(async move {
            let permit = SearchPermit(answers.acquire_owned().await.ok()?);
            off_thread(permit, work).await
        });
        answer.map(|draft| draft.ok()?).boxed()
    }

    pub fn search_permit(&self) -> BoxFuture<'static, Option<SearchPermit>> {
        self.searches
            .clone()
            .acquire_owned()
            .map(|permit| permit.ok().map(SearchPermit))
            .boxed()
    }

    pub fn search(
        &self,
        permit: SearchPermit,
        snapshot: Snapshot,
        budget: std::time::Duration,
    ) -> (DraftFuture, SearchControl) {
        let options = self.options_for(&snapshot);
        let control = SearchControl::default();
        let flags = control.0.clone();
        let began = Instant::now();
        let used = move || {
            let used = began.elapsed().div_duration_f64(budget);
            match (
                flags.ended.load(Ordering::Relaxed),
                flags.shortened.load(Ordering::Relaxed),
            ) {
                (true, _) => used + 1.0,
                (false, true) => 2.0 * used,
                (false, false) => used,
            }
        };
        let search = move || snapshot.search(&options, Stop::Budget(&used));
        (off_thread(permit, search), control)
    }

    /// The result depends on the snapshot alone, however busy the cores are.
    pub fn search_with_effort(
        &self,
        permit: SearchPermit,
        snapshot: Snapshot,
        effort: u64,
    ) -> DraftFuture {
        let options = self.options_for(&snapshot);
        off_thread(permit, move || {
            snapshot.search(&options, Stop::effort(effort))
        })
    }

    fn running(&self, permits: &Semaphore) -> usize {
        2 * self.cores - permits.available_permits()
    }

    /// The searches that are running share the cores.
    fn options_for(&self, snapshot: &Snapshot) -> Options {
        Options {
            threads: (self.cores / self.running(&self.searches).max(1)).max(1),
            ..snapshot.options()
        }
    }
}

fn off_thread(
    SearchPermit(permit): SearchPermit,
    work: impl FnOnce() -> Draft + Send + 'static,
) -> DraftFuture {
    let task = tokio::task::spawn_blocking(move || {
        let began = Instant::now();
        let draft = work().took(began.elapsed());
        drop(permit);
        draft
    });
    task.map(Result::ok).boxed()
}
