//! Describes a line as its settings define it.

use crate::config::LineSettings;
use crate::schedule::{Dispatch, StageId};
use crate::shop::{Limit, Rules, Scope, Stage};

/// A catalog may have thousands of routes and types.
const ROUTES_SHOWN: usize = 10;
const TYPES_SHOWN: usize = 5;

/// A heading, and indented details.
pub fn describe(name: &str, line: &LineSettings) -> Vec<String> {
    let rules = &line.rules;
    let stages = rules.stage_names().join(" → ");
    let topics = line.decoder.filters().join(", ");
    let unit = rules.time_unit.symbol();
    let zone = line
        .dialect
        .timezone
        .map(|zone| format!("time zone: {zone}"));
    let details = [
        format!("limit: {}", limit(rules)),
        format!("time unit: {unit}, for durations that have none"),
        format!("catalog: {}", catalog(line)),
    ];
    let tables = line.tables.iter().map(|(path, columns)| {
        format!(
            "{}: {columns}",
            path.file_name().unwrap_or_default().display()
        )
    });
    let details = details
        .into_iter()
        .chain(tables)
        .chain(zone)
        .chain(shop_details(rules));
    std::iter::once(format!("line {name}: {stages}; listens on {topics}"))
        .chain(details.map(|detail| format!("  {detail}")))
        .collect()
}

fn limit(rules: &Rules) -> String {
    let jobs = match rules.scope {
        Scope::Batch => "all jobs of a batch",
        Scope::Shift => "all jobs of a shift",
        Scope::Open => "all unfinished jobs",
    };
    let amount = match rules.limit {
        Some(Limit::Total(total)) => rules.time_unit.show(total),
        Some(Limit::PerJob(each)) => format!("{} per job", rules.time_unit.show(each)),
        None => return "none, so there is no risk; `betaflow status` will suggest one".to_owned(),
    };
    format!("{amount}, for the sum of the flow times of {jobs}")
}

fn catalog(line: &LineSettings) -> String {
    let Some(file) = line.catalog_file() else {
        return "none; times come with arrivals, or are measured".to_owned();
    };
    let types = &line.rules.catalog;
    let names = Vec::from_iter(types.keys().take(TYPES_SHOWN).map(String::as_str)).join(", ");
    match types.len() {
        0 => format!("{file}, with no types"),
        1 => format!("{file}, with 1 type: {names}"),
        count @ ..=TYPES_SHOWN => format!("{file}, with {count} types: {names}"),
        count => format!("{file}, with {count} types: {names} and others"),
    }
}

/// The machines, and one line of text for each other way in which the line differs from a plain
/// flow line.
fn shop_details(rules: &Rules) -> Vec<String> {
    let machines = rules.stage_ids().filter_map(|stage| machines(rules, stage));
    let mut details: Vec<String> = machines.collect();
    match details.len() {
        0 => details.push("machines: one on each stage".to_owned()),
        listed if listed < rules.stages.len() => {
            details.push("machines of the other stages: one each".to_owned());
        }
        _ => {}
    }
    for (job_type, route) in rules.routes.iter().take(ROUTES_SHOWN) {
        let steps = route.iter().map(|&stage| rules.stage(stage).name.as_str());
        details.push(format!(
            "route of {job_type}: {}",
            Vec::from_iter(steps).join(" → ")
        ));
    }
    if rules.routes.len() > ROUTES_SHOWN {
        details.push(format!(
            "and {} more routes",
            rules.routes.len() - ROUTES_SHOWN
        ));
    }
    details.extend(rules.stages.iter().filter_map(|it| changeovers(rules, it)));
    if !rules.is_flow_line() {
        details.push(match rules.dispatch {
            Dispatch::All => "dispatch all: the plan orders every queue".to_owned(),
            Dispatch::Entry => {
                "dispatch entry: the plan orders the jobs that have not started".to_owned()
            }
        });
    }
    details
}

fn machines(rules: &Rules, stage: StageId) -> Option<String> {
    let names = rules
        .machines_of(stage)
        .map(|it| rules.machine(it).name.as_str());
    let (stage, names) = (&rules.stage(stage).name, Vec::from_iter(names));
    match names[..] {
        [] => Some(format!("machines of {stage}: unlimited")),
        [only] if only == stage => None,
        _ => Some(format!("machines of {stage}: {}", names.join(", "))),
    }
}

fn changeovers(rules: &Rules, stage: &Stage) -> Option<String> {
    let rows: Vec<_> = stage.changeovers.rows().collect();
    let times = || rows.iter().map(|(.., seconds)| *seconds);
    let least = rules.time_unit.show(times().reduce(f64::min)?);
    let most = rules.time_unit.show(times().reduce(f64::max)?);
    let summary = match rows[..] {
        [(None, None, _)] => most,
        [_] => format!("1 row, {most}"),
        _ => format!("{} rows, {least} to {most}", rows.len()),
    };
    Some(format!("changeover on {}: {summary}", stage.name))
}
