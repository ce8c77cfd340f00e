//! `betaflow import`

mod identity;
mod undo;
mod waiting;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use chrono::{TimeDelta, Utc};
use xxhash_rust::xxh3::xxh3_64;

use self::identity::{Identities, known_from_first_release};
use self::waiting::wait_until_applied;
use super::common::{BadInput, SettingsFile, progress_bar, read_input};
use super::tables::{BadRows, LineLog, TableFlags, read_by_line, say, say_notes};
use crate::config::{LineSettings, Settings};
use crate::daemon::instance_name;
use crate::export::printable;
use crate::shop::Fingerprinted;
use crate::store::{Access, Store};
use crate::wire::{LogTable, Measurement, TableError};

const ROWS_PER_COMMIT: usize = 2_000;

const EXAMPLES: &str = "\
The table is an operation log: each row has a stage or a machine, and a duration or a start and an
end. Good rows are imported and bad ones reported by line; importing a row twice changes nothing.

Examples:
  betaflow import mes-export.csv --config plant.toml
  betaflow import export.xlsx --config plant.toml --column quantity=Menge
  betaflow import --undo --config plant.toml";

/// Learn from a table of past work, or undo that, whether the daemon runs or not
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct ImportCommand {
    /// A CSV or xlsx table, or - for standard input
    #[arg(required_unless_present_any = ["undo", "list"], conflicts_with_all = ["undo", "list"])]
    file: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingsFile,
    /// Only this line [default: the only one, or those that the table names]
    #[arg(long)]
    line: Option<String>,
    /// sqlite://FILE or postgres://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    #[command(flatten)]
    table: TableFlags,
    /// Undo the import of this number or of this file [default: the latest]
    #[arg(long, value_name = "IMPORT", conflicts_with = "list")]
    undo: Option<Option<String>>,
    /// List the imports so far
    #[arg(long)]
    list: bool,
}

/// The table that is being imported.
#[derive(Clone, Copy)]
struct ImportedFile<'a> {
    path: &'a Path,
    bytes: &'a [u8],
}

impl ImportCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.settings.overrides(self.database.as_ref()))?;
        let named = self.line.as_deref();
        let lines = match named {
            Some(_) => vec![settings.line(named)?],
            None => settings.lines.values().collect(),
        };
        let open = async || Store::open(&settings.database, Access::Write, &instance_name()).await;
        let Some(path) = &self.file else {
            let store = open().await?;
            match &self.undo {
                Some(import) => undo::undo(&store, &lines, import.as_deref()).await?,
                None => undo::list(&store, &lines).await?,
            }
            store.close().await;
            return Ok(());
        };
        let bytes = &read_input(path)?;
        let table = LogTable::open_for_measurements(bytes, &self.table.hints(lines)?);
        let table = table.map_err(|error| BadInput::in_file(path, error))?;
        let has_times = table.require_times().is_ok();
        let logs = read_by_line(path, table, &settings, named)?;
        if !has_times {
            say("Note: no column gives the time of the work, so it is dated now.")?;
        }
        let (store, mut bad_rows) = (open().await?, BadRows::of(path));
        for LineLog { line, mut log } in logs {
            let mut measurements = log.measurements(&line.rules);
            log.bad_rows.extend(
                measurements
                    .extract_if(.., |row| is_in_the_future(row))
                    .map(future_error),
            );
            say_notes(&log.notes)?;
            bad_rows.add(std::mem::take(&mut log.bad_rows))?;
            drop(log);
            let outcome =
                enqueue(&store, &line, ImportedFile { path, bytes }, measurements).await?;
            wait_until_applied(&store, &line).await?;
            writeln!(std::io::stdout(), "{outcome}")?;
        }
        store.note_import().await?;
        store.close().await;
        Ok(bad_rows.verdict("import the file again")?)
    }
}

/// A day's grace allows for a wrong time zone.
fn is_in_the_future(row: &Measurement) -> bool {
    row.at
        .is_some_and(|at| at - Utc::now() > TimeDelta::days(1))
}

fn future_error(row: Measurement) -> TableError {
    TableError {
        line: Some(row.line),
        column: None,
        reason: format!(
            "{} is in the future",
            row.at.unwrap_or_default().date_naive()
        ),
    }
}

/// Queues the measurements that the line does not have, oldest first. Returns what to tell the user.
async fn enqueue(
    store: &Store,
    line: &LineSettings,
    file: ImportedFile<'_>,
    mut measurements: Vec<Measurement>,
) -> anyhow::Result<String> {
    let (name, total) = (line.rules.name.as_str(), measurements.len());
    let mut imports = store.imports(name).await?;
    imports.retain(|import| import.undone_at.is_none());
    measurements.sort_by_key(|row| (row.at.is_none(), row.at, row.line));
    let (mut identities, bar) = (Identities::default(), progress_bar("Reading", total as u64));
    let (mut rows, mut keys) = (Vec::new(), Vec::new());
    let earlier =
        known_from_first_release(store, line, &imports, file.bytes, &measurements).await?;
    let mut read_otherwise = BTreeSet::new();
    for chunk in measurements.chunks(ROWS_PER_COMMIT) {
        let events: Vec<Fingerprinted> = chunk.iter().map(|row| identities.event(row)).collect();
        let known = store
            .known_keys(name, events.iter().map(|it| it.key.clone()).collect())
            .await?;
        for (row, event) in chunk.iter().zip(events) {
            match (known.contains(&event.key), earlier.get(&row.line)) {
                (false, Some(import)) => drop(read_otherwise.insert(*import)),
                (is_known, _) => {
                    keys.push(event.key);
                    rows.extend((!is_known).then_some(event.event));
                }
            }
        }
        bar.inc(chunk.len() as u64);
    }
    drop((bar, measurements));
    for import in read_otherwise {
        say(&format!(
            "Warning: version 0.1.0 imported rows of this table as import {import}, and read fewer of \
             its columns. They count as there already. To learn them as they are read now, run \
             `betaflow import --undo {import}` and import the file again."
        ))?;
    }
    let (new, known) = (rows.len(), total - rows.len());
    let outcome = format!(
        "Imported {new} measurements into line {}; {known} were there already.",
        printable(name)
    );
    if new == 0 {
        return Ok(outcome);
    }
    let digest = xxh3_64(file.bytes).cast_signed();
    let same_file = imports
        .iter()
        .rfind(|it| it.file.as_ref().is_some_and(|(_, it)| *it == digest));
    if let Some(import) = same_file {
        let now: BTreeSet<&String> = keys.iter().collect();
        if store
            .import_keys(import.id)
            .await?
            .iter()
            .any(|key| !now.contains(key))
        {
            let reason = format!(
                "this file was import {0}, and other flags or settings now read it differently, so its \
                 rows would count twice; run `betaflow import --undo {0}` first",
                import.id
            );
            return Err(BadInput::in_file(file.path, reason).into());
        }
    }
    let id = store
        .add_import(
            name,
            Utc::now(),
            (&file.path.to_string_lossy(), digest),
            &keys,
        )
        .await?;
    for chunk in rows.chunks(ROWS_PER_COMMIT) {
        store.add_to_inbox(name, chunk).await?;
    }
    Ok(format!(
        "{outcome}\nThis is import {id}; `betaflow import --undo {id}` takes it back."
    ))
}
