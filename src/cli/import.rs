//! `betaflow import`

use std::collections::HashMap;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::bail;
use chrono::{TimeDelta, Utc};
use xxhash_rust::xxh3::xxh3_64;

use super::common::{BadInput, SettingsFile, progress_bar, read_input};
use crate::config::{LineSettings, Settings};
use crate::daemon::{DurableLine, instance_name};
use crate::export::printable;
use crate::shop::{Event, Fact, Fingerprinted};
use crate::store::{Access, ClaimKind, IMPORT_SOURCE, Store, StoreError};
use crate::wire::{Measurement, TableError, read_measurements};

const ROWS_PER_COMMIT: usize = 2_000;
const POLL: Duration = Duration::from_millis(100);
/// This outlasts a dead daemon's lease. Once that has expired, this command applies the rows itself.
const DAEMON_TIMEOUT: Duration = Duration::from_secs(30);

const EXAMPLES: &str = "\
The table has `type`, `stage` and `duration`, and optionally `quantity` and `at`. Good rows are
imported and bad ones reported by line; importing a row twice changes nothing.

Example:
  betaflow import mes-export.csv --config plant.toml --line pipes";

/// Learn from past measurements in a table, whether the daemon runs or not
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ImportCommand {
    /// A CSV or xlsx table, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    settings: SettingsFile,
    /// The line that the measurements are of [default: the only one]
    #[arg(long)]
    line: Option<String>,
    /// sqlite://FILE or postgres://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    database: Option<String>,
}

impl ImportCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.settings.overrides(self.database.as_ref()))?;
        let line = settings.line(self.line.as_deref())?;
        let rows = read_measurements(&read_input(&self.file)?, &line.dialect);
        let (mut measurements, mut bad) = (Vec::new(), 0);
        for row in rows.map_err(|error| BadInput::in_file(&self.file, error))? {
            match row.and_then(in_the_past) {
                Ok(measurement) => measurements.push(measurement),
                Err(error) => {
                    bad += 1;
                    writeln!(
                        std::io::stderr(),
                        "{}",
                        printable(&BadInput::in_file(&self.file, error).0)
                    )?;
                }
            }
        }
        let total = measurements.len();
        let store = Store::open(&settings.database, Access::Write, &instance_name()).await?;
        let new = enqueue(&store, &line.rules.name, measurements).await?;
        wait_until_applied(&store, line).await?;
        store.note_import().await?;
        store.close().await;
        let (name, known) = (printable(&line.rules.name), total - new);
        writeln!(
            std::io::stdout(),
            "Imported {new} measurements into line {name}; {known} were there already."
        )?;
        if bad > 0 {
            bail!(BadInput::in_file(
                &self.file,
                format!("{bad} rows were left out; mend them and import the file again")
            ));
        }
        Ok(())
    }
}

/// A day's grace allows for a wrong time zone.
fn in_the_past(row: Measurement) -> Result<Measurement, TableError> {
    match row.at.filter(|&at| at - Utc::now() > TimeDelta::days(1)) {
        None => Ok(row),
        Some(at) => Err(TableError {
            line: Some(row.line),
            column: Some("at".to_owned()),
            reason: format!("{} is in the future", at.date_naive()),
        }),
    }
}

/// Queues the measurements that the line does not have, oldest first, and returns their number.
async fn enqueue(
    store: &Store,
    line: &str,
    mut measurements: Vec<Measurement>,
) -> Result<usize, StoreError> {
    measurements.sort_by_key(|row| (row.at.is_none(), row.at));
    let bar = progress_bar("Reading", measurements.len() as u64);
    let (mut occurrences, mut queued) = (HashMap::new(), 0);
    for chunk in measurements.chunks(ROWS_PER_COMMIT) {
        let events: Vec<_> = chunk
            .iter()
            .map(|row| event(row, &mut occurrences))
            .collect();
        let known = store
            .known_keys(line, events.iter().map(|event| event.key.clone()).collect())
            .await?;
        let new = events
            .into_iter()
            .filter(|event| !known.contains(&event.key));
        let new: Vec<Event> = new.map(|event| event.event).collect();
        if !new.is_empty() {
            store.add_to_inbox(line, &new).await?;
        }
        queued += new.len();
        bar.inc(chunk.len() as u64);
    }
    Ok(queued)
}

/// The id is the row's content and how often that has occurred, so that equal rows in one file
/// all count, while a second or overlapping export adds nothing twice.
fn event(row: &Measurement, occurrences: &mut HashMap<u64, u32>) -> Fingerprinted {
    let mut event = Event::bare(Fact::DurationMeasured {
        job_type: row.job_type.clone(),
        stage: row.stage.clone(),
        duration: row.duration,
        quantity: row.quantity,
    });
    event.at = row.at;
    let content = xxh3_64(&serde_json::to_vec(&event).unwrap_or_default());
    let occurrence = occurrences
        .entry(content)
        .and_modify(|count| *count += 1)
        .or_insert(0);
    let second = row.at.map_or(0, |at| at.timestamp());
    event.id = Some(format!("{second}-{content:x}-{occurrence}"));
    event.source = Some(IMPORT_SOURCE.to_owned());
    Fingerprinted::new(event)
}

/// Waits while a daemon applies the queue, or applies it if no daemon has the line.
async fn wait_until_applied(store: &Store, line: &Arc<LineSettings>) -> anyhow::Result<()> {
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
                "the running daemon has not taken the rows; they are stored, and it will learn from \
                 them once it runs line {:?}",
                line.rules.name
            );
        }
        bar.set_position(total.saturating_sub(left));
    }
    Ok(())
}
