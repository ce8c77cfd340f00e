//! Takes up new settings for the lines, all of them or none.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::tasks::LineTasks;
use crate::config::{LineSettings, Settings};
use crate::daemon::shared::line_handle::{LineCommand, LineHandle};
use crate::daemon::shared::state::DaemonState;
use crate::store::{Store, StoreError};

/// This is short, because the lease is not renewed meanwhile.
const CHECK_TIMEOUT: Duration = Duration::from_secs(3);

/// `started` are the settings that the process began with.
pub(crate) async fn reload(
    state: &DaemonState,
    tasks: &mut LineTasks,
    store: &Store,
    started: &Settings,
    new: &Settings,
) -> prometheus::Result<()> {
    let running = |line: &LineSettings| Some(state.line(&line.rules.name)?.settings());
    let changed = new.lines.values();
    let changed: Vec<_> = changed
        .filter(|line| running(line).as_ref() != Some(line))
        .collect();
    let stages = |line: &LineSettings| line.rules.stage_names();
    let restaged = (changed.iter().copied())
        .filter(|line| running(line).is_none_or(|old| stages(&old) != stages(line)));
    let refusal = match timeout(CHECK_TIMEOUT, check_stages(store, restaged.collect())).await {
        _ if new.prefix != started.prefix => Some("mqtt.prefix changes only with a restart".into()),
        _ if new.client_ids != started.client_ids => {
            Some("mqtt.client_id changes only with a restart".into())
        }
        Ok(outcome) => outcome.err().map(|error| error.to_string()),
        Err(_) => Some("the database did not answer; reload again when it is back".to_owned()),
    };
    if let Some(reason) = refusal {
        tracing::error!("reload refused, keeping the old settings: {reason}");
        return Ok(());
    }
    if started.needs_restart_for(new) {
        tracing::warn!("changes to [mqtt], [database] and [http] take effect only with a restart");
    }
    list_lines(state, new)?;
    tasks.stop(|name| !new.lines.contains_key(name));
    for line in changed {
        tasks.send(&line.rules.name, LineCommand::Reload);
    }
    tracing::info!("settings reloaded");
    Ok(())
}

/// Adds, updates and removes line handles to match the settings.
pub(crate) fn list_lines(state: &DaemonState, settings: &Settings) -> prometheus::Result<()> {
    let mut lines = state.lines.write();
    lines.retain(|name, _| settings.lines.contains_key(name));
    for (name, line) in &settings.lines {
        if let Some(handle) = lines.get(name) {
            *handle.settings.write() = line.clone();
            handle.counters.add_stages(&line.rules);
        } else {
            lines.insert(name.clone(), Arc::new(LineHandle::new(line.clone())?));
        }
    }
    Ok(())
}

/// Fails if a line's stages cannot hold its stored jobs.
pub(crate) async fn check_stages(
    store: &Store,
    lines: Vec<&Arc<LineSettings>>,
) -> Result<(), StoreError> {
    for line in lines {
        match store.view(&line.rules).await {
            // The line's own task reports an unreadable row, and stops only that line.
            Ok(_) | Err(StoreError::Unreadable(_)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
