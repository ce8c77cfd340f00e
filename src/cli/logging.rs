//! Logs go to standard error, as text or as JSON lines.

use std::io::{IsTerminal, Write, stderr};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::mqtt::embedded_broker_log;

#[derive(clap::Args)]
#[command(next_help_heading = "Logging")]
pub struct LogOptions {
    /// How logs are written
    #[arg(
        long,
        global = true,
        env = "BETAFLOW_LOG_FORMAT",
        default_value = "text",
        value_name = "FORMAT"
    )]
    log_format: LogFormat,
    /// error, warn, info or debug [default: info for run, else warn]
    #[arg(long, global = true, env = "BETAFLOW_LOG_LEVEL", value_name = "LEVEL")]
    log_level: Option<LevelFilter>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

pub fn begin(options: &LogOptions, is_daemon: bool) {
    let usual = if is_daemon {
        LevelFilter::INFO
    } else {
        LevelFilter::WARN
    };
    // Only betaflow's own messages are logged, because a library's could hold a password.
    let own = Targets::new().with_target("betaflow", options.log_level.unwrap_or(usual));
    // With the disk full, a log that cannot be written must not bring the daemon down.
    let layer = tracing_subscriber::fmt::layer()
        .with_writer(stderr)
        .with_target(false)
        .log_internal_errors(false);
    let layer = match options.log_format {
        LogFormat::Text => layer.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => layer.json().flatten_event(true).boxed(),
    };
    tracing_subscriber::registry()
        .with(layer.with_filter(own))
        .with(embedded_broker_log())
        .init();
}

impl LogOptions {
    /// Says why the command failed.
    pub fn report(&self, failure: &str) {
        match self.log_format {
            LogFormat::Text => drop(writeln!(stderr(), "error: {failure}")),
            LogFormat::Json => tracing::error!("{failure}"),
        }
    }
}
