//! Validates one `[lines.NAME]`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use chrono_tz::{TZ_VARIANTS, Tz};
use xxhash_rust::xxh3::xxh3_64;

use super::changeovers::set_changeovers;
use super::error::InvalidSetting;
use super::file::{self, DurationSetting};
use super::machines::{check_topic_levels, set_machines};
use super::names::{is_topic_level, stage_named};
use super::range::{YEAR, duration_within, number};
use super::routes::{load_catalog, set_routes};
use super::tables::LineTables;
use crate::schedule::{Dispatch, Method, Objective};
use crate::shop::{AlertKind, AlertRules, Calendar, Limit, Rules, Scope, limits};
use crate::wire::{
    ColumnUse, Decoder, Dialect, TableHints, check_name, nearest_name, parse_duration,
};

#[derive(Debug)]
pub struct LineSettings {
    pub rules: Arc<Rules>,
    pub dialect: Dialect,
    pub decoder: Decoder,
    pub topics: Topics,
    /// What the settings ask for that has no effect.
    pub notices: Vec<String>,
    /// The titles that `columns` gives, for any table of the line.
    pub hints: TableHints,
    /// Each table that the settings name, and how its columns were read.
    pub tables: Vec<(PathBuf, ColumnUse)>,
    written: file::LineSection,
}

/// A line's topics, all under `<prefix>/<line>/`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Topics {
    root: String,
}

impl PartialEq for LineSettings {
    /// The rules are compared too, because they include the catalog and the changeover tables,
    /// which can change while the settings file does not.
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written && self.rules == other.rules && self.topics == other.topics
    }
}

impl LineSettings {
    /// The catalog's path, as it is written.
    pub fn catalog_file(&self) -> Option<&str> {
        self.written.catalog.as_deref()
    }
}

impl Topics {
    pub fn of(&self, leaf: &str) -> String {
        format!("{}/{leaf}", self.root)
    }

    pub fn events(&self) -> String {
        self.of("events")
    }

    pub fn alert(&self, kind: AlertKind) -> String {
        self.of(&format!("alerts/{}", kind.name()))
    }

    /// The line's default MQTT client id. It is the same on every instance, so that a new owner resumes the
    /// session. The readable part is cut down to what all brokers accept, and the hash keeps it
    /// unique.
    pub fn client_id(&self) -> String {
        let plain = |c: char| if c.is_ascii_alphanumeric() { c } else { '-' };
        let readable: String = self.root.chars().map(plain).take(48).collect();
        format!("{readable}-{:08x}", xxh3_64(self.root.as_bytes()) >> 32)
    }
}

pub(super) fn validate(
    name: &str,
    line: &file::LineSection,
    prefix: &str,
    folder: &Path,
) -> Result<LineSettings, InvalidSetting> {
    if check_name(name).as_deref() != Ok(name)
        || !is_topic_level(name)
        || matches!(name, "." | "..")
    {
        let reason = "a line's name is part of its topics, so it must have 1 to 128 bytes, with \
                      no /, + or #, and no space at either end";
        return Err(InvalidSetting::new("", reason));
    }
    let mut rules = Rules::new(name, &stage_names(line)?);
    let timezone = line.timezone.as_deref().map(timezone).transpose()?;
    set_planning(&mut rules, line)?;
    set_machines(&mut rules, line)?;
    let dialect = Dialect::new(&rules, timezone);
    set_stages(&mut rules, line, &dialect)?;
    rules.limit = limit(line)?;
    rules.alert = alert(&line.alert).map_err(|invalid| invalid.under("alert"))?;
    if let Some(calendar) = &line.calendar {
        let zone = timezone.ok_or_else(|| {
            InvalidSetting::new(
                "calendar",
                "a calendar needs the line's `timezone`; add one, such as timezone = \
                 \"Europe/Berlin\"",
            )
        })?;
        let calendar = Calendar::new(calendar, zone);
        rules.calendar = calendar
            .map_err(|error| InvalidSetting::new(&error.field, error.reason).under("calendar"))?;
    }
    if line.scope == Scope::Shift && !rules.calendar.has_shifts() {
        return Err(InvalidSetting::new(
            "scope",
            "\"shift\" needs a `calendar` that says when shifts end",
        ));
    }
    let mut tables = LineTables::new(line, folder)?;
    let notices = set_shop(&mut rules, line, &dialect, &mut tables)?;
    let topics = Topics {
        root: format!("{prefix}/{name}"),
    };
    let decoder =
        Decoder::new(dialect.clone(), topics.events(), &line.mappings).map_err(|error| {
            InvalidSetting::new(
                &format!("mappings[{}].{}", error.index, error.field),
                error.reason,
            )
        })?;
    let rules = Arc::new(rules);
    Ok(LineSettings {
        decoder: decoder.on_line(&rules),
        rules,
        dialect,
        topics,
        notices,
        hints: tables.hints,
        tables: tables.read,
        written: line.clone(),
    })
}

