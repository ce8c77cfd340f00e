//! `betaflow check`

use std::io::Write;

use super::common::SettingsFile;
use crate::config::Settings;
use crate::export::printable;
use crate::schedule::{Dispatch, StageId};
use crate::shop::{Rules, Stage};

/// A catalog may have thousands of routes.
const ROUTES_SHOWN: usize = 10;

/// Validate the settings exactly as `run` does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  betaflow check --config /etc/betaflow/betaflow.toml")]
pub struct CheckCommand {
    #[command(flatten)]
    settings: SettingsFile,
}

impl CheckCommand {
    pub fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.settings.overrides(None))?;
        let mut out = std::io::stdout().lock();
        writeln!(out, "The settings are valid.")?;
        for (name, line) in &settings.lines {
            let stages = line.rules.stage_names().join(" → ");
            let topics = line.decoder.filters().join(", ");
            writeln!(
                out,
                "{}",
                printable(&format!("line {name}: {stages}; listens on {topics}"))
            )?;
            for detail in shop_details(&line.rules) {
                writeln!(out, "  {}", printable(&detail))?;
            }
        }
        for notice in settings.notices() {
            writeln!(out, "Warning: {}", printable(&notice))?;
        }
        Ok(())
    }
}

/// One line of text for each way in which the line differs from a plain flow line.
fn shop_details(rules: &Rules) -> Vec<String> {
    let machines = rules.stage_ids().filter_map(|stage| machines(rules, stage));
    let mut details: Vec<String> = machines.collect();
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
