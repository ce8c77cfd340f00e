//! Plays an operation log to its line.

use super::player::Player;
use crate::cli::common::progress_bar;
use crate::cli::tables::{LineLog, say};
use crate::shop::Event;
use crate::wire::OperationLog;

/// The searches of one log share this effort, which is about 10 seconds on two cores.
const EFFORT: u64 = 10_000;
/// A search with less effort forecasts from too few scenarios.
const LEAST_EFFORT: u64 = 5;

/// When the first job arrived.
pub fn first_time(log: &OperationLog) -> Option<crate::shop::Time> {
    let arrivals = log
        .by_job()
        .filter_map(|(job, operations)| OperationLog::arrival(job, operations));
    arrivals.min()
}

pub async fn play_log(player: &mut Player, LineLog { line, log }: &LineLog) -> anyhow::Result<()> {
    let arrivals = log
        .by_job()
        .filter_map(|(job, operations)| OperationLog::arrival(job, operations));
    let searches = std::collections::BTreeSet::from_iter(arrivals).len() as u64;
    player.limit_effort((EFFORT / searches.max(1)).max(LEAST_EFFORT));
    let mut events = log.events(&line.rules).peekable();
    let bar = progress_bar("Replaying", events.len() as u64);
    let mut rejections = (0, None);
    while let Some(first) = events.next() {
        let at = first.1.at;
        let mut together: Vec<(usize, Event)> = vec![first];
        together.extend(std::iter::from_fn(|| events.next_if(|(_, it)| it.at == at)));
        for rejection in player.play_events(&together).await? {
            rejections.0 += 1;
            rejections.1.get_or_insert(rejection);
        }
        if !player.prints() {
            bar.inc(together.len() as u64);
        }
    }
    drop(bar);
    if let (count, Some((line, reason))) = rejections {
        say(&format!(
            "Warning: {count} events were rejected. The first is from line {line}: {reason}"
        ))?;
    }
    Ok(())
}
