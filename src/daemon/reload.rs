//! Takes up new settings for the lines, all of them or none.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::crew::Crew;
use super::line_task::Command;
use super::{LineHandle, Plant};
use crate::config::{LineSettings, Settings};
use crate::store::{Store, StoreError};

/// Short, since the lease is not renewed meanwhile.
const PATIENCE: Duration = Duration::from_secs(3);

/// `started` are the settings that the process began with.
pub(super) async fn reload(
    plant: &Plant,
    crew: &mut Crew,
    store: &Store,
    started: &Settings,
    new: &Settings,
) -> prometheus::Result<()> {
    let running = |line: &LineSettings| Some(plant.line(&line.rules.name)?.settings());
    let changed = new.lines.values();
    let changed: Vec<_> = changed
        .filter(|line| running(line).as_ref() != Some(line))
        .collect();
    let stages = |line: &LineSettings| line.rules.stage_names();
    let restaged = (changed.iter().copied())
        .filter(|line| running(line).is_none_or(|old| stages(&old) != stages(line)));
    let refusal = match timeout(PATIENCE, check_fit(store, restaged.collect())).await {
        _ if new.prefix != started.prefix => Some("mqtt.prefix changes only with a restart".into()),
        Ok(outcome) => outcome.err().map(|error| error.to_string()),
        Err(_) => Some("the database did not answer".to_owned()),
    };
    if let Some(reason) = refusal {
        tracing::error!("reload refused, keeping the old settings: {reason}");
        return Ok(());
    }
    if started.needs_restart_for(new) {
        tracing::warn!("changes to [mqtt], [database] and [http] take effect only with a restart");
    }
    list_lines(plant, new)?;
    crew.stop(|name| !new.lines.contains_key(name));
    for line in changed {
        crew.tell(&line.rules.name, Command::Reload);
    }
    tracing::info!("settings reloaded");
    Ok(())
}

/// Makes the plant's lines those of the settings.
pub(super) fn list_lines(plant: &Plant, settings: &Settings) -> prometheus::Result<()> {
    let mut lines = plant.lines.write();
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
pub(super) async fn check_fit(
    store: &Store,
    lines: Vec<&Arc<LineSettings>>,
) -> Result<(), StoreError> {
    for line in lines {
        store.view(&line.rules).await?;
    }
    Ok(())
}
