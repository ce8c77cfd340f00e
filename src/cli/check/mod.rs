//! `betaflow check`

mod lines;
mod services;

use std::io::Write;

use super::run::DaemonFlags;
use crate::config::Settings;
use crate::export::printable;

const EXAMPLES: &str = "\
It stores nothing, and works beside a running daemon. Run it as the user that runs the daemon.

Example:
  betaflow check --config /etc/betaflow/betaflow.toml";

/// Describe the settings, and find what would keep `run` from starting
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct CheckCommand {
    #[command(flatten)]
    flags: DaemonFlags,
    /// Also log in to Postgres, and check its tables. Otherwise no server is contacted
    #[arg(long)]
    connect: bool,
}

impl CheckCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.flags.overrides())?;
        let database = services::check_database(&settings, self.connect).await?;
        let warnings = services::check_addresses(&settings)?;
        let mut text = vec!["The settings are valid.".to_owned(), database];
        text.extend(services::describe_addresses(&settings));
        for (name, line) in &settings.lines {
            text.extend(lines::describe(name, line));
        }
        let warnings = warnings.into_iter().chain(settings.notices());
        text.extend(warnings.map(|warning| format!("Warning: {warning}")));
        let mut out = std::io::stdout().lock();
        for line in text {
            writeln!(out, "{}", printable(&line))?;
        }
        Ok(())
    }
}
