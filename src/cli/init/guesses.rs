//! Writes the settings that describe the shop: its stages, machines and routes.

use std::collections::BTreeMap;

use super::text::{SettingsText, toml_key, toml_list, toml_string};
use crate::schedule::StageId;
use crate::shop::limits::{DURATION_SECONDS, ROUTE_STEPS};
use crate::shop::{Rules, TimeUnit};
use crate::wire::{Capacity, GuessedStage, OTHER_STAGE, OperationLog, TableHints};

const ACTIVITIES_SHOWN: usize = 8;
/// It takes so many operations beyond each type's first to tell whether quantity matters.
const FEWEST_COMPARED: usize = 10;
/// A stage's time grows with the quantity to some power, which is 1 for work on each unit.
const LEAST_POWER: f64 = 0.5;

/// The logarithms of the units and of the time of some operations.
type Points = Vec<(f64, f64)>;

pub fn write_stages(text: &mut SettingsText, stages: &[GuessedStage]) {
    let names: Vec<&str> = stages.iter().map(|it| it.name.as_str()).collect();
    let mut comment =
        "The steps of the work, in the order in which jobs tend to reach them.".to_owned();
    if names.contains(&OTHER_STAGE) {
        comment += &format!(" A row of a log that fits no stage counts for \"{OTHER_STAGE}\".");
    }
    text.setting(&comment, "stages", &toml_list(&names));
}

pub fn write_columns(text: &mut SettingsText, hints: &TableHints) {
    let mut titles: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for (field, title) in hints.columns() {
        titles.entry(field).or_default().push(toml_string(title));
    }
    let entry = |(field, titles): (&&str, &Vec<String>)| match &titles[..] {
        [title] => format!("{field} = {title}"),
        _ => format!("{field} = [{}]", titles.join(", ")),
    };
    if !titles.is_empty() {
        let entries = Vec::from_iter(titles.iter().map(entry)).join(", ");
        let comment = "What --column said, so that the other commands need not be told again.";
        text.setting(comment, "columns", &format!("{{ {entries} }}"));
    }
}

pub fn write_machines(text: &mut SettingsText, line: &str, stages: &[GuessedStage]) {
    let is_plain = |it: &GuessedStage| it.capacity == Capacity::Machines(vec![it.name.clone()]);
    if stages
        .iter()
        .all(|it| is_plain(it) && it.activities.len() <= 1)
    {
        return;
    }
    text.section(&format!("lines.{}.machines", toml_key(line)));
    text.comment(
        "A stage's machines are alike: any of them can take any of its jobs. A count says how many \
         jobs the log shows there at once. A stage that is not listed has one machine.",
    );
    for stage in stages
        .iter()
        .filter(|it| !is_plain(it) || it.activities.len() > 1)
    {
        if let activities @ [_, _, ..] = &stage.activities[..] {
            let shown = activities[..activities.len().min(ACTIVITIES_SHOWN)].join("; ");
            let more = if activities.len() > ACTIVITIES_SHOWN {
                " and more"
            } else {
                ""
            };
            text.comment(&format!("In the log: {shown}{more}"));
        }
        let machines = match &stage.capacity {
            Capacity::Machines(names) => toml_list(names),
            Capacity::Count(count) => count.to_string(),
            Capacity::Unlimited => toml_string("unlimited"),
        };
        text.line(&format!("{} = {machines}", toml_key(&stage.name)));
    }
}

/// Returns the stages on which larger jobs of a type take hardly longer than smaller ones.
pub fn write_whole_job(text: &mut SettingsText, log: &OperationLog, rules: &Rules) -> Vec<String> {
    let mut points: BTreeMap<StageId, BTreeMap<&str, Points>> = BTreeMap::new();
    for operation in log.operations.iter().filter(|it| it.units > 0.0) {
        if let Some(seconds) = operation.seconds.filter(|&it| it > 0.0) {
            let of_stage = points.entry(operation.stage).or_default();
            let of_type = of_stage
                .entry(log.jobs[operation.job].type_or_any())
                .or_default();
            of_type.push((operation.units.ln(), seconds.ln()));
        }
    }
    let is_whole_job = |stage: &StageId| {
        let power = points
            .get(stage)
            .and_then(|by_type| slope(by_type.values()));
        power.map_or(rules.stage(*stage).whole_job, |(power, error)| {
            power + 2.0 * error < LEAST_POWER
        })
    };
    let stages = rules.stage_ids().filter(is_whole_job);
    let names: Vec<String> = stages.map(|it| rules.stage(it).name.clone()).collect();
    if !names.is_empty() || rules.stages.iter().any(|it| it.whole_job) {
        let comment = "On these stages a large job took hardly longer than a small one, so their times \
                       are for the whole job. On all others they are per unit.";
        text.setting(comment, "whole_job", &toml_list(&names));
    }
    names
}