fn stage_names(line: &file::LineSection) -> Result<Vec<String>, InvalidSetting> {
    let wrong = |reason: String| InvalidSetting::new("stages", reason);
    let Some(written) = &line.stages else {
        return Ok(Rules::DEFAULT_STAGES.map(str::to_owned).to_vec());
    };
    if !(1..=limits::STAGES).contains(&written.len()) {
        return Err(wrong(format!(
            "a line has 1 to {} stages, not {}",
            limits::STAGES,
            written.len()
        )));
    }
    let mut names: Vec<String> = Vec::new();
    for name in written {
        let name = check_name(name).map_err(wrong)?;
        if names
            .iter()
            .any(|other| other.to_lowercase() == name.to_lowercase())
        {
            return Err(wrong(format!(
                "{name:?} is there twice, and letter case does not tell stages apart; list each \
                 stage once, and repeat it in `routes` if jobs return to it"
            )));
        }
        names.push(name);
    }
    Ok(names)
}

/// Sets the routes, the catalog, the changeovers and how the queues are served. Returns the notices.
fn set_shop(
    rules: &mut Rules,
    line: &file::LineSection,
    dialect: &Dialect,
    tables: &mut LineTables,
) -> Result<Vec<String>, InvalidSetting> {
    set_routes(rules, line, dialect)?;
    let notices = match &line.catalog {
        Some(path) => load_catalog(rules, &tables.folder.join(path), dialect, tables)?,
        None => Vec::new(),
    };
    set_changeovers(rules, line, dialect, tables)?;
    let is_shop = line.machines.is_some() || line.routes.is_some() || !rules.routes.is_empty();
    rules.dispatch = line.dispatch.unwrap_or(match is_shop {
        true => Dispatch::All,
        false => Dispatch::Entry,
    });
    check_topic_levels(rules)?;
    check_method(rules).map_err(|reason| InvalidSetting::new("method", reason))?;
    rules.arrivals = line.arrivals.unwrap_or_default();
    Ok(notices)
}

/// Refuses the paper's method on a line that it does not describe.
pub fn check_method(rules: &Rules) -> Result<(), String> {
    if rules.method != Method::Constraints {
        return Ok(());
    }
    if rules.objective != Objective::Risk {
        return Err("\"constraints\" needs the objective \"risk\"; use \"search\"".to_owned());
    }
    if rules.is_flow_line() {
        return Ok(());
    }
    let unusual = rules
        .stage_ids()
        .find(|&stage| rules.machines_of(stage).count() != 1);
    let changing = rules.stages.iter().find(|it| !it.changeovers.is_empty());
    let is_routed = |job_type: &&String| !rules.stage_ids().eq(rules.route_of(job_type));
    let obstacle = if let Some(stage) = unusual {
        format!(
            "the stage {:?} does not have exactly one machine",
            rules.stage(stage).name
        )
    } else if let Some(job_type) = rules.routes.keys().find(is_routed) {
        format!("the type {job_type:?} has a route of its own")
    } else if let Some(stage) = changing {
        format!("the stage {:?} has changeovers", stage.name)
    } else {
        "`dispatch` is \"all\", not \"entry\"".to_owned()
    };
    Err(format!(
        "\"constraints\" needs a plain flow line, but {obstacle}; use \"search\""
    ))
}

fn set_stages(
    rules: &mut Rules,
    line: &file::LineSection,
    dialect: &Dialect,
) -> Result<(), InvalidSetting> {
    let index = |field: &str, name: &str| stage_named(field, name, dialect).map(|it| it.index());
    if let Some(whole_job) = &line.whole_job {
        rules
            .stages
            .iter_mut()
            .for_each(|stage| stage.whole_job = false);
        for name in whole_job {
            rules.stages[index("whole_job", name)?].whole_job = true;
        }
    }
    for (name, duration) in &line.setup {
        let setup = duration_within("", Some(duration), "0s", YEAR)
            .map_err(|invalid| invalid.under(name).under("setup"))?;
        rules.stages[index("setup", name)?].setup = setup.unwrap_or_default();
    }
    for (name, duration) in &line.typical {
        let typical = duration_within("", Some(duration), "0s", YEAR)
            .map_err(|invalid| invalid.under(name).under("typical"))?;
        rules.stages[index("typical", name)?].typical = typical;
    }
    Ok(())
}

