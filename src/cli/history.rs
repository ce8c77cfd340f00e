//! `betaflow history`

use std::io::{Write, stdout};

use futures_util::TryStreamExt;

use super::common::{BadInput, SettingsFile};
use super::history_names::check_names;
use super::track_record::{print_job_record, print_record};
use crate::config::Settings;
use crate::daemon::instance_name;
use crate::export::{Format, Tabular, Units, Writer, pages, parse_moment};
use crate::store::{
    Access, ClosedBatchRow, DriftRow, EstimateRow, Filter, FinishedJobRow, HistoryRow, RiskRow,
    Store,
};

const EXAMPLES: &str = "\
Examples:
  betaflow history moved --since 30d
  betaflow history estimates --type pipe-3 --stage m1 --since 2026-03-01 --format csv
  betaflow history estimates --machine lathe-a --since 7d
  betaflow history batches --line pipes
  betaflow history jobs --type pipe-3 --since 7d";

/// Print stored history, oldest first; it works beside a running daemon
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct HistoryCommand {
    kind: HistoryKind,
    #[command(flatten)]
    settings: SettingsFile,
    /// sqlite://FILE or postgres://USER@HOST/DATABASE
    #[arg(long, value_name = "URL")]
    database: Option<String>,
    /// Only this line
    #[arg(long)]
    line: Option<String>,
    /// Only this job type
    #[arg(long = "type", value_name = "TYPE", allow_hyphen_values = true)]
    job_type: Option<String>,
    /// Only this stage
    #[arg(long)]
    stage: Option<String>,
    /// Only the measurements of this machine
    #[arg(long)]
    machine: Option<String>,
    /// From this time, date or age (30d) on
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Up to, not including, this time, date or age
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
    /// A table is in the line's unit, or in seconds without its settings; CSV and JSON are in seconds
    #[arg(long, default_value = "table")]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum HistoryKind {
    /// Each estimate just after each measurement
    Estimates,
    /// Searched plans, with their cause and order
    Risk,
    /// Closed batches beside their forecasts
    Batches,
    /// Finished jobs beside their first forecasts
    Jobs,
    /// Lasting changes in estimates
    Drift,
    /// Estimates by how far they moved, furthest first
    Moved,
    /// Whether the forecasts of batches and of jobs came true
    TrackRecord,
}

impl HistoryCommand {
    pub async fn execute(self) -> anyhow::Result<()> {
        let settings = Settings::load(&self.settings.overrides(self.database.as_ref()))?;
        let filter = self.filter(&settings)?;
        let units = settings
            .lines
            .iter()
            .map(|(name, line)| (name.clone(), line.rules.time_unit));
        let units: Units = units.collect();
        let store = Store::open(&settings.database, Access::Read, &instance_name()).await?;
        check_names(&filter, &settings, &store).await?;
        match self.kind {
            HistoryKind::Estimates => self.stream::<EstimateRow>(&store, &filter, units).await?,
            HistoryKind::Risk => {
                self.stream::<RiskRow>(&store, &filter, units).await?;
                self.explain_limit()?;
            }
            HistoryKind::Drift => self.stream::<DriftRow>(&store, &filter, units).await?,
            HistoryKind::Moved => self.print(&store.movements(&filter).await?, units)?,
            HistoryKind::TrackRecord => {
                let record = store.track_record(&filter).await?;
                print_record(self.format, &record)?;
                if self.format == Format::Table {
                    print_job_record(&record.jobs)?;
                }
            }
            HistoryKind::Jobs => {
                self.stream::<FinishedJobRow>(&store, &filter, units)
                    .await?;
                if self.format == Format::Table {
                    print_job_record(&store.job_track_record(&filter).await?)?;
                }
            }
            HistoryKind::Batches => {
                self.stream::<ClosedBatchRow>(&store, &filter, units)
                    .await?;
                self.explain_limit()?;
                if self.format == Format::Table {
                    writeln!(stdout())?;
                    print_record(self.format, &store.track_record(&filter).await?)?;
                }
            }
        }
        store.close().await;
        Ok(())
    }

    fn filter(&self, settings: &Settings) -> Result<Filter, BadInput> {
        let by_estimate = matches!(
            self.kind,
            HistoryKind::Estimates | HistoryKind::Drift | HistoryKind::Moved
        );
        if !by_estimate && self.stage.is_some() {
            return Err(BadInput(
                "--stage is for estimates, drift and moved".to_owned(),
            ));
        }
        if !by_estimate && self.kind != HistoryKind::Jobs && self.job_type.is_some() {
            return Err(BadInput(
                "--type is for estimates, drift, moved and jobs".to_owned(),
            ));
        }
        if self.kind != HistoryKind::Estimates && self.machine.is_some() {
            return Err(BadInput(
                "--machine is for estimates, whose rows are single measurements".to_owned(),
            ));
        }
        let zone = settings
            .line(self.line.as_deref())
            .ok()
            .and_then(|line| line.dialect.timezone);
        let moment = |flag: &str, text: &Option<String>| {
            let moment = text
                .as_ref()
                .map(|text| parse_moment(text, zone, chrono::Utc::now()));
            moment
                .transpose()
                .map_err(|why| BadInput(format!("{flag}: {why}")))
        };
        Ok(Filter {
            line: self.line.clone(),
            job_type: self.job_type.clone(),
            stage: self.stage.clone(),
            machine: self.machine.clone(),
            since: moment("--since", &self.since)?,
            until: moment("--until", &self.until)?,
            newest_first: false,
        })
    }

    async fn stream<R: HistoryRow + Tabular>(
        &self,
        store: &Store,
        filter: &Filter,
        units: Units,
    ) -> anyhow::Result<()> {
        let mut writer = Writer::<R>::new(self.format, units);
        let mut pages = std::pin::pin!(pages::<R>(store.clone(), filter.clone()));
        while let Some(rows) = pages.try_next().await? {
            stdout().write_all(&writer.page(&rows))?;
        }
        Ok(stdout().write_all(writer.end())?)
    }

    fn print<R: Tabular>(&self, rows: &[R], units: Units) -> std::io::Result<()> {
        let mut writer = Writer::<R>::new(self.format, units);
        stdout().write_all(&writer.page(rows))?;
        stdout().write_all(writer.end())
    }

    fn explain_limit(&self) -> std::io::Result<()> {
        match self.format {
            Format::Table => writeln!(stdout(), "A limit is on the sum of all jobs' flow times."),
            _ => Ok(()),
        }
    }
}
