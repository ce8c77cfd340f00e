//! `betaflow solve`

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use chrono::{SubsecRound, Utc};
use chrono_tz::Tz;

use super::common::{BadInput, SettingsFile, one_of, progress_bar, read_input};
use super::plan_view::{self, PlanStyle};
use super::tables::{TableFlags, say};
use crate::config::{LineSettings, Settings, check_method};
use crate::schedule::{Dispatch, Distribution, Method, Objective, Options, Stop};
use crate::shop::{
    Delivery, Draft, Event, Fact, Fingerprinted, Limit, Line, Receipt, Rules, Snapshot, Time,
    TimeUnit, Warning,
};
use crate::wire::{Due, JobRow, JobTable, mistyped_type, parse_duration, read_jobs};

/// A shorter search is over before a bar could be read.
const BAR_AFTER: Duration = Duration::from_millis(300);
const BAR_STEPS: f64 = 1_000.0;

const EXAMPLES: &str = "\
The table has a row for each job, with `job` and a column for each stage: `<stage>` for a fixed time,
or `<stage>_mean` with `<stage>_sd`. Or it has a row for each operation, with `job`, `stage` and
`duration`. Both forms may have `type`, `quantity`, `due` and `not_before`. With --config, a stage
that has no time in the table takes its figure from the catalog.

Examples:
  betaflow solve config/pipes.csv --limit 160 --distribution normal
  betaflow solve jobs.xlsx --time-unit min --limit 8h --budget 10s --json
  betaflow solve config/shop-jobs.csv --config config/shop.toml --objective tardiness";

