//! Turns a line at one moment into a problem for the solver.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::lineup::Entry;
use super::station::Station;
use super::{BatchSoFar, Line, Rules, Time, Warning, limits};
use crate::schedule::{self, Operation, Outage, Problem, StageId};

/// How long a stop is taken to last on a line that has never had one.
const FIRST_STOP_SECONDS: f64 = 900.0;

/// All that a plan needs of a line, so that it can be worked out while the line moves on.
#[derive(Debug, Clone)]
pub struct Snapshot {
    pub(super) rules: Arc<Rules>,
    pub(super) at: Time,
    pub(super) cause: String,
    pub(super) events: u64,
    pub(super) premises: u64,
    pub(super) batch: BatchSoFar,
    pub(super) problem: Problem,
    /// False if nothing is known of some stage, so that the problem's times mean nothing.
    pub(super) is_known: bool,
    /// One for each of the problem's jobs.
    pub(super) jobs: Vec<Listed>,
    pub(super) started: usize,
    pub(super) held: Vec<Listed>,
    /// The free jobs of the last searched plan, in its order.
    pub(super) kept: Vec<usize>,
    /// The type and stage of each of the problem's estimates.
    pub(super) estimates: Vec<(String, usize)>,
    pub(super) warnings: Vec<Warning>,
    /// The likeliest reason, should the risk have risen.
    pub(super) story: String,
}

#[derive(Debug, Clone)]
pub(super) struct Listed {
    pub name: String,
    pub job_type: String,
    pub serial: u64,
    pub arrived: Time,
    pub due: Option<Time>,
    pub running_since: Option<Time>,
}

/// What the estimates say of the unfinished jobs, and where they fall short.
#[derive(Debug, Default)]
pub(super) struct Workload<'a> {
    index: HashMap<(&'a str, usize), usize>,
    estimates: Vec<(String, usize)>,
    errors: Vec<f64>,
    pub unknown_stages: BTreeSet<usize>,
    pub borrowed: BTreeSet<(&'a str, usize)>,
    pub running: Vec<Running<'a>>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Running<'a> {
    pub job: &'a str,
    pub stage: usize,
    pub elapsed: f64,
    pub expected: f64,
    pub sd: f64,
}

impl Line {
    pub fn snapshot(&self, now: Time, cause: &str) -> Snapshot {
        let lineup = self.lineup(now);
        let in_order = lineup.started.iter().chain(&lineup.placed);
        let entries: Vec<&Entry> = in_order.chain(&lineup.free).collect();
        let pinned = entries.len() - lineup.free.len();

        let mut workload = Workload::default();
        let jobs = entries.iter();
        let jobs = jobs
            .map(|entry| self.remaining(entry, now, &mut workload))
            .collect();
        let outages = self.outages(now);
        let warnings = self.warnings(now, &workload, &outages);
        let story = self.story(cause, &workload, &outages);

        let serials = lineup.free.iter().map(|entry| entry.job.serial);
        let free: HashMap<u64, usize> = serials.zip(pinned..).collect();
        let last_order = self.state.published.order.iter();
        let (counted, accrued) = self.counted(now);
        Snapshot {
            rules: self.rules.clone(),
            at: now,
            cause: cause.to_owned(),
            events: self.state.events,
            premises: self.state.premises,
            batch: BatchSoFar {
                id: self.state.batch.id,
                counted,
                finished: self.state.batch.finished,
                accrued,
            },
            problem: Problem {
                started: lineup.started.len(),
                distribution: self.rules.distribution,

                jobs,
                pinned,
                accrued,
                limit: self.limit().map(|limit| limit.for_jobs(counted)),
                estimate_errors: workload.errors,
                outages,
                ..Problem::flow_line(self.rules.stages.len())
            },
            is_known: workload.unknown_stages.is_empty(),
            jobs: entries.into_iter().map(listed).collect(),
            started: lineup.started.len(),
            held: lineup.held.iter().map(listed).collect(),
            kept: last_order
                .filter_map(|serial| free.get(serial).copied())
                .collect(),
            estimates: workload.estimates,
            warnings,
            story,
        }
    }

    fn remaining<'a>(
        &self,
        entry: &Entry<'a>,
        now: Time,
        workload: &mut Workload<'a>,
    ) -> schedule::Job {
        let stages = entry.progress.stage..self.rules.stages.len();
        let due = entry.arrival.due;
        schedule::Job {
            operations: stages
                .map(|stage| self.operation(entry, stage, now, workload))
                .collect(),
            due: due.map(|due| self.rules.calendar.working_seconds(now, due)),
            ..schedule::Job::default()
        }
    }

    fn operation<'a>(
        &self,
        entry: &Entry<'a>,
        stage: usize,
        now: Time,
        workload: &mut Workload<'a>,
    ) -> Operation {
        let Some(belief) = self.job_belief(entry.arrival, stage) else {
            workload.unknown_stages.insert(stage);
            return Operation {
                stage: StageId::new(stage),
                ..Operation::default()
            };
        };
        let key = (entry.arrival.job_type.as_str(), stage);
        if belief.borrowed {
            workload.borrowed.insert(key);
        }
        let estimate = *workload.index.entry(key).or_insert_with(|| {
            workload.estimates.push((key.0.to_owned(), stage));
            workload.errors.push(belief.mean_error);
            workload.errors.len() - 1
        });
        let rule = &self.rules.stages[stage];
        let units = rule.units(entry.arrival.quantity);
        // A huge quantity of a type that was learned later must not overflow the totals.
        let mean = (belief.mean * units).min(limits::DURATION_SECONDS);
        let variance = (belief.draw_variance * units * units).min(limits::DURATION_SECONDS.powi(2));
        let since = entry.since.filter(|_| stage == entry.progress.stage);
        let elapsed = since.map(|since| self.state.stations[stage].uptime(since, now, &self.rules));
        if let Some(elapsed) = elapsed {
            workload.running.push(Running {
                job: entry.name,
                stage,
                elapsed,
                expected: rule.setup + mean,
                sd: variance.sqrt(),
            });
        }
        Operation {
            stage: StageId::new(stage),
            fixed: rule.setup,
            mean,
            variance,
            elapsed,
            estimate,
            ..Operation::default()
        }
    }

    fn outages(&self, now: Time) -> Vec<Outage> {
        let (rules, stations) = (&self.rules, &self.state.stations);
        let mean_stop = |stations: &[Station]| {
            let stops: Vec<f64> = stations.iter().flat_map(|s| s.past_stops(rules)).collect();
            (!stops.is_empty()).then(|| stops.iter().sum::<f64>() / stops.len() as f64)
        };
        let outage = |(stage, station): (usize, &Station)| {
            let stop = station.stopped()?;
            let (from, mean) = stop.expected.unwrap_or_else(|| {
                let usual = mean_stop(&stations[stage..=stage]).or_else(|| mean_stop(stations));
                (stop.from, usual.unwrap_or(FIRST_STOP_SECONDS))
            });
            Some(Outage {
                machine: None,
                stage: StageId::new(stage),
                mean,
                variance: (mean / 2.0).powi(2),
                elapsed: rules.worked(from, now),
            })
        };
        stations.iter().enumerate().filter_map(outage).collect()
    }
}

fn listed(entry: &Entry) -> Listed {
    Listed {
        name: entry.name.to_owned(),
        job_type: entry.arrival.job_type.clone(),
        serial: entry.job.serial,
        arrived: entry.arrival.stamp.at,
        due: entry.arrival.due,
        running_since: entry.since,
    }
}
