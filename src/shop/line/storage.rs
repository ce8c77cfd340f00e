//! How a line passes to and from the database.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::state::Line;
use crate::shop::alerts::Alerts;
use crate::shop::batches::Batches;
use crate::shop::estimates::Estimates;
use crate::shop::events::{Delivery, Fact, Fingerprinted, Repeats};
use crate::shop::floor::Floor;
use crate::shop::plan::Published;
use crate::shop::records::History;
use crate::shop::rules::Rules;
use crate::shop::stored::{StoredJobs, StoredLine, StoredType};
use crate::shop::warnings::{Incidents, Senders};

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
        let stages = stored.stages.clone();
        let mut line = Self::without_rows(rules, stored);
        line.load(rows);
        line.check_stages(stages)?;
        Ok(line)
    }

    fn without_rows(rules: Arc<Rules>, stored: StoredLine) -> Self {
        Self {
            floor: Floor::restore(rules.clone(), &stored),
            estimates: Estimates::restore(rules.clone(), &stored),
            batches: Batches::restore(rules.clone(), &stored),
            published: Published::restore(stored.published),
            alerts: Alerts::restore(stored.alerts),
            senders: Senders::restore(stored.senders),
            incidents: Incidents::restore(stored.incidents),
            repeats: Repeats::default(),
            history: History::default(),
            events: stored.events,
            last_receipt: stored.last_receipt,
            last_fact: None,
            rules,
        }
    }

    /// A job fits new stages if those that it has reached are still the first ones, and those that
    /// it has figures for are still there.
    fn check_stages(&self, stored: Vec<String>) -> Result<(), StageMismatch> {
        let wanted = self.rules.stage_names();
        if stored == wanted {
            return Ok(());
        }
        let shared = stored.iter().zip(&wanted).take_while(|(a, b)| a == b);
        let shared = &wanted[..shared.count()];
        let mismatched = self.floor.jobs.unfinished().find(|(_, job, arrival)| {
            job.visits.keys().any(|stage| !shared.contains(stage))
                || job.end(&self.rules).is_some()
                || arrival.estimates.keys().any(|name| !wanted.contains(name))
        });
        mismatched.map_or(Ok(()), |(job, ..)| {
            Err(StageMismatch {
                line: self.rules.name.clone(),
                job: job.to_owned(),
                stored,
                wanted,
            })
        })
    }

    /// The keys under which the database may know these events.
    pub fn keys_to_load<'a>(
        &self,
        events: impl Iterator<Item = (&'a Fingerprinted, Delivery)>,
    ) -> BTreeSet<String> {
        events
            .filter(|(event, delivery)| event.can_repeat(*delivery))
            .filter(|(event, _)| !self.repeats.knows(&event.key))
            .map(|(event, _)| event.key.clone())
            .collect()
    }

    /// The names of the jobs that these facts may change, and that are not in memory.
    pub fn names_to_load<'a>(&self, facts: impl Iterator<Item = &'a Fact>) -> BTreeSet<String> {
        let names = facts.filter_map(Fact::job);
        let absent = names.filter(|name| !self.floor.jobs.is_loaded(name));
        absent.map(str::to_owned).collect()
    }

    /// Ask after the names are loaded, because their jobs' types are needed too.
    pub fn types_to_load<'a>(&self, facts: impl Iterator<Item = &'a Fact>) -> BTreeSet<String> {
        let mut wanted = BTreeSet::new();
        for fact in facts {
            let of_jobs = fact
                .job()
                .into_iter()
                .flat_map(|name| self.floor.jobs.types(name));
            let types = of_jobs.chain(fact.job_type());
            let absent = types.filter(|name| !self.estimates.is_loaded(name));
            wanted.extend(absent.map(str::to_owned));
        }
        wanted
    }

    /// The types of unfinished jobs that are not in memory.
    pub fn types_missing(&self) -> BTreeSet<String> {
        let types = self
            .floor
            .jobs
            .unfinished()
            .map(|(_, _, arrival)| &arrival.job_type);
        let absent = types.filter(|name| !self.estimates.is_loaded(name));
        absent.cloned().collect()
    }

    pub fn load(&mut self, rows: StoredRows) {
        for (key, digest) in rows.keys {
            self.repeats.remember(key, digest);
        }
        for (name, jobs) in rows.jobs {
            self.floor.jobs.load(name, jobs);
        }
        for (job_type, estimates) in rows.types {
            self.estimates.load(job_type, estimates);
        }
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
            published: self.published.save(),
            alerts: self.alerts.save(),
            senders: self.senders.save(),
            incidents: self.incidents.save(),
            ..StoredLine::default()
        };
        self.floor.save(&mut state);
        self.estimates.save(&mut state);
        self.batches.save(&mut state);
        Changes {
            state,
            jobs: self.floor.jobs.take_changes(),
            types: self.estimates.take_changes(),
            history: std::mem::take(&mut self.history),
        }
    }

    /// Frees what the database can give back. Call it only once the changes are committed.
    pub fn evict_idle(&mut self) {
        self.repeats = Repeats::default();
        self.floor.jobs.evict_departed();
        let jobs = &self.floor.jobs;
        let in_use = jobs
            .unfinished()
            .map(|(_, _, arrival)| arrival.job_type.as_str());
        self.estimates.evict_idle(jobs.unfinished_count(), in_use);
    }
}