/// The slope of parallel lines through the groups of points, by least squares, and its standard error.
fn slope<'a>(groups: impl Iterator<Item = &'a Points>) -> Option<(f64, f64)> {
    let (mut xx, mut xy, mut yy, mut freedom) = (0.0, 0.0, 0.0, 0);
    for points in groups {
        let count = points.len() as f64;
        let (mean_x, mean_y) = (points.iter()).fold((0.0, 0.0), |sum, (x, y)| {
            (sum.0 + x / count, sum.1 + y / count)
        });
        for (x, y) in points.iter().map(|(x, y)| (x - mean_x, y - mean_y)) {
            (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
        }
        freedom += points.len() - 1;
    }
    (freedom >= FEWEST_COMPARED && xx > 1e-6).then(|| {
        let residual: f64 = (yy - xy * xy / xx) / (freedom - 1) as f64;
        (xy / xx, (residual.max(0.0) / xx).sqrt())
    })
}

/// Writes each stage's median time per unit. A stage with no times in the log gets none.
pub fn write_typical(
    text: &mut SettingsText,
    line: &str,
    log: &OperationLog,
    rules: &Rules,
    whole_job: &[String],
) {
    let mut times: BTreeMap<StageId, Vec<f64>> = BTreeMap::new();
    for operation in &log.operations {
        let units = match whole_job.contains(&rules.stage(operation.stage).name) {
            true => Some(1.0),
            false => Some(operation.units)
                .filter(|&it| it > 0.0)
                .or(log.jobs[operation.job].quantity),
        };
        let per_unit = operation
            .seconds
            .map(|seconds| seconds / units.unwrap_or(1.0));
        times.entry(operation.stage).or_default().extend(per_unit);
    }
    times.retain(|_, times| !times.is_empty());
    if times.is_empty() {
        return;
    }
    text.section(&format!("lines.{}.typical", toml_key(line)));
    text.comment(
        "Each stage's median time in the log, per unit. It stands in until the stage's first \
         measurement, so that the line can forecast from its first job.",
    );
    for (stage, times) in &mut times {
        times.sort_by(f64::total_cmp);
        let median = times[times.len() / 2].min(DURATION_SECONDS / 2.0);
        let unit = if median < 60.0 {
            TimeUnit::S
        } else {
            TimeUnit::Min
        };
        text.line(&format!(
            "{} = \"{}\"",
            toml_key(&rules.stage(*stage).name),
            unit.show(median)
        ));
    }
}

/// Writes each type's commonest route, and returns the number of types.
pub fn write_routes(
    text: &mut SettingsText,
    line: &str,
    log: &OperationLog,
    rules: &Rules,
) -> usize {
    let mut by_type: BTreeMap<&str, Vec<Vec<StageId>>> = BTreeMap::new();
    for (job, operations) in log.by_job().filter(|(job, _)| job.type_or_any() != "*") {
        let route = operations.iter().take(ROUTE_STEPS).map(|it| it.stage);
        by_type
            .entry(job.type_or_any())
            .or_default()
            .push(route.collect());
    }
    let mut lines = Vec::new();
    let mut is_flow_line = true;
    for (job_type, routes) in &mut by_type {
        routes.sort_by(|one, other| (one.len(), one).cmp(&(other.len(), other)));
        // Of equally common routes, one of middling length is least likely to be cut off or reworked.
        let usual_length = routes[routes.len() / 2].len();
        let rank = |it: &&[Vec<StageId>]| {
            (
                it.len(),
                std::cmp::Reverse(it[0].len().abs_diff(usual_length)),
            )
        };
        let Some(same) = routes.chunk_by(|one, other| one == other).max_by_key(rank) else {
            continue;
        };
        is_flow_line &= same[0].iter().copied().eq(rules.stage_ids());
        let steps: Vec<&str> = same[0]
            .iter()
            .map(|&it| rules.stage(it).name.as_str())
            .collect();
        let (key, route) = (toml_key(job_type), toml_string(&steps.join(" > ")));
        lines.push(format!(
            "{key} = {route}  # {} of {}",
            same.len(),
            routes.len()
        ));
    }
    if !is_flow_line {
        text.section(&format!("lines.{}.routes", toml_key(line)));
        text.comment(
            "Each type's commonest route, and how many of its jobs took it. An arrival may bring a route \
             of its own. A type that is not listed passes every stage in order.",
        );
        lines.iter().for_each(|line| text.line(line));
    }
    by_type.len()
}