fn set_planning(rules: &mut Rules, line: &file::LineSection) -> Result<(), InvalidSetting> {
    let duration = |field: &str, duration: &Option<DurationSetting>, least: &str, most: &str| {
        duration_within(field, duration.as_ref(), least, most)
            .map(|seconds| seconds.map(Duration::from_secs_f64))
    };
    rules.time_unit = line.time_unit;
    rules.scope = line.scope;
    rules.clock = line.clock;
    rules.starts = line.starts;
    rules.distribution = line.distribution;
    rules.method = line.method;
    rules.objective = line.objective;
    rules.freeze = line.freeze;
    rules.budget = duration("budget", &line.budget, "1ms", "10min")?.unwrap_or(rules.budget);
    rules.refresh = duration("refresh", &line.refresh, "10ms", "1d")?.unwrap_or(rules.refresh);
    rules.max_wait = duration_within("max_wait", line.max_wait.as_ref(), "0s", YEAR)?;
    rules.min_gain = number("min_gain", line.min_gain, 0.0..=1.0)?.unwrap_or(rules.min_gain);
    let tuning = &mut rules.tuning;
    tuning.prior_weight =
        number("prior_weight", line.prior_weight, 0.0..=1e6)?.unwrap_or(tuning.prior_weight);
    tuning.half_life = number("half_life", line.half_life, 1.0..=1e9)?.unwrap_or(tuning.half_life);
    Ok(())
}

fn limit(line: &file::LineSection) -> Result<Option<Limit>, InvalidSetting> {
    let seconds = |field: &str, duration: &DurationSetting| {
        let seconds = match duration {
            DurationSetting::Number(number) => Ok(number * line.time_unit.seconds()),
            DurationSetting::Text(text) => parse_duration(text, Some(line.time_unit)),
        };
        match seconds.map_err(|reason| InvalidSetting::new(field, reason))? {
            seconds if seconds > 0.0 && seconds <= 1e15 => Ok(seconds),
            _ => Err(InvalidSetting::new(
                field,
                "a limit must be a finite time above 0, such as \"8h\"",
            )),
        }
    };
    let Some(limit) = &line.limit else {
        return Ok(None);
    };
    Ok(Some(match (&limit.total, &limit.per_job) {
        (Some(_), None) if line.scope == Scope::Open => {
            return Err(InvalidSetting::new(
                "limit",
                "with scope = \"open\" the limit must be `per_job`, as in limit = { per_job = \
                 \"2h\" }",
            ));
        }
        (Some(total), None) => Limit::Total(seconds("limit.total", total)?),
        (None, Some(each)) => Limit::PerJob(seconds("limit.per_job", each)?),
        _ => {
            return Err(InvalidSetting::new(
                "limit",
                "give either `total` or `per_job`, as in limit = { per_job = \"2h\" }",
            ));
        }
    }))
}

fn alert(alert: &file::AlertSection) -> Result<AlertRules, InvalidSetting> {
    let usual = AlertRules::default();
    let duration = |field: &str, duration: &Option<DurationSetting>, least: &str| {
        let seconds = duration_within(field, duration.as_ref(), least, YEAR)?;
        Ok(seconds.map(|seconds| TimeDelta::milliseconds((seconds * 1e3).round() as i64)))
    };
    let above = number("above", alert.above, 0.0..=1.0)?.unwrap_or(usual.above);
    // Someone who only lowers `above` should not have to lower `clear_below` too.
    let usual_clear = if above > usual.clear_below {
        usual.clear_below
    } else {
        0.8 * above
    };
    let clear_below = number("clear_below", alert.clear_below, 0.0..=1.0)?.unwrap_or(usual_clear);
    if clear_below > above {
        return Err(InvalidSetting::new(
            "clear_below",
            format!(
                "{clear_below} is over `above`, which is {above}; an alert must clear at or \
                 below the risk at which it fires"
            ),
        ));
    }
    Ok(AlertRules {
        above,
        clear_below,
        lasting: duration("for", &alert.lasting, "0s")?.unwrap_or(usual.lasting),
        rise: number("rise", alert.rise, 0.01..=1.0)?.unwrap_or(usual.rise),
        within: duration("within", &alert.within, "10ms")?.unwrap_or(usual.within),
    })
}

fn timezone(name: &str) -> Result<Tz, InvalidSetting> {
    name.parse().map_err(|_| {
        let zones: Vec<&str> = TZ_VARIANTS.iter().map(|zone| zone.name()).collect();
        let hint = match nearest_name(name, &zones) {
            Some(nearest) => format!("did you mean {nearest:?}?"),
            None => "write one such as \"Europe/Berlin\"".to_owned(),
        };
        InvalidSetting::new(
            "timezone",
            format!("{name:?} is not an IANA time zone; {hint}"),
        )
    })
}
