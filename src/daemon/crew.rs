//! The running tasks of this instance's lines.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::line_task::{self, Command, Posting};
use super::{LineHandle, Live, Plant};
use crate::store::StoreError;

/// With the steps after it, this keeps a stop within five seconds.
const STOPPING: Duration = Duration::from_millis(3_400);

#[derive(Default)]
pub(super) struct Crew(BTreeMap<String, Task>);

struct Task {
    handle: Arc<LineHandle>,
    stop: CancellationToken,
    running: AbortOnDropHandle<Result<(), StoreError>>,
    /// When it was told to stop.
    stopping: Option<Instant>,
}

/// Lives in a line's task, so that what the task showed ends with it, however it ends.
struct Presence {
    plant: Arc<Plant>,
    handle: Arc<LineHandle>,
    name: String,
}

impl Crew {
    pub fn runs(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn start(&mut self, name: String, posting: Posting) {
        let handle = posting.handle.clone();
        let (commands, inbox) = mpsc::channel(64);
        *handle.commands.lock() = Some(commands);
        handle.live.send_replace(Some(Live::default()));
        let topic = handle.settings().topics.events();
        tracing::info!(line = name, topic, "taking up the line");
        let presence = Presence {
            plant: posting.plant.clone(),
            handle: handle.clone(),
            name: name.clone(),
        };
        let stop = CancellationToken::new();
        let work = line_task::run(posting, inbox, stop.clone());
        let running = AbortOnDropHandle::new(tokio::spawn(async move {
            let _presence = presence;
            work.await
        }));
        let task = Task {
            handle,
            stop,
            running,
            stopping: None,
        };
        self.0.insert(name, task);
    }

    pub fn tell(&self, name: &str, command: Command) {
        let task = self.0.get(name);
        let Some(commands) = task.and_then(|task| task.handle.commands.lock().clone()) else {
            return;
        };
        // A reminder of imports comes again next round; new settings do not.
        if let Err(TrySendError::Full(Command::Reload)) = commands.try_send(command) {
            tokio::spawn(async move { commands.send(Command::Reload).await.is_ok() });
        }
    }

    /// Lets these lines drain and say goodbye.
    pub fn stop(&mut self, which: impl Fn(&str) -> bool) {
        for (_, task) in self.0.iter_mut().filter(|(name, _)| which(name)) {
            task.stopping.get_or_insert_with(Instant::now);
            task.stop.cancel();
        }
    }

    /// Stops these lines dead: they commit and publish nothing more, and the broker sends their wills.
    pub async fn kill(&mut self, which: impl Fn(&str) -> bool) {
        let doomed = self.0.extract_if(.., |name, _| which(name));
        let doomed: Vec<_> = doomed.map(|(_, task)| task.running).collect();
        doomed.iter().for_each(AbortOnDropHandle::abort);
        futures_util::future::join_all(doomed).await;
    }

    /// Clears away the tasks that have ended, or should have. Fails if one met a lasting error.
    pub async fn reap(&mut self) -> Result<(), StoreError> {
        let is_over = |_: &String, task: &mut Task| {
            task.running.is_finished() || task.stopping.is_some_and(|at| at.elapsed() > STOPPING)
        };
        for (name, task) in self.0.extract_if(.., is_over).collect::<Vec<_>>() {
            task.running.abort();
            match task.running.await {
                Ok(Err(error)) if error.is_lasting() => return Err(error),
                Err(panic) if panic.is_panic() => {
                    tracing::error!(line = name, "the line's task failed and starts again");
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Stops every line, gently if that can be done in time.
    pub async fn dismiss(mut self) {
        self.stop(|_| true);
        let running = self.0.values_mut().map(|task| &mut task.running);
        let _ = timeout(STOPPING, futures_util::future::join_all(running)).await;
    }
}

impl Drop for Presence {
    fn drop(&mut self) {
        *self.handle.commands.lock() = None;
        self.handle.live.send_replace(None);
        self.plant.database.forget(&self.name);
        self.plant.broker.forget(&self.name);
        tracing::info!(line = self.name, "no longer running the line");
    }
}
