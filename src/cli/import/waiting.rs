//! Sees that what was put in a line's inbox is applied.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;

use crate::cli::common::progress_bar;
use crate::config::LineSettings;
use crate::daemon::DurableLine;
use crate::store::{ClaimKind, Store, StoreError};

const POLL: Duration = Duration::from_millis(100);
/// This outlasts a dead daemon's lease. Once that has expired, this command applies the rows itself.
const DAEMON_TIMEOUT: Duration = Duration::from_secs(30);

/// Waits while a daemon applies the queue, or applies it if no daemon has the line.
pub async fn wait_until_applied(store: &Store, line: &Arc<LineSettings>) -> anyhow::Result<()> {
    let waiting = async || -> Result<u64, StoreError> {
        let mut sizes = store.inbox_sizes().await?.into_iter();
        Ok(sizes
            .find(|(name, _)| *name == line.rules.name)
            .map_or(0, |(_, rows)| rows))
    };
    let mut left = waiting().await?;
    let (bar, total) = (progress_bar("Learning", left), left);
    // Otherwise nothing is drawn until the first commit, nor while a daemon keeps us waiting.
    bar.enable_steady_tick(POLL);
    let mut last_progress = Instant::now();
    while left > 0 {
        let apply_here = async {
            let mut durable = DurableLine::claim(store, line.clone(), ClaimKind::Command).await?;
            while durable.import_next(store).await? {
                bar.inc(1);
            }
            Ok(())
        };
        match apply_here.await {
            Err(StoreError::NotOwner) => tokio::time::sleep(POLL).await,
            outcome => outcome?,
        }
        if std::mem::replace(&mut left, waiting().await?) != left {
            last_progress = Instant::now();
        } else if last_progress.elapsed() > DAEMON_TIMEOUT {
            bail!(
                "the running daemon has not finished yet; the request is stored, and it will carry \
                 it out while it runs line {:?}",
                line.rules.name
            );
        }
        bar.set_position(total.saturating_sub(left));
    }
    Ok(())
}
