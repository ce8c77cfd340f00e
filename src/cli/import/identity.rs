//! Recognises the rows that were imported before.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::cli::tables::say;
use crate::config::LineSettings;
use crate::shop::{Event, Fact, Fingerprinted};
use crate::store::{IMPORT_SOURCE, ImportRecord, Store};
use crate::wire::{Measurement, read_as_first_release};

/// Gives each measurement an id: its content and how often that has occurred. So equal rows in one
/// file all count, while a second or overlapping export adds nothing twice.
#[derive(Default)]
pub struct Identities {
    occurrences: HashMap<u64, u32>,
}

impl Identities {
    pub fn event(&mut self, row: &Measurement) -> Fingerprinted {
        let event = |(duration, quantity, at)| Event {
            at,
            ..Event::bare(Fact::DurationMeasured {
                job_type: row.job_type.clone(),
                stage: row.stage.clone(),
                duration,
                quantity,
            })
        };
        let whole = (row.duration, row.quantity, row.at);
        let identified = event(row.first_part.unwrap_or(whole));
        let content = xxh3_64(&serde_json::to_vec(&identified).unwrap_or_default());
        let occurrence = self
            .occurrences
            .entry(content)
            .and_modify(|count| *count += 1)
            .or_insert(0);
        let second = identified.at.map_or(0, |at| at.timestamp());
        Fingerprinted::new(Event {
            id: Some(format!("{second}-{content:x}-{occurrence}")),
            source: Some(IMPORT_SOURCE.to_owned()),
            ..event(whole)
        })
    }
}

/// By line of the file, the import of version 0.1.0 that brought the row.
///
/// That version may have ignored the row's date, and then another month's row with the same
/// duration looks the same. So an undated row counts only within a run of known rows at the start
/// of the file, and only if that run is the whole file or the whole of an import.
pub async fn known_from_first_release(
    store: &Store,
    line: &LineSettings,
    imports: &[ImportRecord],
    bytes: &[u8],
    measurements: &[Measurement],
) -> anyhow::Result<HashMap<usize, i64>> {
    let mut by_key = HashMap::new();
    for import in imports.iter().filter(|it| it.file.is_none()) {
        let keys = store.import_keys(import.id).await?;
        by_key.extend(keys.into_iter().map(|key| (key, import)));
    }
    if by_key.is_empty() {
        return Ok(HashMap::new());
    }
    let times: HashMap<usize, _> = measurements.iter().map(|row| (row.line, row.at)).collect();
    let mut identities = Identities::default();
    let look_up = |row: &Measurement| {
        let import = by_key.get(&identities.event(row).key).copied();
        let at = times.get(&row.line).copied().flatten();
        import.filter(|import| row.at.is_some() || at.is_none_or(|at| at <= import.at))
    };
    let rows = read_as_first_release(bytes, &line.dialect);
    let found: Vec<Option<&ImportRecord>> = rows.iter().map(look_up).collect();
    let run: Vec<&ImportRecord> = found.iter().map_while(|it| *it).collect();
    let is_whole = |import: &&ImportRecord| import.measurements <= run.len() as u64;
    let trusted = match run.len() == rows.len() || run.first().is_some_and(is_whole) {
        true => run.len(),
        false => 0,
    };
    let mut later = rows.iter().zip(&found).skip(trusted);
    if let Some(import) = later.find_map(|(row, import)| {
        import.filter(|_| row.at.is_none() && times.get(&row.line).is_some_and(Option::is_some))
    }) {
        say(&format!(
            "Note: some rows equal those of import {0}, which version 0.1.0 stored without their dates. \
             They are taken as new. If they are the same work, run `betaflow import --undo {0}`.",
            import.id
        ))?;
    }
    let known = rows.iter().zip(found).enumerate();
    let known = known.filter(|(index, (row, _))| row.at.is_some() || *index < trusted);
    Ok(known
        .filter_map(|(_, (row, import))| Some((row.line, import?.id)))
        .collect())
}
