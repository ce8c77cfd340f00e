//! How a line passes to and from the database.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::state::Line;
use crate::shop::alerts::Alerts;
use crate::shop::batches::Batches;
use crate::shop::estimates::{Estimates, Lesson, PastMeasurement, Relearned};
use crate::shop::events::{Delivery, Event, Fingerprinted, Repeats};
use crate::shop::floor::Floor;
use crate::shop::job::Job;
use crate::shop::patterns::Patterns;
use crate::shop::plan::{News, Published};
use crate::shop::records::History;
use crate::shop::rules::Rules;
use crate::shop::stored::{StoredJobs, StoredLine, StoredType};
use crate::shop::time::Time;
use crate::shop::warnings::{ForecastBias, Incidents, Senders};

/// Everything that changed since the last commit. It is stored whole or not at all.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Changes {
    pub state: StoredLine,
    /// A name with no jobs is to be deleted.
    pub jobs: Vec<(String, Option<StoredJobs>)>,
    pub types: Vec<(String, StoredType)>,
    pub history: History,
}

/// Rows read back from the database.
#[derive(Debug, Clone, Default)]
pub struct StoredRows {
    /// The key and digest of events that have been applied.
    pub keys: Vec<(String, i64)>,
    pub jobs: Vec<(String, StoredJobs)>,
    pub types: Vec<(String, StoredType)>,
}

/// The stages in the settings cannot hold a stored job.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "line {line:?} was stored with the stages {stored:?}, and its unfinished job {job:?} does not \
     fit {wanted:?}. Put the old stages back and let the unfinished jobs finish or cancel them, \
     or give the new line another name"
)]
pub struct StageMismatch {
    line: String,
    job: String,
    stored: Vec<String>,
    wanted: Vec<String>,
}

impl Line {
    pub fn new(rules: Arc<Rules>) -> Self {
        Self::without_rows(rules, StoredLine::default())
    }

    /// `rows` must hold every job that has not left. Load [`Self::types_missing`] afterwards.
    pub fn restore(
        rules: Arc<Rules>,
        stored: StoredLine,
        rows: StoredRows,
    ) -> Result<Self, StageMismatch> {
        let mismatch = |job: &str| StageMismatch {
            line: rules.name.clone(),
            job: job.to_owned(),
            stored: stored.stages.clone(),
            wanted: rules.stage_names(),
        };
        if stored.stages != rules.stage_names() {
            let does_not_fit = |(name, jobs): &&(String, StoredJobs)| {
                let latest = jobs.clone().into_jobs(&stored.stages).pop();
                latest.is_some_and(|job| !Job::fits_new_stages(name, job, &stored.stages, &rules))
            };
            if let Some((name, _)) = rows.jobs.iter().find(does_not_fit) {
                return Err(mismatch(name));
            }
        }
        let mut line = Self::without_rows(rules, stored);
        line.load(rows);
        line.floor.place_loaded_jobs();
        line.assume_starts(line.last_receipt.unwrap_or_default());
        Ok(line)
    }

    fn without_rows(rules: Arc<Rules>, stored: StoredLine) -> Self {
        Self {
            floor: Floor::restore(rules.clone(), &stored),
            estimates: Estimates::restore(rules.clone(), &stored),
            patterns: Patterns::restore(rules.clone(), &stored.patterns),
            batches: Batches::restore(rules.clone(), &stored),
            repeats: Repeats::new(stored.format_1_until()),
            published: Published::restore(stored.published, &rules),
            alerts: Alerts::restore(stored.alerts),
            bias: ForecastBias::restore(stored.bias),
            senders: Senders::restore(stored.senders),
            incidents: Incidents::restore(stored.incidents),
            history: History::default(),
            events: stored.events,
            last_receipt: stored.last_receipt,
            news: News::default(),
            rules,
        }
    }

    /// The keys under which the database may know these events.
    pub fn keys_to_load<'a>(
        &self,
        events: impl Iterator<Item = (&'a Fingerprinted, Delivery)>,
    ) -> BTreeSet<String> {
        events
            .filter(|(event, delivery)| event.can_repeat(*delivery))
            .flat_map(|(event, _)| self.repeats.keys_to_load(event))
            .collect()
    }

