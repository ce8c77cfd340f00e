//! The line's estimates by type and stage, and how measurements reach them.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use serde::{Deserialize, Serialize};

use super::job::Arrival;
use super::roster::Which;
use super::{DriftRecord, Estimate, EstimateRecord, Line, Time, limits};
use crate::estimate::{Belief, Learner, Moments};

/// How many estimates stay in memory beside those of unfinished jobs, and are exported as metrics.
pub const RECENT_ESTIMATES: usize = 1_000;

/// What is stored of one type.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct StoredType {
    /// The line's count of events when it was last used.
    pub used: u64,
    stages: BTreeMap<String, Knowledge>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Knowledge {
    /// The latest figure that an arrival brought.
    #[serde(skip_serializing_if = "Option::is_none")]
    given: Option<Moments>,
    #[serde(skip_serializing_if = "Option::is_none")]
    learned: Option<Learner>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Types {
    known: HashMap<String, StoredType>,
    changed: BTreeSet<String>,
}

impl Types {
    fn knowledge(&self, job_type: &str, stage: &str) -> Option<&Knowledge> {
        self.known.get(job_type)?.stages.get(stage)
    }

    fn touch(&mut self, job_type: &str, used: u64) -> &mut StoredType {
        if !self.changed.contains(job_type) {
            self.changed.insert(job_type.to_owned());
        }
        let estimates = self.known.entry(job_type.to_owned()).or_default();
        estimates.used = used;
        estimates
    }

    pub fn knows(&self, job_type: &str) -> bool {
        self.known.contains_key(job_type)
    }

    pub fn load(&mut self, job_type: String, estimates: StoredType) {
        self.known.entry(job_type).or_insert(estimates);
    }

    pub fn take_changes(&mut self) -> Vec<(String, StoredType)> {
        let changed = std::mem::take(&mut self.changed).into_iter();
        changed
            .filter_map(|name| self.known.get(&name).cloned().map(|known| (name, known)))
            .collect()
    }

    fn most_recent_first(&self) -> Vec<&str> {
        let mut types: Vec<_> = self.known.iter().collect();
        types.sort_unstable_by_key(|(name, known)| (std::cmp::Reverse(known.used), *name));
        types.into_iter().map(|(name, _)| name.as_str()).collect()
    }
}

impl Line {
    /// Takes in the figures that an arrival brings, and gives it its type's where it brings none.
    pub(super) fn exchange_figures(&mut self, arrival: &mut Arrival) {
        let known = self.types.touch(&arrival.job_type, self.state.events);
        for (stage, station) in self.rules.stages.iter().zip(&mut self.state.stations) {
            let before = known.stages.get(&stage.name).and_then(|known| known.given);
            match (arrival.estimates.get(&stage.name), before) {
                (Some(&own), _) if before != Some(own) => {
                    station.pool.add_given(own);
                    known.stages.entry(stage.name.clone()).or_default().given = Some(own);
                }
                (None, Some(before)) => {
                    arrival.inherited.insert(stage.name.clone(), before);
                }
                _ => {}
            }
        }
    }

    /// Learns from each of a job's visits whose duration has become known.
    pub(super) fn learn_from(&mut self, name: &str, which: Which) {
        let rules = self.rules.clone();
        for (index, stage) in rules.stages.iter().enumerate() {
            let Some(job) = self.roster.job_mut(name, which) else {
                return;
            };
            let start = job.start(index, &rules).cloned();
            let (Some(arrival), Some(visit)) = (&job.arrival, job.visits.get_mut(&stage.name))
            else {
                continue;
            };
            let Some(finish) = visit.finished.as_ref().filter(|_| !visit.taught) else {
                continue;
            };
            let by_the_clock = || {
                let start = start.filter(|start| start.can_measure_to(finish))?;
                let worked = self.state.stations[index].uptime(start.at, finish.at, &rules);
                // Work done wholly off shift took some time, but the calendar cannot say how much.
                (worked > 0.0 || start.at == finish.at).then_some(worked)
            };
            let Some(duration) = visit.duration.or_else(by_the_clock) else {
                continue;
            };
            let measured = stage.per_unit(duration, arrival.quantity);
            let (job_type, given) = (arrival.job_type.clone(), arrival.given(&stage.name));
            let at = finish.at;
            visit.taught = true;
            if duration.max(measured) <= limits::DURATION_SECONDS {
                self.learn(&job_type, index, measured, given, at);
            }
        }
    }

    pub(super) fn learn(
        &mut self,
        job_type: &str,
        stage: usize,
        measured: f64,
        own: Option<Moments>,
        at: Time,
    ) {
        let given = own.or_else(|| self.given(job_type, stage));
        let stage_name = &self.rules.stages[stage].name;
        let known = self.types.touch(job_type, self.state.events);
        let knowledge = known.stages.entry(stage_name.clone()).or_default();
        let pool = &mut self.state.stations[stage].pool;
        let learner = knowledge.learned.get_or_insert_default();
        let observation = learner.observe(measured, given, pool, self.rules.tuning);
        if let Some(drift) = observation.drift {
            self.history.drifts.push(DriftRecord {
                at,
                job_type: job_type.to_owned(),
                stage: stage_name.clone(),
                before: drift.before.into(),
                after: drift.after.into(),
            });
        }
        if let Some(estimate) = self.estimate(job_type, stage) {
            self.history.estimates.push(EstimateRecord {
                at,
                measured,
                outlier: observation.outlier,
                estimate,
            });
        }
    }

    /// The figure that a job of this type would get if it arrived now and brought none.
    fn given(&self, job_type: &str, stage: usize) -> Option<Moments> {
        let known = self.knowledge(job_type, stage);
        let brought = known.and_then(|known| known.given);
        brought.or_else(|| self.rules.catalog_entry(job_type, stage))
    }

    fn knowledge(&self, job_type: &str, stage: usize) -> Option<&Knowledge> {
        self.types
            .knowledge(job_type, &self.rules.stages[stage].name)
    }

    fn learner(&self, job_type: &str, stage: usize) -> Option<&Learner> {
        self.knowledge(job_type, stage)?.learned.as_ref()
    }

    fn belief(&self, job_type: &str, stage: usize, given: Option<Moments>) -> Option<Belief> {
        let pool = &self.state.stations[stage].pool;
        match self.learner(job_type, stage) {
            Some(learner) => learner.belief(given, pool, self.rules.tuning),
            None => Learner::default().belief(given, pool, self.rules.tuning),
        }
    }

    /// What to expect of one job on a stage.
    pub(super) fn job_belief(&self, arrival: &Arrival, stage: usize) -> Option<Belief> {
        let job_type = &arrival.job_type;
        let given = arrival
            .given(&self.rules.stages[stage].name)
            .or_else(|| self.rules.catalog_entry(job_type, stage))
            .or_else(|| self.given(job_type, stage));
        self.belief(job_type, stage, given)
    }

    /// None unless this type has a figure or a measurement of its own on the stage.
    fn estimate(&self, job_type: &str, stage: usize) -> Option<Estimate> {
        let given = self.given(job_type, stage);
        let count = self.learner(job_type, stage).map_or(0, Learner::count);
        if given.is_none() && count == 0 {
            return None;
        }
        let belief = self.belief(job_type, stage, given)?;
        Some(Estimate {
            job_type: job_type.to_owned(),
            stage: self.rules.stages[stage].name.clone(),
            count,
            mean: belief.mean,
            variance: belief.variance,
            sd: belief.variance.sqrt(),
            p50: belief.quantile(0.5),
            p90: belief.quantile(0.9),
            p99: belief.quantile(0.99),
        })
    }

    pub fn estimates_of<'a>(&'a self, job_type: &'a str) -> impl Iterator<Item = Estimate> + 'a {
        (0..self.rules.stages.len()).filter_map(|stage| self.estimate(job_type, stage))
    }

    /// The most recently used estimates, then the catalog's unused ones.
    pub fn recent_estimates(&self) -> Vec<Estimate> {
        let catalog = self.rules.catalog.keys().map(String::as_str);
        let unused = catalog.filter(|name| !self.types.knows(name));
        let types = self.types.most_recent_first().into_iter().chain(unused);
        let estimates = types.flat_map(|job_type| self.estimates_of(job_type));
        estimates.take(RECENT_ESTIMATES).collect()
    }

    pub(super) fn evict_idle_types(&mut self) {
        // The slack spares most commits the sorting.
        if self.types.known.len() <= 2 * RECENT_ESTIMATES + self.roster.unfinished_count() {
            return;
        }
        let recent = self.types.most_recent_first();
        let in_use = self.roster.unfinished();
        let kept: HashSet<String> = in_use
            .map(|(_, _, arrival)| arrival.job_type.as_str())
            .chain(recent.into_iter().take(RECENT_ESTIMATES))
            .map(str::to_owned)
            .collect();
        self.types.known.retain(|name, _| kept.contains(name));
    }
}
