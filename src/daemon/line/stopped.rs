//! Keeps a line stopped while one of its stored rows cannot be read.

use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval};

use super::context::LineContext;
use super::receiving::DISCONNECT_TIMEOUT;
use super::subscription::LineSubscription;
use crate::daemon::shared::line_handle::{LineCommand, LiveState, PostError};
use crate::mqtt::SessionEvent;
use crate::store::{StoreError, UnreadableRow};

const RECHECK_EVERY: Duration = Duration::from_secs(1);

/// Returns once the row is mended or deleted, and the rest of the line can be read too.
pub(super) async fn wait_until_readable(
    context: &LineContext,
    mut row: Box<UnreadableRow>,
    commands: &mut mpsc::Receiver<LineCommand>,
) {
    let name = row.line.clone();
    if context.has_embedded_broker {
        subscribe_and_leave(context).await;
    }
    context.state.database.forget(&name);
    context.state.broker.forget(&name);
    let mut reason = row.to_string();
    show_stopped(context, &name, &reason);
    let mut rechecks = interval(RECHECK_EVERY);
    rechecks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    rechecks.reset();
    loop {
        tokio::select! {
            _ = rechecks.tick() => {}
            Some(command) = commands.recv() => {
                // Imports and new settings are picked up when the line resumes.
                if let LineCommand::Post(_, reply) = command {
                    let _ = reply.send(Err(PostError::Stopped(reason.clone())));
                }
                continue;
            }
        }
        let latest = match recheck(context, &row).await {
            Ok(()) => break,
            Err(StoreError::Unreadable(found)) => {
                row = found;
                row.to_string()
            }
            // A reload could not check new stages against jobs that it could not read.
            Err(StoreError::StageMismatch(mismatch)) => mismatch.to_string(),
            // The supervisor reports an outage of the database.
            Err(_) => continue,
        };
        if latest != reason {
            reason = latest;
            show_stopped(context, &name, &reason);
        }
    }
    tracing::info!(
        line = name,
        "the line's stored rows can be read again, so the line resumes"
    );
    context.handle.update(|live| live.stop_reason = None);
}

async fn recheck(context: &LineContext, row: &UnreadableRow) -> Result<(), StoreError> {
    context.store.recheck(row).await?;
    let settings = context.handle.settings();
    context.store.view(&settings.rules).await.map(drop)
}

fn show_stopped(context: &LineContext, name: &str, reason: &str) {
    tracing::error!(
        line = name,
        "the line is stopped until this is mended: {reason}"
    );
    context.handle.update(|live| {
        *live = LiveState {
            stop_reason: Some(reason.to_owned()),
            ..LiveState::default()
        };
    });
}

/// The embedded broker starts with no sessions, and keeps a line's events only once it has one.
async fn subscribe_and_leave(context: &LineContext) {
    let subscription = LineSubscription::new(context, &context.handle.settings(), None);
    let mut session = subscription.open(context);
    // Messages can only come to a session that already exists.
    let has_session = |event: &SessionEvent| {
        matches!(
            event,
            SessionEvent::Subscribed { .. } | SessionEvent::Message(_)
        )
    };
    while !session.receive().await.iter().any(has_session) {}
    session.close(DISCONNECT_TIMEOUT).await;
}
