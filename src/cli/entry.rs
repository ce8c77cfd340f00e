//! Reads the command line, runs the command, and turns its end into an exit code.

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use clap::{CommandFactory, Parser, Subcommand};

use super::common::BadInput;
use super::logging::{self, LogOptions};
use super::{check, demo, history, import, init, replay, run, solve, status};
use crate::config::SettingsError;
use crate::daemon::DaemonError;
use crate::export::printable;
use crate::store::StoreError;

const EXAMPLES: &str = "\
Examples:
  betaflow demo                          Watch a simulated factory
  betaflow init log.csv > plant.toml     Write settings from a plant's own export
  betaflow run --config plant.toml       Run the daemon
  betaflow solve jobs.csv --limit 160    Find the best order for a table of jobs
  betaflow history moved --since 30d     See which estimates moved most";

/// Tells a factory which job to start next, when each job will finish, and how likely the jobs are
/// to exceed a limit on their total flow time
#[derive(Parser)]
#[command(name = "betaflow", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    log: LogOptions,
}

#[derive(Subcommand)]
enum Command {
    Init(init::InitCommand),
    Run(run::RunCommand),
    Demo(demo::DemoCommand),
    Solve(solve::SolveCommand),
    Replay(replay::ReplayCommand),
    History(history::HistoryCommand),
    Import(import::ImportCommand),
    Status(status::StatusCommand),
    Check(check::CheckCommand),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  betaflow completions bash > ~/.local/share/bash-completion/completions/betaflow"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

pub fn main() -> ExitCode {
    let cli = Cli::parse();
    logging::begin(&cli.log, matches!(cli.command, Command::Run(_)));
    let Err(error) = execute(cli.command) else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` has closed the pipe, which is no failure.
    if error
        .downcast_ref()
        .is_some_and(|cause: &io::Error| cause.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    cli.log.report(&printable(&format!("{error:#}")));
    let is_mismatch = matches!(error.downcast_ref(), Some(StoreError::StageMismatch(_)))
        || matches!(
            error.downcast_ref(),
            Some(DaemonError::Store(StoreError::StageMismatch(_)))
        );
    let is_bad_input = is_mismatch || error.is::<BadInput>() || error.is::<SettingsError>();
    ExitCode::from(if is_bad_input { 2 } else { 1 })
}

fn execute(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Run(command) => on_runtime(command.execute()),
        Command::Demo(command) => on_runtime(command.execute()),
        Command::Replay(command) => on_runtime(command.execute()),
        Command::History(command) => on_runtime(command.execute()),
        Command::Import(command) => on_runtime(command.execute()),
        Command::Init(command) => command.execute(),
        Command::Solve(command) => command.execute(),
        Command::Status(command) => command.execute(),
        Command::Check(command) => on_runtime(command.execute()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "betaflow", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}

fn on_runtime(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let outcome = runtime.block_on(Box::pin(command));
    // A search that is still winding down holds nothing worth waiting for.
    runtime.shutdown_timeout(Duration::from_millis(100));
    outcome
}
