//! The work that is left on a line, in the solver's terms.

use std::collections::{BTreeSet, HashMap};

use super::lineup::LineupEntry;
use crate::schedule::{self, Operation, Outage, StageId};
use crate::shop::estimates::Estimates;
use crate::shop::floor::{Floor, StopLog};
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::rules::Rules;
use crate::shop::time::Time;

/// How long a stop is taken to last on a line that has never had one.
const FIRST_STOP_SECONDS: f64 = 900.0;

/// Gives each job its operations, and notes on the way where the estimates fall short.
pub struct Workload<'a> {
    rules: &'a Rules,
    floor: &'a Floor,
    estimates: &'a Estimates,
    now: Time,
    /// The place of each type and stage in the next two lists.
    index: HashMap<(&'a str, StageId), usize>,
    pub estimates_used: Vec<(String, StageId)>,
    pub estimate_errors: Vec<f64>,
    /// The stages on which no type has a figure or a measurement.
    pub unknown_stages: BTreeSet<StageId>,
    /// The types that use the average of the other types on a stage.
    pub borrowed: BTreeSet<(&'a str, StageId)>,
    pub running: Vec<RunningOperation<'a>>,
    pub outages: Vec<Outage>,
}

#[derive(Debug, Clone, Copy)]
pub struct RunningOperation<'a> {
    pub job: &'a str,
    pub stage: StageId,
    pub elapsed: f64,
    pub expected: f64,
    pub sd: f64,
}

impl<'a> Workload<'a> {
    pub fn new(rules: &'a Rules, floor: &'a Floor, estimates: &'a Estimates, now: Time) -> Self {
        Self {
            rules,
            floor,
            estimates,
            now,
            index: HashMap::new(),
            estimates_used: Vec::new(),
            estimate_errors: Vec::new(),
            unknown_stages: BTreeSet::new(),
            borrowed: BTreeSet::new(),
            running: Vec::new(),
            outages: outages(floor, rules, now),
        }
    }

    pub fn add(&mut self, entry: &LineupEntry<'a>) -> schedule::Job {
        let stages = self.rules.stage_ids().skip(entry.progress.stage.index());
        let due = entry.arrival.due;
        schedule::Job {
            operations: stages.map(|stage| self.operation(entry, stage)).collect(),
            due: due.map(|due| self.rules.calendar.working_seconds(self.now, due)),
        }
    }

    fn operation(&mut self, entry: &LineupEntry<'a>, stage: StageId) -> Operation {
        let (rule, job_type) = (self.rules.stage(stage), entry.arrival.job_type.as_str());
        let own = entry.arrival.given(&rule.name);
        let Some(belief) = self.estimates.job_belief(job_type, stage, own) else {
            self.unknown_stages.insert(stage);
            return Operation {
                stage,
                ..Operation::default()
            };
        };
        if belief.borrowed {
            self.borrowed.insert((job_type, stage));
        }
        let estimate = *self.index.entry((job_type, stage)).or_insert_with(|| {
            self.estimates_used.push((job_type.to_owned(), stage));
            self.estimate_errors.push(belief.mean_error);
            self.estimate_errors.len() - 1
        });
        let units = rule.units(entry.arrival.quantity.unwrap_or(1.0));
        // The quantity was checked on arrival, but the estimate may have grown since.
        let mean = (belief.mean * units).min(DURATION_SECONDS);
        let variance = (belief.draw_variance * units * units).min(DURATION_SECONDS.powi(2));
        let since = entry.since.filter(|_| stage == entry.progress.stage);
        let stops = self.floor.stops(stage);
        let elapsed = since.map(|since| stops.uptime(since, self.now, self.rules));
        if let Some(elapsed) = elapsed {
            self.running.push(RunningOperation {
                job: entry.name,
                stage,
                elapsed,
                expected: rule.setup + mean,
                sd: variance.sqrt(),
            });
        }
        Operation {
            stage,
            fixed: rule.setup,
            mean,
            variance,
            elapsed,
            estimate,
        }
    }
}

fn outages(floor: &Floor, rules: &Rules, now: Time) -> Vec<Outage> {
    let logs: Vec<&StopLog> = rules.stage_ids().map(|stage| floor.stops(stage)).collect();
    let mean_stop = |logs: &[&StopLog]| {
        let stops: Vec<f64> = logs.iter().flat_map(|log| log.past_stops(rules)).collect();
        (!stops.is_empty()).then(|| stops.iter().sum::<f64>() / stops.len() as f64)
    };
    let outage = |stage: StageId| {
        let stop = floor.stops(stage).current()?;
        let (from, mean) = stop.expected.unwrap_or_else(|| {
            let usual = mean_stop(&[floor.stops(stage)]).or_else(|| mean_stop(&logs));
            (stop.from, usual.unwrap_or(FIRST_STOP_SECONDS))
        });
        Some(Outage {
            stage,
            mean,
            variance: (mean / 2.0).powi(2),
            elapsed: rules.worked(from, now),
        })
    };
    rules.stage_ids().filter_map(outage).collect()
}