/// Order the jobs of a table
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct SolveCommand {
    /// A CSV or xlsx table, or - for standard input
    file: PathBuf,
    // Unlike other commands, this one does not read BETAFLOW_CONFIG: on a machine that runs the
    // daemon, that would change the meaning of every table.
    /// Take machines, routes, changeovers, the catalog and the defaults of these flags from a line
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The line in those settings [default: the only one]
    #[arg(long, requires = "config")]
    line: Option<String>,
    /// What to minimise: the risk, the expected time past due, or the expected late jobs [default: risk]
    #[arg(long, value_parser = one_of::<Objective>(&["risk", "tardiness", "late_jobs"]))]
    objective: Option<Objective>,
    /// The limit on total flow time: a number in the time unit, or a duration such as 8h
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    limit: Option<String>,
    /// Search on the true risk, or apply the paper's pairwise rules [default: search]
    #[arg(long, value_parser = one_of::<Method>(&["search", "constraints"]))]
    method: Option<Method>,
    /// The shape of durations [default: lognormal]
    #[arg(long, value_parser = one_of::<Distribution>(&["lognormal", "normal"]))]
    distribution: Option<Distribution>,
    /// The unit of bare numbers [default: s]
    #[arg(long, value_name = "UNIT", value_parser = one_of::<TimeUnit>(&["ms", "s", "min", "h"]))]
    time_unit: Option<TimeUnit>,
    /// The time zone of dates that name none, such as Europe/Berlin
    #[arg(long, value_name = "ZONE")]
    timezone: Option<Tz>,
    #[command(flatten)]
    table: TableFlags,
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

fn budget(text: &str) -> Result<Duration, String> {
    let seconds = parse_duration(text, None)?;
    let budget = Duration::try_from_secs_f64(seconds)
        .ok()
        .filter(|budget| !budget.is_zero());
    budget.ok_or_else(|| "a budget is a time above 0, such as 100ms".to_owned())
}

impl SolveCommand {
    pub fn execute(self) -> anyhow::Result<()> {
        let settings = self.line_settings()?;
        let shop = settings.as_ref().map(|line| &*line.rules);
        let unit = self
            .time_unit
            .or(shop.map(|rules| rules.time_unit))
            .unwrap_or_default();
        let zone = self
            .timezone
            .or_else(|| settings.as_ref()?.dialect.timezone);
        let limit = self.limit(unit)?;
        let hints = self.table.hints(&settings)?;
        let table = read_jobs(&read_input(&self.file)?, unit, zone, shop, &hints);
        let table = table.map_err(|error| BadInput::in_file(&self.file, error))?;
        say(&table.columns.to_string())?;
        let warnings = warnings(&table, settings.as_deref());
        let rules = self.rules(shop, &table, unit, limit);
        let now = Utc::now().trunc_subsecs(0);
        check_jobs_and_method(&table, &rules, now)
            .map_err(|why| BadInput(format!("the method {why}")))?;
        let style = PlanStyle::for_batch(&rules);
        let mut snapshot = self.line(&table, rules, now)?.snapshot(now, "solve");
        for row in table.rows.iter().filter(|row| !row.visits.is_empty()) {
            snapshot.set_times(&row.job, &row.visits);
        }
        let mut plan = self.solve(&snapshot).plan;
        plan.warnings.extend(warnings);
        let mut out = std::io::stdout().lock();
        match self.json {
            true => writeln!(out, "{}", serde_json::to_string(&plan)?)?,
            false => write!(out, "{}", plan_view::render(&plan, style))?,
        }
        Ok(())
    }

    fn line_settings(&self) -> anyhow::Result<Option<Arc<LineSettings>>> {
        let Some(path) = &self.config else {
            return Ok(None);
        };
        if path == Path::new("-") && *path == self.file {
            let reason = "the table and --config cannot both be standard input";
            return Err(BadInput(reason.to_owned()).into());
        }
        let settings = Settings::load(&SettingsFile::at(path).overrides(None))?;
        Ok(Some(settings.line(self.line.as_deref())?.clone()))
    }

    fn limit(&self, unit: TimeUnit) -> Result<Option<Limit>, BadInput> {
        let read = |text: &String| match parse_duration(text, Some(unit))? {
            seconds if seconds > 0.0 => Ok(Limit::Total(seconds)),
            _ => Err("a limit is a time above 0".to_owned()),
        };
        self.limit
            .as_ref()
            .map(read)
            .transpose()
            .map_err(|why| BadInput(format!("--limit: {why}")))
    }

    /// Of a line's rules only those that describe its shop are taken. The others are about running
    /// it from day to day, and a table is planned afresh.
    fn rules(
        &self,
        shop: Option<&Rules>,
        table: &JobTable,
        time_unit: TimeUnit,
        limit: Option<Limit>,
    ) -> Rules {
        let mut plain = Rules::new("default", &table.stages);
        plain.machines.clone_from(&table.machines);
        if !plain.is_flow_line() || table.rows.iter().any(|row| !is_straight(row, &plain)) {
            plain.dispatch = Dispatch::All;
        }
        let shop = shop.unwrap_or(&plain).clone();
        Rules {
            name: shop.name,
            stages: shop.stages,
            machines: shop.machines,
            routes: shop.routes,
            catalog: shop.catalog,
            dispatch: shop.dispatch,
            time_unit,
            limit: limit.or(shop.limit),
            objective: self.objective.unwrap_or(shop.objective),
            distribution: self.distribution.unwrap_or(shop.distribution),
            method: self.method.unwrap_or(shop.method),
            min_gain: 0.0,
            ..plain
        }
    }

    /// A line on which every job of the table has just arrived.
    fn line(&self, table: &JobTable, rules: Rules, now: Time) -> Result<Line, BadInput> {
        let mut line = Line::new(Arc::new(rules));
        let receipt = Receipt {
            at: now,
            delivery: Delivery::Recorded,
        };
        for row in &table.rows {
            let job = &row.job;
            let event = Fingerprinted::new(Event::bare(arrival(row.clone(), line.rules(), now)));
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

/// Whether the job passes every stage in order.
fn is_straight(row: &JobRow, rules: &Rules) -> bool {
    row.route.iter().copied().eq(rules.stage_ids())
}

fn moment(date: Due, rules: &Rules, now: Time) -> Time {
    match date {
        Due::At(time) => time,
        Due::After(seconds) => rules.calendar.after(now, seconds),
    }
}

fn check_jobs_and_method(table: &JobTable, rules: &Rules, now: Time) -> Result<(), String> {
    let obstacle = |row: &JobRow| {
        if !is_straight(row, rules) {
            Some(format!(
                "job {:?} does not pass every stage in order",
                row.job
            ))
        } else if row
            .not_before
            .is_some_and(|date| moment(date, rules, now) > now)
        {
            Some(format!("job {:?} has a `not_before`", row.job))
        } else {
            None
        }
    };
    match table.rows.iter().find_map(obstacle) {
        Some(obstacle) if rules.method == Method::Constraints => Err(format!(
            "\"constraints\" needs a plain flow line, but {obstacle}; use \"search\""
        )),
        _ => check_method(rules),
    }
}

/// What the table and the settings have that the plan does not use.
fn warnings(table: &JobTable, line: Option<&LineSettings>) -> Vec<Warning> {
    let warning = |code: &str, message: String| Warning {
        code: code.to_owned(),
        message,
    };
    let notices = table
        .notices
        .iter()
        .chain(line.iter().flat_map(|it| &it.notices));
    let mut warnings: Vec<_> = notices
        .map(|it| warning("unused_input", it.clone()))
        .collect();
    let Some(rules) = line.map(|line| &line.rules) else {
        return warnings;
    };
    if rules.calendar.has_shifts() {
        let message =
            "the line's calendar is not used: work is taken to go on without a break from now";
        warnings.push(warning("unused_input", message.to_owned()));
    }
    let changeovers = rules
        .stages
        .iter()
        .flat_map(|stage| stage.changeovers.rows());
    let changing = changeovers.flat_map(|(from, to, _)| from.into_iter().chain(to));
    let known = changing
        .chain(rules.routes.keys())
        .chain(rules.catalog.keys());
    let known: BTreeSet<&str> = known.map(String::as_str).collect();
    let given: BTreeSet<&str> = table.rows.iter().map(|row| row.job_type.as_str()).collect();
    for job_type in given.difference(&known) {
        if let Some(meant) = mistyped_type(job_type, known.iter().copied()) {
            let message = format!(
                "the line does not know the type {job_type:?}, so it has neither the route nor the changeovers of {meant:?}"
            );
            warnings.push(warning("mistyped_type", message));
        }
    }
    warnings
}

fn arrival(row: JobRow, rules: &Rules, now: Time) -> Fact {
    let name = |stage| rules.stage(stage).name.clone();
    let has_own_route = row.route != rules.route_of(&row.job_type);
    let estimates = rules.stage_ids().zip(row.estimates);
    Fact::JobArrived {
        job: row.job,
        job_type: row.job_type,
        quantity: Some(row.quantity),
        due: row.due.map(|date| moment(date, rules, now)),
        not_before: row.not_before.map(|date| moment(date, rules, now)),
        route: has_own_route.then(|| row.route.into_iter().map(name).collect()),
        estimates: estimates
            .filter_map(|(stage, figure)| Some((name(stage), figure?)))
            .collect(),
    }
}
