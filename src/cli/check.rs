//! `betaflow check`

use std::io::Write;

use super::common::SettingsFile;
use crate::config::Settings;
use crate::export::printable;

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
        }
        Ok(())
    }
}
