//! `betaflow solve`

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::{SubsecRound, Utc};
use chrono_tz::Tz;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::de::DeserializeOwned;

use super::common::{BadInput, progress_bar, read_input};
use super::plan_view;
use crate::schedule::{Distribution, Method, Options, Stop};
use crate::shop::{
    Delivery, Draft, Event, Fact, Fingerprinted, Limit, Line, Receipt, Rules, Snapshot, Time,
    TimeUnit,
};
use crate::wire::{BatchTable, Due, JobRow, parse_duration, read_batch};

/// A shorter search is over before a bar could be read.
const BAR_AFTER: Duration = Duration::from_millis(300);
const BAR_STEPS: f64 = 1_000.0;

const EXAMPLES: &str = "\
The table has a `job` column, then `<stage>_mean` with `<stage>_variance` or `<stage>_sd` for each
stage in order, and optionally `type`, `quantity` and `due`.

Examples:
  betaflow solve config/pipes.csv --limit 160 --distribution normal
  betaflow solve jobs.xlsx --time-unit min --limit 8h --budget 10s --json";

/// Order one batch from a table
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SolveCommand {
    /// A CSV or xlsx table, or - for standard input
    file: PathBuf,
    /// The limit on total flow time: a number in the time unit, or a duration such as 8h
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    limit: Option<String>,
    /// Search on the true risk, or apply the paper's pairwise rules
    #[arg(long, default_value = "search", value_parser = one_of::<Method>(&["search", "constraints"]))]
    method: Method,
    /// The shape of durations
    #[arg(long, default_value = "lognormal", value_parser = one_of::<Distribution>(&["lognormal", "normal"]))]
    distribution: Distribution,
    /// The unit of bare numbers
    #[arg(long, value_name = "UNIT", default_value = "s", value_parser = one_of::<TimeUnit>(&["ms", "s", "min", "h"]))]
    time_unit: TimeUnit,
    /// The time zone of due dates that name none, such as Europe/Berlin
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Tz>,
    /// Only evaluate the table's own order
    #[arg(long)]
    keep_order: bool,
    /// How long to search
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = budget)]
    budget: Duration,
    /// Search a fixed amount instead, for the same result on every run; 1000 is about a second
    #[arg(long, value_name = "N", conflicts_with = "budget")]
    effort: Option<u64>,
    /// Seeds the sampling and the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// How many cores to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print the plan as JSON
    #[arg(long)]
    json: bool,
}

/// Takes the same words as the settings file does.
fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    words: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words.iter().copied())
        .try_map(|word| serde_json::from_value(word.into()))
}

fn budget(text: &str) -> Result<Duration, String> {
    let seconds = parse_duration(text, None)?;
    let budget = Duration::try_from_secs_f64(seconds)
        .ok()
        .filter(|budget| !budget.is_zero());
    budget.ok_or_else(|| "a budget is a time above 0, such as 100ms".to_owned())
}

impl SolveCommand {
    pub fn execute(self) -> anyhow::Result<()> {
        let limit = self.limit()?;
        let table = read_batch(&read_input(&self.file)?, self.time_unit, self.timezone);
        let table = table.map_err(|error| BadInput::in_file(&self.file, error))?;
        let now = Utc::now().trunc_subsecs(0);
        let snapshot = self.line(table, limit, now)?.snapshot(now, "solve");
        let plan = self.solve(&snapshot).plan;
        let mut out = std::io::stdout().lock();
        match self.json {
            true => writeln!(out, "{}", serde_json::to_string(&plan)?)?,
            false => write!(
                out,
                "{}",
                plan_view::render(&plan, self.time_unit, usize::MAX)
            )?,
        }
        Ok(())
    }

    fn limit(&self) -> Result<Option<Limit>, BadInput> {
        let read = |text: &String| match parse_duration(text, Some(self.time_unit))? {
            seconds if seconds > 0.0 => Ok(Limit::Total(seconds)),
            _ => Err("a limit is a time above 0".to_owned()),
        };
        self.limit
            .as_ref()
            .map(read)
            .transpose()
            .map_err(|why| BadInput(format!("--limit: {why}")))
    }

    /// A line on which every job of the table has just arrived.
    fn line(&self, table: BatchTable, limit: Option<Limit>, now: Time) -> Result<Line, BadInput> {
        let mut line = Line::new(Arc::new(Rules {
            time_unit: self.time_unit,
            limit,
            distribution: self.distribution,
            method: self.method,
            min_gain: 0.0,
            ..Rules::new("default", &table.stages)
        }));
        let receipt = Receipt {
            at: now,
            delivery: Delivery::Recorded,
        };
        for row in table.rows {
            let job = row.job.clone();
            let event =
                Fingerprinted::new(Event::bare(arrival(row, &table.stages, line.rules(), now)));
            line.apply(&event, receipt)
                .map_err(|why| BadInput::in_file(&self.file, format!("job {job:?}: {why}")))?;
        }
        Ok(line)
    }

    fn solve(&self, snapshot: &Snapshot) -> Draft {
        let options = Options {
            seed: self.seed,
            threads: self.threads.map_or(0, usize::from),
            ..snapshot.options()
        };
        let (bar, began) = (progress_bar("Searching", BAR_STEPS as u64), Instant::now());
        let report = |share: f64| {
            if began.elapsed() > BAR_AFTER {
                bar.set_position((share * BAR_STEPS) as u64);
            }
        };
        let used = || {
            let used = began.elapsed().div_duration_f64(self.budget);
            report(used);
            used
        };
        let draft = match (self.keep_order, self.effort) {
            (true, _) => snapshot.evaluate(&options),
            (false, Some(units)) => snapshot.search(
                &options,
                Stop::Effort {
                    units,
                    report: &report,
                },
            ),
            (false, None) => snapshot.search(&options, Stop::Budget(&used)),
        };
        draft.took(began.elapsed())
    }
}

fn arrival(row: JobRow, stages: &[String], rules: &Rules, now: Time) -> Fact {
    Fact::JobArrived {
        job: row.job,
        job_type: row.job_type,
        quantity: Some(row.quantity),
        due: row.due.map(|due| match due {
            Due::At(time) => time,
            Due::After(seconds) => rules.calendar.after(now, seconds),
        }),
        estimates: stages.iter().cloned().zip(row.estimates).collect(),
    }
}
