//! The running tasks of this instance's lines.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use crate::daemon::line::context::LineContext;
use crate::daemon::line::run::run_line;
use crate::daemon::shared::line_handle::{LineCommand, LineHandle, LiveState};
use crate::daemon::shared::state::DaemonState;
use crate::store::StoreError;

/// Together with closing the database and the broker, this keeps a stop within five seconds.
const STOP_TIMEOUT: Duration = Duration::from_millis(3_400);

#[derive(Default)]
pub(crate) struct LineTasks(BTreeMap<String, RunningTask>);

struct RunningTask {
    handle: Arc<LineHandle>,
    stop: CancellationToken,
    running: AbortOnDropHandle<Result<(), StoreError>>,
    /// When it was told to stop.
    stopping: Option<Instant>,
}

/// Clears a line's shared state when its task ends, even by a panic or an abort.
struct TaskGuard {
    state: Arc<DaemonState>,
    handle: Arc<LineHandle>,
    name: String,
}

impl LineTasks {
    pub fn runs(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub fn start(&mut self, name: String, context: LineContext) {
        let handle = context.handle.clone();
        let (commands, inbox) = mpsc::channel(64);
        *handle.commands.lock() = Some(commands);
        handle.live.send_replace(Some(LiveState::default()));
        let topic = handle.settings().topics.events();
        tracing::info!(line = name, topic, "starting the line");
        let guard = TaskGuard {
            state: context.state.clone(),
            handle: handle.clone(),
            name: name.clone(),
        };
        let stop = CancellationToken::new();
        let work = run_line(context, inbox, stop.clone());
        let running = AbortOnDropHandle::new(tokio::spawn(async move {
            let _guard = guard;
            work.await
        }));
        let task = RunningTask {
            handle,
            stop,
            running,
            stopping: None,
        };
        self.0.insert(name, task);
    }

    pub fn send(&self, name: &str, command: LineCommand) {
        let task = self.0.get(name);
        let Some(commands) = task.and_then(|task| task.handle.commands.lock().clone()) else {
            return;
        };
        // A dropped `Import` is sent again next round, but a `Reload` must be delivered.
        if let Err(TrySendError::Full(LineCommand::Reload)) = commands.try_send(command) {
            tokio::spawn(async move { commands.send(LineCommand::Reload).await.is_ok() });
        }
    }

    /// Lets these lines commit what they have received, and publish `offline`.
    pub fn stop(&mut self, which: impl Fn(&str) -> bool) {
        for (_, task) in self.0.iter_mut().filter(|(name, _)| which(name)) {
            task.stopping.get_or_insert_with(Instant::now);
            task.stop.cancel();
        }
    }

    /// Aborts these lines: they commit and publish nothing more, and the broker sends their wills.
    pub async fn kill(&mut self, which: impl Fn(&str) -> bool) {
        let aborted = self.0.extract_if(.., |name, _| which(name));
        let aborted: Vec<_> = aborted.map(|(_, task)| task.running).collect();
        aborted.iter().for_each(AbortOnDropHandle::abort);
        futures_util::future::join_all(aborted).await;
    }

    /// Clears away the tasks that have ended, or should have. Fails if one met a permanent error.
    pub async fn reap(&mut self) -> Result<(), StoreError> {
        let is_over = |_: &String, task: &mut RunningTask| {
            task.running.is_finished()
                || task.stopping.is_some_and(|at| at.elapsed() > STOP_TIMEOUT)
        };
        for (name, task) in self.0.extract_if(.., is_over).collect::<Vec<_>>() {
            task.running.abort();
            match task.running.await {
                Ok(Err(error)) if error.is_permanent() => return Err(error),
                Err(panic) if panic.is_panic() => {
                    tracing::error!(
                        line = name,
                        "the line's task failed because of a bug, and restarts from its last \
                         commit; please report it with the log"
                    );
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Stops every line, gently if that can be done in time.
    pub async fn stop_all(mut self) {
        self.stop(|_| true);
        let running = self.0.values_mut().map(|task| &mut task.running);
        let _ = timeout(STOP_TIMEOUT, futures_util::future::join_all(running)).await;
    }
}

impl Drop for TaskGuard {
    fn drop(&mut self) {
        *self.handle.commands.lock() = None;
        self.handle.live.send_replace(None);
        self.state.database.forget(&self.name);
        self.state.broker.forget(&self.name);
        tracing::info!(line = self.name, "no longer running the line");
    }
}
