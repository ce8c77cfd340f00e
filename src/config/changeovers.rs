//! Validates a line's `changeover`, and reads the tables that it names.

use std::io::ErrorKind;

use super::error::InvalidSetting;
use super::file::{DurationSetting, LineSection};
use super::names::by_stage;
use super::range::{YEAR, duration_within};
use super::tables::LineTables;
use crate::schedule::{Changeovers, StageId};
use crate::shop::Rules;
use crate::wire::{Dialect, mistyped_type, nearest_name, parse_duration, read_changeovers};

/// The machines, the routes and the catalog must be in `rules` already.
pub(super) fn set_changeovers(
    rules: &mut Rules,
    line: &LineSection,
    dialect: &Dialect,
    tables: &mut LineTables,
) -> Result<(), InvalidSetting> {
    for (stage, key, setting) in by_stage("changeover", &line.changeover, dialect)? {
        let table = changeovers(stage, setting, rules, dialect, tables).map_err(|reason| {
            InvalidSetting::new("", reason)
                .under(key)
                .under("changeover")
        })?;
        // Times of 0 are no changeovers, so they leave a plain flow line plain.
        if table.rows().any(|(.., seconds)| seconds > 0.0) {
            rules.stages[stage.index()].changeovers = table;
        }
    }
    Ok(())
}

fn changeovers(
    stage: StageId,
    setting: &DurationSetting,
    rules: &Rules,
    dialect: &Dialect,
    tables: &mut LineTables,
) -> Result<Changeovers<String>, String> {
    if rules.is_unlimited(stage) {
        let name = &rules.stage(stage).name;
        return Err(format!(
            "the stage {name:?} is unlimited, so it has no machine to change over; for a fixed \
             time before every job, use `setup`"
        ));
    }
    if let DurationSetting::Text(text) = setting
        && let Err(not_a_duration) = parse_duration(text, None)
    {
        let path = tables.folder.join(text);
        let bytes = std::fs::read(&path).map_err(|cause| match cause.kind() {
            ErrorKind::NotFound | ErrorKind::IsADirectory => format!(
                "this is neither a duration nor a table: there is no file {}, and {not_a_duration}",
                path.display()
            ),
            _ => format!("{}: {cause}", path.display()),
        })?;
        let read = read_changeovers(&bytes, stage, dialect, &tables.hints, |name| {
            check_type(name, rules)
        });
        let (table, columns) = read.map_err(|cause| format!("{}: {cause}", path.display()))?;
        tables.note(&path, columns);
        return Ok(table);
    }
    let seconds = duration_within("", Some(setting), "0s", YEAR).map_err(|it| it.reason)?;
    let mut table = Changeovers::default();
    table.insert(None, None, seconds.unwrap_or_default());
    Ok(table)
}

/// A catalog is taken to list the line's types. Without one any type may come, so only a slip for
/// a type in `routes` can be recognised.
fn check_type(name: &str, rules: &Rules) -> Result<(), String> {
    if rules.catalog.contains_key(name) || rules.routes.contains_key(name) {
        return Ok(());
    }
    let known = rules.catalog.keys().chain(rules.routes.keys());
    let known: Vec<&str> = known.map(String::as_str).collect();
    let slip = mistyped_type(name, known.iter().copied());
    if rules.catalog.is_empty() {
        return slip.map_or(Ok(()), |meant| {
            Err(format!(
                "unknown type {name:?}; did you mean {meant:?}? If it is a type of its own, add it to `routes`"
            ))
        });
    }
    let meant = slip.or_else(|| nearest_name(name, &known));
    let hint = meant.map(|meant| format!("; did you mean {meant:?}?"));
    Err(format!(
        "the type {name:?} is neither in the catalog nor in `routes`{}",
        hint.unwrap_or_default()
    ))
}
