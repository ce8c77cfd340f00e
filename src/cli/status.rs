//! `betaflow status`

use std::io::Write;
use std::time::Duration;

use anyhow::{Context, bail};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::de::DeserializeOwned;

use super::common::BadInput;
use super::plan_view::{self, MachineColumns, PlanStyle};
use crate::config::HttpSettings;
use crate::export::printable;
use crate::http::LineSummary;
use crate::shop::Plan;

const JOBS_SHOWN: usize = 20;
const LARGEST_ANSWER: u64 = 64 << 20;

const EXAMPLES: &str = "\
A token is taken from BETAFLOW_HTTP_TOKEN, or from the file that BETAFLOW_HTTP_TOKEN_FILE names.

Example:
  betaflow status --url http://127.0.0.1:8470";

/// Show the running daemon's plans
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct StatusCommand {
    /// The daemon's HTTP address [default: http://127.0.0.1:8470]
    #[arg(long)]
    url: Option<String>,
}

/// The daemon answered 503, for this reason.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Unavailable(String);

struct Api {
    root: String,
    agent: ureq::Agent,
    token: Option<String>,
}

impl StatusCommand {
    pub fn execute(self) -> anyhow::Result<()> {
        let api = Api::at(self.url)?;
        let mut out = std::io::stdout().lock();
        let mut unavailable = 0;
        for (index, line) in api.get::<Vec<LineSummary>>("lines")?.iter().enumerate() {
            let name = utf8_percent_encode(&line.line, NON_ALPHANUMERIC);
            let gap = if index > 0 { "\n" } else { "" };
            if let Some(reason) = &line.stopped {
                writeln!(
                    out,
                    "{gap}Line {} is stopped: {}",
                    printable(&line.line),
                    printable(reason)
                )?;
                continue;
            }
            let plan: Plan = match api.get(&format!("lines/{name}/plan")) {
                Ok(plan) => plan,
                Err(error) => {
                    let Unavailable(reason) = error.downcast()?;
                    writeln!(
                        out,
                        "{gap}Line {} has no plan: {}",
                        printable(&line.line),
                        printable(&reason)
                    )?;
                    unavailable += 1;
                    continue;
                }
            };
            let state = match (line.owned, line.connected) {
                (false, _) => ", run by another instance or by none",
                (true, false) => ", not connected to the broker",
                (true, true) => "",
            };
            let at = plan.at.format("%F %T UTC");
            writeln!(out, "{gap}Line {} at {at}{state}", printable(&line.line))?;
            let style = PlanStyle {
                unit: line.time_unit,
                most_jobs: JOBS_SHOWN,
                objective: line.objective,
                machines: line.shop.then_some(MachineColumns::Present),
            };
            write!(out, "{}", plan_view::render(&plan, style))?;
        }
        if unavailable > 0 {
            bail!("{} could not give the plan of every line", api.root);
        }
        Ok(())
    }
}

impl Api {
    fn at(url: Option<String>) -> anyhow::Result<Self> {
        let variable = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let url = url.or_else(|| variable("BETAFLOW_HTTP_LISTEN"));
        let url = url
            .as_deref()
            .unwrap_or(HttpSettings::DEFAULT_LISTEN)
            .trim_end_matches('/');
        let address = url.strip_prefix("http://").unwrap_or(url);
        if address.contains("://") || address.contains('@') {
            bail!(BadInput(
                "--url: write http://HOST:PORT, with no password".to_owned()
            ));
        }
        let in_file = variable("BETAFLOW_HTTP_TOKEN_FILE").map(|path| {
            std::fs::read_to_string(&path)
                .map_err(|cause| BadInput(format!("BETAFLOW_HTTP_TOKEN_FILE: {path}: {cause}")))
        });
        let settings = ureq::Agent::config_builder()
            .timeout_global(Some(Duration::from_secs(10)))
            .http_status_as_error(false)
            .proxy(None);
        Ok(Self {
            root: format!("http://{address}"),
            agent: settings.build().into(),
            token: in_file
                .transpose()?
                .or_else(|| variable("BETAFLOW_HTTP_TOKEN")),
        })
    }

    fn get<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<T> {
        let root = &self.root;
        let mut request = self.agent.get(format!("{root}/api/v1/{path}"));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {}", token.trim()));
        }
        let mut answer = request
            .call()
            .with_context(|| format!("no betaflow answers at {root}; start one, or pass --url"))?;
        let status = answer.status();
        let body = answer
            .body_mut()
            .with_config()
            .limit(LARGEST_ANSWER)
            .read_to_string()?;
        match status.as_u16() {
            200 => serde_json::from_str(&body)
                .with_context(|| format!("what answers at {root} is no betaflow")),
            503 => {
                let answer: serde_json::Value = serde_json::from_str(&body).unwrap_or_default();
                let reason = answer["error"].as_str().map(str::to_owned);
                bail!(Unavailable(
                    reason.unwrap_or_else(|| format!("{root} answered {status}"))
                ))
            }
            401 => bail!("{root} wants its token; set BETAFLOW_HTTP_TOKEN"),
            _ => bail!(
                "{root} answered {status}: {}",
                body.chars().take(300).collect::<String>()
            ),
        }
    }
}