    /// The names of the jobs that these events may change, and that are not in memory.
    pub fn names_to_load<'a>(&self, events: impl Iterator<Item = &'a Event>) -> BTreeSet<String> {
        let names = self.names_concerned(events).into_iter();
        names
            .filter(|name| !self.floor.jobs.is_loaded(name))
            .collect()
    }

    /// Ask after the names are loaded, because their jobs' types are needed too.
    pub fn types_to_load<'a>(
        &self,
        events: impl Iterator<Item = &'a Event> + Clone,
    ) -> BTreeSet<String> {
        let names = self.names_concerned(events.clone());
        let jobs = names.iter().flat_map(|name| self.floor.jobs.named(name));
        let absent =
            |job_type: &str| (!self.estimates.is_loaded(job_type)).then(|| job_type.to_owned());
        let of_events = events.filter_map(|event| absent(event.fact.job_type()?));
        jobs.flat_map(Job::types)
            .filter_map(absent)
            .chain(of_events)
            .collect()
    }

    /// The jobs that the events name, and those whose time on a machine their work may bear on.
    fn names_concerned<'a>(&self, events: impl Iterator<Item = &'a Event>) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        let mut earliest_work: BTreeMap<&str, Option<Time>> = BTreeMap::new();
        for event in events {
            names.extend(event.fact.job().map(str::to_owned));
            if let Some(stage) = event.fact.stage_of_work() {
                let earliest = earliest_work.entry(stage).or_default();
                *earliest = earliest.iter().copied().chain(event.at).min();
            }
        }
        for (stage, since) in earliest_work {
            let log = self
                .rules
                .stage_id(stage)
                .map(|stage| self.floor.usage(stage));
            names.extend(
                log.into_iter()
                    .flat_map(|log| log.unsettled_jobs(since))
                    .map(str::to_owned),
            );
        }
        names
    }

    /// The types of unfinished and of recent jobs that are not in memory.
    pub fn types_missing(&self) -> BTreeSet<String> {
        let types = self.floor.jobs.unfinished().flat_map(Job::types);
        let absent = types
            .chain(self.patterns.types())
            .filter(|name| !self.estimates.is_loaded(name));
        absent.map(str::to_owned).collect()
    }

    pub fn load(&mut self, rows: StoredRows) {
        for (key, digest) in rows.keys {
            self.repeats.remember(key, digest);
        }
        for (name, jobs) in rows.jobs {
            self.floor.jobs.load(&name, jobs, &self.rules);
        }
        for (job_type, estimates) in rows.types {
            self.estimates.load(job_type, estimates);
        }
    }

    /// See [`Estimates::relearn`]. It counts as an event, since it changes the line.
    pub fn relearn<'a>(
        &mut self,
        stages: &BTreeSet<String>,
        removed: impl Iterator<Item = &'a PastMeasurement>,
        past: &'a [Lesson],
    ) -> Relearned {
        self.events += 1;
        self.estimates.relearn(stages, removed, past)
    }

    /// Every applied event adds a row to the history, so only the parts that can change without
    /// an event need to be asked.
    pub fn has_changes(&self) -> bool {
        !self.history.is_empty()
            || self.floor.jobs.has_changes()
            || self.batches.has_changes()
            || self.published.has_changes()
            || self.alerts.has_changes()
            || self.incidents.has_changes()
    }

    pub fn take_changes(&mut self) -> Changes {
        let mut state = StoredLine {
            events: self.events,
            last_receipt: self.last_receipt,
            format_1_until: self.repeats.format_1_until(),
            patterns: self.patterns.save(),
            published: self.published.save(&self.rules),
            alerts: self.alerts.save(),
            bias: self.bias.save(),
            senders: self.senders.save(),
            incidents: self.incidents.save(),
            ..StoredLine::default()
        };
        self.floor.save(&mut state);
        self.estimates.save(&mut state);
        self.batches.save(&mut state);
        Changes {
            state,
            jobs: self.floor.jobs.take_changes(&self.rules),
            types: self.estimates.take_changes(),
            history: std::mem::take(&mut self.history),
        }
    }

    /// Frees what the database can give back. Call it only once the changes are committed.
    pub fn evict_idle(&mut self) {
        self.repeats.clear();
        self.floor.jobs.evict_departed();
        let jobs = &self.floor.jobs;
        let in_use = jobs
            .unfinished()
            .flat_map(Job::types)
            .chain(self.patterns.types());
        self.estimates.evict_idle(jobs.unfinished_count(), in_use);
    }
}
