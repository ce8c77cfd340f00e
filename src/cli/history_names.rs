//! Checks the names by which `betaflow history` filters, since a wrong one would only give no rows.

use std::collections::BTreeSet;

use super::common::BadInput;
use crate::config::Settings;
use crate::shop::Rules;
use crate::store::{Filter, NameKind, Store};
use crate::wire::unknown_name;

/// A name is right if the settings or the database know it. So history stays readable after a line
/// or a stage has left the settings.
pub async fn check_names(
    filter: &Filter,
    settings: &Settings,
    store: &Store,
) -> anyhow::Result<()> {
    for (kind, flag, given) in [
        (NameKind::Line, "line", &filter.line),
        (NameKind::Stage, "stage", &filter.stage),
        (NameKind::Type, "type", &filter.job_type),
        (NameKind::Machine, "machine", &filter.machine),
    ] {
        let Some(given) = given else { continue };
        let only = filter.line.as_deref().filter(|_| kind != NameKind::Line);
        let lines = settings.lines.values().map(|line| &line.rules);
        let lines = lines.filter(|rules| only.is_none_or(|name| name == rules.name));
        let mut known: BTreeSet<String> = lines.flat_map(|it| names_in(it, kind)).collect();
        // The filter by machine ignores letter case.
        let is_it = |name: &String| {
            name == given || (kind == NameKind::Machine && name.eq_ignore_ascii_case(given))
        };
        if !known.iter().any(is_it) {
            known.extend(store.names(kind, only).await?);
        }
        if !known.iter().any(is_it) {
            let known: Vec<&str> = known.iter().map(String::as_str).collect();
            let reason = unknown_name(flag, given, &known);
            return Err(BadInput(format!("--{flag}: {reason}")).into());
        }
    }
    Ok(())
}

fn names_in(rules: &Rules, kind: NameKind) -> Vec<String> {
    match kind {
        NameKind::Line => vec![rules.name.clone()],
        NameKind::Stage => rules.stage_names(),
        NameKind::Type => (rules.catalog.keys().chain(rules.routes.keys()).cloned()).collect(),
        NameKind::Machine => rules.machines.iter().map(|it| it.name.clone()).collect(),
    }
}
