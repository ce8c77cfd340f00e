//! Finds a limit on flow time that the plant kept in about nine of ten past periods.

use std::fmt;

use super::text::SettingsText;
use crate::shop::{Rules, Time};
use crate::wire::OperationLog;

const SHARE_KEPT: f64 = 0.9;
/// A line that ran empty less often is taken to run on without batches.
const FEWEST_BATCHES: usize = 10;
const FEWEST_JOBS: usize = 5;
/// On such a line the limit is tried at so many moments, evenly spread over the working time.
const MOMENTS: usize = 200;

pub struct PastLimit {
    /// As it is written in the settings.
    per_job: String,
    has_batches: bool,
    has_arrivals: bool,
    kept: usize,
    periods: usize,
}

/// A finished job, in working seconds since the log began.
struct Stay {
    arrival: f64,
    finish: f64,
}

pub fn guess(log: &OperationLog, rules: &Rules) -> Option<PastLimit> {
    let stay = |(job, operations)| {
        OperationLog::arrival(job, operations).zip(OperationLog::finish(operations))
    };
    let mut times: Vec<(Time, Time)> = log.by_job().filter_map(stay).collect();
    if times.len() < FEWEST_JOBS {
        return None;
    }
    times.sort_unstable();
    let since_start = |time| rules.worked(times[0].0, time);
    let stay = |&(arrival, finish): &(Time, Time)| Stay {
        arrival: since_start(arrival),
        finish: since_start(finish),
    };
    let stays: Vec<Stay> = times.iter().map(stay).collect();
    // A batch closes when the line is empty.
    let (mut batches, mut first, mut busy_until) = (Vec::new(), 0, times[0].1);
    for (index, &(arrival, finish)) in times.iter().enumerate().skip(1) {
        if arrival >= busy_until {
            batches.push(&stays[std::mem::replace(&mut first, index)..index]);
        }
        busy_until = busy_until.max(finish);
    }
    batches.push(&stays[first..]);
    // A few lone jobs at the edges of a log do not make a line that runs in batches.
    let has_batches =
        batches.len() >= FEWEST_BATCHES && batches.iter().all(|it| 2 * it.len() < stays.len());
    let mut means: Vec<f64> = match has_batches {
        true => batches
            .iter()
            .filter_map(|it| mean_flow_time(it.iter()))
            .collect(),
        false => {
            let end = since_start(busy_until);
            let moments = (0..MOMENTS).map(|step| end * (step as f64 + 0.5) / MOMENTS as f64);
            let at = |now: f64| {
                mean_flow_time(
                    stays
                        .iter()
                        .filter(|it| (it.arrival..it.finish).contains(&now)),
                )
            };
            moments.filter_map(at).collect()
        }
    };
    means.sort_by(f64::total_cmp);
    let place = ((means.len() as f64 * SHARE_KEPT).ceil() as usize).checked_sub(1)?;
    let (seconds, per_job) = rounded_up(Some(means[place]).filter(|&it| it > 0.0)?);
    Some(PastLimit {
        per_job,
        has_batches,
        has_arrivals: log.jobs.iter().any(|job| job.arrival.is_some()),
        kept: means.partition_point(|&mean| mean <= seconds),
        periods: means.len(),
    })
}

fn mean_flow_time<'a>(stays: impl Iterator<Item = &'a Stay>) -> Option<f64> {
    let (count, sum) = stays.fold((0.0, 0.0), |(count, sum), it| {
        (count + 1.0, sum + it.finish - it.arrival)
    });
    (count > 0.0).then(|| sum / count)
}

/// To a whole number of the largest unit that leaves it two digits or more.
fn rounded_up(seconds: f64) -> (f64, String) {
    let units = [("h", 3_600.0), ("min", 60.0), ("s", 1.0)];
    let (symbol, unit) = units
        .into_iter()
        .find(|(_, unit)| seconds >= 20.0 * unit)
        .unwrap_or(("s", 1.0));
    let count = (seconds / unit).ceil();
    (count * unit, format!("{count}{symbol}"))
}

pub fn write(text: &mut SettingsText, limit: Option<&PastLimit>) {
    const MEANING: &str = "A job's flow time runs from its arrival to its finish. The limit is on the sum over \
                           the jobs that count, and is this much times their number.";
    let Some(limit) = limit else {
        let comment = format!("{MEANING} The log has too few finished jobs to suggest one.");
        return text.setting(&comment, "#limit", "{ per_job = \"8h\" }");
    };
    let (scope, comment) = match limit.has_batches {
        true => (
            "\"batch\"",
            "The line often ran empty, so the jobs that count are all those since it last did.",
        ),
        false => (
            "\"open\"",
            "The line hardly ever ran empty, so the jobs that count are those now unfinished.",
        ),
    };
    text.setting(comment, "scope", scope);
    let comment = format!("{MEANING} The log shows {limit}.");
    text.setting(
        &comment,
        "limit",
        &format!("{{ per_job = \"{}\" }}", limit.per_job),
    );
}

impl fmt::Display for PastLimit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            per_job,
            kept,
            periods,
            ..
        } = self;
        write!(f, "a limit of {per_job} per job on average, which ")?;
        match self.has_batches {
            true => write!(f, "{kept} of {periods} past batches kept")?,
            false => write!(
                f,
                "the unfinished jobs kept at {kept} of {periods} past moments"
            )?,
        }
        match self.has_arrivals {
            true => Ok(()),
            false => f.write_str(
                "; it counts from each job's first start, so add the usual wait if jobs are \
                 announced earlier",
            ),
        }
    }
}
