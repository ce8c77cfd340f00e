//! The main loop of a line's task.

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::context::LineContext;
use super::receiving::{DISCONNECT_TIMEOUT, wait_for_release};
use super::stopped::wait_until_readable;
use super::task::LineTask;
use crate::daemon::shared::health::Backoff;
use crate::daemon::shared::line_handle::LineCommand;
use crate::store::StoreError;

/// Runs until it is told to stop, or meets an error that neither waiting nor a mended row can end.
pub(crate) async fn run_line(
    context: LineContext,
    mut commands: mpsc::Receiver<LineCommand>,
    stop: CancellationToken,
) -> Result<(), StoreError> {
    loop {
        let row = match Box::pin(claim_and_serve(&context, &mut commands, &stop)).await {
            Err(StoreError::Unreadable(row)) => row,
            outcome => return outcome,
        };
        let waiting = Box::pin(wait_until_readable(&context, row, &mut commands));
        if stop.run_until_cancelled(waiting).await.is_none() {
            return Ok(());
        }
    }
}

async fn claim_and_serve(
    context: &LineContext,
    commands: &mut mpsc::Receiver<LineCommand>,
    stop: &CancellationToken,
) -> Result<(), StoreError> {
    let mut backoff = Backoff::default();
    let Some(durable) = stop.run_until_cancelled(context.claim(&mut backoff)).await else {
        return Ok(());
    };
    let mut task = LineTask::new(context.clone(), durable?);
    let outcome = task.serve(commands, stop).await;
    if matches!(outcome, Err(StoreError::Unreadable(_))) {
        // The broker keeps what was not acknowledged. Held here, it would use up the memory that
        // all lines share for their messages.
        task.session.close(DISCONNECT_TIMEOUT).await;
    }
    outcome
}

impl LineTask {
    async fn serve(
        &mut self,
        commands: &mut mpsc::Receiver<LineCommand>,
        stop: &CancellationToken,
    ) -> Result<(), StoreError> {
        self.show_signals();
        loop {
            let release = self.durable.next_release();
            tokio::select! {
                () = stop.cancelled() => return self.finish().await,
                events = self.session.receive() => self.on_session_events(events).await?,
                Some(command) = commands.recv() => self.on_command(command).await?,
                Some((at, topic)) = wait_for_release(release) => self.on_release(at, &topic).await?,
                () = std::future::ready(()), if self.has_imports => self.on_import().await?,
                event = self.planner.next(self.durable.line()) => {
                    // A backlog can end without a last message to say so.
                    if !self.session.is_draining() {
                        self.planner.caught_up();
                    }
                    let result = self.planner.handle(event, self.durable.line_mut());
                    self.on_plan(result).await?;
                }
            }
        }
    }
}
