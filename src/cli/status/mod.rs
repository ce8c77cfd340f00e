//! `betaflow status`

mod api;

use std::io::Write;
use std::path::PathBuf;

use anyhow::bail;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use self::api::{Api, Unavailable};
use super::common::BadInput;
use super::plan_view::{self, MachineColumns, PlanStyle};
use crate::daemon::RecentRejection;
use crate::export::printable;
use crate::http::LineSummary;
use crate::shop::Plan;
use crate::wire::unknown_name;

const JOBS_SHOWN: usize = 20;
const REASONS_SHOWN: usize = 3;

const EXAMPLES: &str = "\
A token is taken from BETAFLOW_HTTP_TOKEN, from the file that BETAFLOW_HTTP_TOKEN_FILE names, or
from the settings.

Examples:
  betaflow status --url http://127.0.0.1:8470
  betaflow status --config plant.toml --line pipes";

/// Show the running daemon's plans
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct StatusCommand {
    /// The daemon's HTTP address [default: that of the settings, or http://127.0.0.1:8470]
    #[arg(long)]
    url: Option<String>,
    /// The daemon's settings file, for its address and token [default: BETAFLOW_CONFIG, unless --url is given]
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Only this line
    #[arg(long)]
    line: Option<String>,
}

impl StatusCommand {
    pub fn execute(self) -> anyhow::Result<()> {
        let api = Api::at(self.url, self.config.as_deref())?;
        let mut lines: Vec<LineSummary> = api.get("lines")?;
        if let Some(wanted) = &self.line {
            let names: Vec<&str> = lines.iter().map(|it| it.line.as_str()).collect();
            if !names.contains(&wanted.as_str()) {
                let reason = unknown_name("line", wanted, &names);
                bail!(BadInput(format!("--line: {reason}")));
            }
            lines.retain(|it| it.line == *wanted);
        }
        let mut out = std::io::stdout().lock();
        let mut has_every_plan = true;
        for (index, line) in lines.iter().enumerate() {
            if index > 0 {
                writeln!(out)?;
            }
            has_every_plan &= show_plan(&mut out, &api, line)?;
            show_rejections(&mut out, &api, line)?;
        }
        if !has_every_plan {
            bail!("{} could not give the plan of every line", api.root);
        }
        Ok(())
    }
}

fn route(line: &LineSummary, leaf: &str) -> String {
    let name = utf8_percent_encode(&line.line, NON_ALPHANUMERIC);
    format!("lines/{name}/{leaf}")
}

/// Returns false if the daemon could not work out the plan.
fn show_plan(out: &mut impl Write, api: &Api, line: &LineSummary) -> anyhow::Result<bool> {
    let name = printable(&line.line);
    if let Some(reason) = &line.stopped {
        writeln!(out, "Line {name} is stopped: {}", printable(reason))?;
        return Ok(true);
    }
    let mut plan: Plan = match api.get(&route(line, "plan")) {
        Ok(plan) => plan,
        Err(error) => {
            let Unavailable(reason) = error.downcast()?;
            writeln!(out, "Line {name} has no plan: {}", printable(&reason))?;
            return Ok(false);
        }
    };
    if let (Some(outlook), None) = (&mut plan.outlook, plan.limit) {
        // The suggested limit needs this percentile, which the plan itself leaves out.
        let distribution: serde_json::Value = api.get(&route(line, "distribution"))?;
        outlook.p90 = distribution["outlook"][89].as_f64().unwrap_or_default();
    }
    let state = match (line.owned, line.connected) {
        (false, _) => ", run by another instance or by none",
        (true, false) => ", not connected to the broker",
        (true, true) => "",
    };
    writeln!(out, "Line {name} at {}{state}", plan.at.format("%F %T UTC"))?;
    let style = PlanStyle {
        unit: line.time_unit,
        most_jobs: JOBS_SHOWN,
        objective: line.objective,
        machines: line.shop.then_some(MachineColumns::Present),
    };
    write!(out, "{}", plan_view::render(&plan, style))?;
    Ok(true)
}

/// Shows the count, and the latest reasons that differ.
fn show_rejections(out: &mut impl Write, api: &Api, line: &LineSummary) -> anyhow::Result<()> {
    let count = match line.rejected {
        0 => return Ok(()),
        1 => "1 event was".to_owned(),
        count => format!("{count} events were"),
    };
    writeln!(
        out,
        "{count} rejected since the daemon started, most recently:"
    )?;
    let mut shown = Vec::new();
    for RecentRejection { at, rejected } in api.get::<Vec<_>>(&route(line, "rejected"))? {
        if shown.len() < REASONS_SHOWN && !shown.contains(&rejected.reason) {
            let at = at.format("%F %T UTC");
            writeln!(out, "  {at}  {}", printable(&rejected.reason))?;
            shown.push(rejected.reason);
        }
    }
    Ok(())
}
