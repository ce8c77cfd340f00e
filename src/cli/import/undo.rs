//! `betaflow import --list` and `--undo`

use std::io::{Write, stdout};
use std::path::Path;
use std::sync::Arc;

use chrono::SecondsFormat;

use super::waiting::wait_until_applied;
use crate::cli::common::BadInput;
use crate::cli::tables::say;
use crate::config::LineSettings;
use crate::export::{TextTable, printable};
use crate::store::{ImportRecord, Store, StoreError};

async fn imports(
    store: &Store,
    lines: &[&Arc<LineSettings>],
) -> Result<Vec<ImportRecord>, StoreError> {
    let mut imports = Vec::new();
    for line in lines {
        imports.extend(store.imports(&line.rules.name).await?);
    }
    imports.sort_by_key(|import| (import.at, import.id));
    Ok(imports)
}

pub async fn list(store: &Store, lines: &[&Arc<LineSettings>]) -> anyhow::Result<()> {
    let imports = imports(store, lines).await?;
    if imports.is_empty() {
        return Ok(writeln!(stdout(), "Nothing has been imported.")?);
    }
    let time = |at: crate::shop::Time| at.to_rfc3339_opts(SecondsFormat::Secs, true);
    let row = |import: ImportRecord| {
        vec![
            import.id.to_string(),
            time(import.at),
            import.line,
            import
                .file
                .map_or("(version 0.1.0)".to_owned(), |(name, _)| name),
            import.measurements.to_string(),
            import.undone_at.map_or("-".to_owned(), time),
        ]
    };
    let header = ["import", "at", "line", "file", "measurements", "undone"].map(str::to_owned);
    let rows: Vec<_> = std::iter::once(header.to_vec())
        .chain(imports.into_iter().map(row))
        .collect();
    Ok(write!(stdout(), "{}", TextTable::default().render(&rows))?)
}

/// `wanted` is the number of an import or the name of its file. A file that went to several lines
/// is undone on all of them, unless a number is given.
pub async fn undo(
    store: &Store,
    lines: &[&Arc<LineSettings>],
    wanted: Option<&str>,
) -> anyhow::Result<()> {
    let mut imports = imports(store, lines).await?;
    imports.retain(|import| import.undone_at.is_none());
    let number = wanted.and_then(|text| text.parse::<i64>().ok());
    let is_wanted = |import: &&ImportRecord| match (wanted, &import.file) {
        (None, _) => true,
        _ if number.is_some() => number == Some(import.id),
        (Some(wanted), file) => (file.as_ref())
            .is_some_and(|(name, _)| Path::new(name).file_name() == Path::new(wanted).file_name()),
    };
    let Some(latest) = imports.iter().rfind(is_wanted) else {
        let which = wanted.map(|text| format!(" {text:?}")).unwrap_or_default();
        let reason =
            format!("there is no import{which} to undo; `betaflow import --list` shows them all");
        return Err(BadInput(reason).into());
    };
    let is_of_it = |it: &&ImportRecord| {
        it.id == latest.id || (number.is_none() && it.file.is_some() && it.file == latest.file)
    };
    for line in lines {
        let name = &line.rules.name;
        for import in imports
            .iter()
            .rev()
            .filter(is_of_it)
            .filter(|it| it.line == *name)
        {
            store.request_undo(name, import.id).await?;
            wait_until_applied(store, line).await?;
            let (id, count) = (import.id, import.measurements);
            writeln!(
                stdout(),
                "Undid import {id}, which held {count} measurements for line {}.",
                printable(name)
            )?;
            let undone = store
                .imports(name)
                .await?
                .into_iter()
                .find(|it| it.id == id);
            if let Some(forgotten @ 1..) = undone.map(|it| it.forgotten) {
                say(&format!(
                    "Warning: its estimates were learned again from the history, from which retention had \
                     deleted {forgotten} other measurements. Those no longer count."
                ))?;
            }
        }
    }
    Ok(())
}
