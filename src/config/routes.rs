//! Validates a line's `routes` and reads its `catalog`, which may hold routes too.

use std::path::Path;

use toml::Value;

use super::error::InvalidSetting;
use super::file::LineSection;
use super::names::name_of;
use super::tables::LineTables;
use crate::schedule::StageId;
use crate::shop::Rules;
use crate::wire::{Dialect, check_name, mistyped_type, read_catalog};

pub(super) fn set_routes(
    rules: &mut Rules,
    line: &LineSection,
    dialect: &Dialect,
) -> Result<(), InvalidSetting> {
    for (key, setting) in line.routes.iter().flatten() {
        let wrong = |reason: String| InvalidSetting::new("", reason).under(key).under("routes");
        let job_type = check_name(key).map_err(wrong)?;
        if job_type == "*" {
            return Err(wrong(
                "\"*\" is not a type; a type with no route passes every stage in order".into(),
            ));
        }
        let route = route(setting, dialect).map_err(wrong)?;
        if rules.routes.insert(job_type.clone(), route).is_some() {
            return Err(wrong(format!(
                "the type {job_type:?} is there twice; keep one of its routes"
            )));
        }
    }
    Ok(())
}

fn route(setting: &Value, dialect: &Dialect) -> Result<Vec<StageId>, String> {
    match setting {
        Value::Array(steps) if !steps.is_empty() => {
            let steps: Vec<String> = steps.iter().map(name_of).collect::<Result<_, _>>()?;
            dialect.route_of_steps(&steps)
        }
        Value::String(text) if !text.trim().is_empty() => dialect.route_of_text(text),
        Value::Array(_) | Value::String(_) => {
            Err("the route is empty; it needs at least one stage".into())
        }
        other => Err(format!(
            r#"{other} is not a route; write ["saw", "pack"] or "saw > pack""#
        )),
    }
}

/// Adds the catalog's figures and routes. Returns notices of what the table has and was not used.
pub(super) fn load_catalog(
    rules: &mut Rules,
    path: &Path,
    dialect: &Dialect,
    tables: &mut LineTables,
) -> Result<Vec<String>, InvalidSetting> {
    let in_file = |cause: String| format!("{}: {cause}", path.display());
    let wrong = |cause: String| InvalidSetting::new("catalog", in_file(cause));
    let bytes = std::fs::read(path).map_err(|cause| wrong(cause.to_string()))?;
    let catalog =
        read_catalog(&bytes, dialect, &tables.hints).map_err(|cause| wrong(cause.to_string()))?;
    tables.note(path, catalog.columns);
    for row in catalog.rows {
        if let Some(route) = row.route {
            let known = rules
                .routes
                .entry(row.job_type.clone())
                .or_insert(route.clone());
            if *known != route {
                let [here, there] = [&route, known].map(|route| dialect.show_route(route));
                return Err(wrong(format!(
                    "line {}: the type {:?} has the route {here} here, but {there} in `routes`; keep one",
                    row.line, row.job_type
                )));
            }
        }
        rules.catalog.insert(row.job_type, row.estimates);
    }
    check_routed_types(rules)?;
    Ok(catalog.notices.into_iter().map(in_file).collect())
}

/// With a slip in `routes`, the type that was meant would silently pass every stage.
fn check_routed_types(rules: &Rules) -> Result<(), InvalidSetting> {
    let unrouted = || {
        rules
            .catalog
            .keys()
            .filter(|name| !rules.routes.contains_key(*name))
    };
    for name in rules
        .routes
        .keys()
        .filter(|name| !rules.catalog.contains_key(*name))
    {
        if let Some(meant) = mistyped_type(name, unrouted().map(String::as_str)) {
            let reason = format!(
                "the type {name:?} is not in the catalog; did you mean {meant:?}? If not, add it to the catalog"
            );
            return Err(InvalidSetting::new("", reason).under(name).under("routes"));
        }
    }
    Ok(())
}
