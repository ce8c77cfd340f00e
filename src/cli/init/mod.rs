//! `betaflow init`

mod calendar;
mod guesses;
mod limit;
mod text;

use std::collections::{BTreeSet, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use chrono_tz::Tz;

use self::text::{SettingsText, toml_key, toml_string};
use super::common::{BadInput, one_of, read_input};
use super::tables::{BadRows, TableFlags, say, say_notes};
use crate::config::{Overrides, Settings};
use crate::shop::{Rules, TimeUnit};
use crate::wire::{LogTable, Reports, TableError, TableHints, guess_stages};

const STARTER: &str = include_str!("starter.toml");
const DEFAULT_LINE: &str = "shop";

const EXAMPLES: &str = "\
The table is an operation log: each row has a job, a stage or a machine, and its times. The settings
go to standard output, and what was guessed to standard error.

Examples:
  betaflow init mes-export.csv --timezone Europe/Berlin > plant.toml
  betaflow init export.xlsx --column quantity=Menge > plant.toml
  betaflow init > plant.toml";

/// Write settings for the line that a table of past work shows, or else a starter
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct InitCommand {
    /// A CSV or xlsx table, or - for standard input
    file: Option<PathBuf>,
    /// The line's name [default: shop, or those that the table names]
    #[arg(long)]
    line: Option<String>,
    /// The plant's time zone, such as Europe/Berlin [default: UTC]
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Tz>,
    /// The unit of bare numbers
    #[arg(long, value_name = "UNIT", default_value = "min", value_parser = one_of::<TimeUnit>(&["ms", "s", "min", "h"]))]
    time_unit: TimeUnit,
    #[command(flatten)]
    table: TableFlags,
}

impl InitCommand {
    pub fn execute(self) -> anyhow::Result<()> {
        let name = self.line.as_deref().unwrap_or(DEFAULT_LINE);
        let Some(path) = &self.file else {
            let text = (STARTER.replace("{unit}", self.time_unit.symbol()))
                .replace("{zone}", self.zone().name())
                .replace("{key}", &toml_key(name))
                .replace("{name}", &crate::export::printable(name));
            return print_if_valid(&text);
        };
        let in_file = |error: TableError| BadInput::in_file(path, error);
        let hints = self.table.hints([])?;
        let mut table = LogTable::open(&read_input(path)?, &hints).map_err(in_file)?;
        let column = table.lines().map_err(in_file)?;
        let (title, mut names) =
            column.map_or_else(Default::default, |(title, names)| (title.to_owned(), names));
        if names.len() <= 1 && (self.line.is_some() || names.iter().all(String::is_empty)) {
            table.ignore_lines();
            names = BTreeSet::from([name.to_owned()]);
        } else if self.line.is_some() {
            names = BTreeSet::from([name.to_owned()]);
        }
        say(&table.columns().to_string())?;

        let (mut text, mut bad_rows) = (SettingsText::default(), BadRows::of(path));
        text.comment(&format!(
            "`betaflow init` guessed these settings from {}. Read them through, since a log cannot \
             show everything. `betaflow check --config FILE` checks them after a change.",
            path.file_name().unwrap_or_default().display()
        ));
        let mut jobs = HashSet::new();
        for name in &names {
            let is_own = |cell: &str| cell == name;
            let mut reports = table
                .read(self.time_unit, self.timezone, is_own)
                .map_err(in_file)?;
            bad_rows.add(std::mem::take(&mut reports.bad_rows))?;
            let has_jobs = table.require_jobs().is_ok();
            let shared = reports
                .jobs
                .iter()
                .find(|job| has_jobs && !jobs.insert(job.name.clone()));
            let obstacle = match shared {
                Some(job) => Some(format!("the job {:?} is on two of the lines in", job.name)),
                None if !is_line_name(name) && !title.is_empty() => {
                    Some(format!("{name:?} cannot be a line's name, and stands in"))
                }
                None => None,
            };
            if let Some(obstacle) = obstacle {
                let reason = format!(
                    "{obstacle} the column {title:?}; to make one line of all rows, pass --column ignore={title:?}"
                );
                return Err(BadInput::in_file(path, reason).into());
            }
            if reports.row_count() == 0 {
                return Err(BadInput::in_file(
                    path,
                    format!("there is no usable row for the line {name:?}"),
                )
                .into());
            }
            self.add_line(&mut text, name, reports, &table, &hints, path)?;
        }
        print_if_valid(text.as_str())?;
        Ok(bad_rows.verdict("run the command again if they matter")?)
    }

    fn zone(&self) -> Tz {
        self.timezone.unwrap_or(Tz::UTC)
    }

    /// The log is read by the settings written so far, so that the rest fits what `import` and
    /// `replay` will make of it.
    fn add_line(
        &self,
        text: &mut SettingsText,
        name: &str,
        reports: Reports,
        table: &LogTable,
        hints: &TableHints,
        path: &Path,
    ) -> anyhow::Result<()> {
        let (stages, mut notes) = guess_stages(&reports);
        let calendar = calendar::guess(&reports, self.zone());
        let rows = reports.row_count();
        let has_only_ends = !reports.has_durations() && reports.stated_times().next().is_some();
        let mut own = SettingsText::default();
        own.section(&format!("lines.{}", toml_key(name)));
        guesses::write_stages(&mut own, &stages);
        own.setting(
            "The unit of bare numbers in events and tables.",
            "time_unit",
            &toml_string(self.time_unit.symbol()),
        );
        let about_zone = match self.timezone {
            Some(_) => "The zone of times that name none.",
            None => {
                "The log was read in UTC. Name the plant's zone here, such as \"Europe/Berlin\", before you import it."
            }
        };
        own.setting(about_zone, "timezone", &toml_string(self.zone().name()));
        guesses::write_columns(&mut own, hints);
        if has_only_ends {
            own.setting(
                "The log says only when work ended. So each machine is taken to start its next job as soon as it can.",
                "starts",
                "\"assumed\"",
            );
        }
        calendar::write(&mut own, calendar.as_ref());
        let mut machines = SettingsText::default();
        guesses::write_machines(&mut machines, name, &stages);
        let rules = rules_of(&format!("{}{}", own.as_str(), machines.as_str()), name)?;

        let mut log = reports.into_operations(&rules);
        if let Some(error) = log.bad_rows.pop() {
            return Err(BadInput::in_file(path, error).into());
        }
        let has_jobs = table.require_jobs().is_ok();
        let whole_job = guesses::write_whole_job(&mut own, &log, &rules);
        let limit = limit::guess(&log, &rules).filter(|_| has_jobs);
        limit::write(&mut own, limit.as_ref());
        text.append(&own);
        text.append(&machines);
        guesses::write_typical(text, name, &log, &rules, &whole_job);
        let routes = if has_jobs {
            guesses::write_routes(text, name, &log, &rules)
        } else {
            0
        };

        notes.append(&mut log.notes);
        say_notes(&notes)?;
        let (jobs, operations) = (log.by_job().count(), log.operations.len());
        say(&match has_jobs {
            true => format!(
                "Line {name}: {rows} rows make {operations} operations of {jobs} jobs. These are guesses:"
            ),
            false => format!(
                "Line {name}: {rows} rows name no job, so they show no routes. These are guesses:"
            ),
        })?;
        let summary = [
            Some(format!(
                "{} stages with {} machines, and the routes of {routes} types",
                stages.len(),
                rules.machines.len()
            )),
            Some(calendar.map_or("work goes on at all hours".to_owned(), |it| it.to_string())),
            Some(format!(
                "quantity does not matter on {}",
                whole_job.join(", ")
            ))
            .filter(|_| !whole_job.is_empty()),
            Some(limit.map_or(
                "no limit, since too few jobs have finished in the log".to_owned(),
                |it| it.to_string(),
            )),
        ];
        Ok(summary
            .iter()
            .flatten()
            .try_for_each(|guess| say(&format!("  {guess}")))?)
    }
}

fn is_line_name(name: &str) -> bool {
    rules_of(&format!("[lines.{}]", toml_key(name)), name).is_ok()
}

fn rules_of(text: &str, line: &str) -> anyhow::Result<Arc<Rules>> {
    let settings = Settings::parse(text, &Overrides::default())?;
    Ok(settings.line(Some(line))?.rules.clone())
}

fn print_if_valid(text: &str) -> anyhow::Result<()> {
    Settings::parse(text, &Overrides::default())?;
    Ok(std::io::stdout().write_all(text.as_bytes())?)
}
