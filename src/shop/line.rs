//! A line's state, and how it passes to and from storage.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::alerts::Alerts;
use super::batch::Batch;
use super::events::Repeats;
use super::learning::Types;
use super::publishing::Published;
use super::roster::Roster;
use super::senders::Senders;
use super::station::Station;
use super::warnings::Incidents;
use super::{
    Changes, Delivery, Fact, Fingerprinted, History, Limit, Rules, Scope, StoredJobs, StoredType,
};

/// One line. Unfinished jobs are always in memory; a caller with a database recalls the rest
/// before the events that need it, and lets the line forget it after the commit.
#[derive(Debug, Clone)]
pub struct Line {
    pub(super) rules: Arc<Rules>,
    pub(super) state: StoredLine,
    pub(super) roster: Roster,
    pub(super) types: Types,
    pub(super) repeats: Repeats,
    pub(super) history: History,
    pub(super) state_changed: bool,
    pub(super) revision: u64,
    pub(super) last_fact: Option<Fact>,
}

/// The part of a line that is stored as one value.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct StoredLine {
    pub(super) events: u64,
    pub(super) serial: u64,
    pub(super) last_receipt: Option<super::Time>,
    /// The names that `stations` belongs to.
    pub(super) stages: Vec<String>,
    pub(super) stations: Vec<Station>,
    pub(super) batch: Batch,
    /// Counts arrivals and changes of the limit, each of which outdates the batch's forecast.
    pub(super) premises: u64,
    pub(super) limit_set: Option<Limit>,
    pub(super) limit_dated: Option<super::Time>,
    pub(super) limit_in_settings: Option<Limit>,
    /// The job taken to be on the first stage, where starts are assumed.
    pub(super) assumed_first: Option<u64>,
    pub(super) published: Published,
    pub(super) alerts: Alerts,
    pub(super) senders: Senders,
    pub(super) incidents: Incidents,
}

/// Rows read back from storage.
#[derive(Debug, Clone, Default)]
pub struct StoredRows {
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
        let mut line = Self::unfitted(rules, StoredLine::default());
        line.take_up_rules();
        line
    }

    /// `recalled` must hold every job that has not left. [`Self::types_missing`] are to follow.
    pub fn restore(
        rules: Arc<Rules>,
        state: StoredLine,
        recalled: StoredRows,
    ) -> Result<Self, StageMismatch> {
        let mut line = Self::unfitted(rules, state);
        line.load(recalled);
        line.check_fit()?;
        line.take_up_rules();
        Ok(line)
    }

    fn unfitted(rules: Arc<Rules>, state: StoredLine) -> Self {
        Self {
            rules,
            revision: state.published.revisions_reserved,
            state,
            roster: Roster::default(),
            types: Types::default(),
            repeats: Repeats::default(),
            history: History::default(),
            state_changed: true,
            last_fact: None,
        }
    }

    /// A job fits if the stages it has reached come first, as they did, and those it has figures
    /// for are still there.
    fn check_fit(&self) -> Result<(), StageMismatch> {
        let (stored, wanted) = (&self.state.stages, self.rules.stage_names());
        let shared = stored.iter().zip(&wanted).take_while(|(a, b)| a == b);
        let shared = &wanted[..shared.count()];
        if *stored == wanted {
            return Ok(());
        }
        let misfit = self.roster.unfinished().find(|(_, job, arrival)| {
            job.visits.keys().any(|stage| !shared.contains(stage))
                || job.end(&self.rules).is_some()
                || arrival.estimates.keys().any(|name| !wanted.contains(name))
        });
        misfit.map_or(Ok(()), |(job, ..)| {
            Err(StageMismatch {
                line: self.rules.name.clone(),
                job: job.to_owned(),
                stored: stored.clone(),
                wanted: wanted.clone(),
            })
        })
    }

    fn take_up_rules(&mut self) {
        let (state, rules) = (&mut self.state, &self.rules);
        let station = |(index, stage): (usize, &super::Stage)| {
            let stored = state.stages.iter().position(|name| *name == stage.name);
            let stored = stored.and_then(|stored| state.stations.get(stored));
            let mut station = stored.cloned().unwrap_or_default();
            let entries = rules.catalog.values();
            let figures = entries.filter_map(|figures| *figures.get(index)?);
            station.pool.set_catalog(figures);
            station
        };
        state.stations = rules.stages.iter().enumerate().map(station).collect();
        state.stages = rules.stage_names();
        if state.limit_in_settings != rules.limit {
            state.limit_in_settings = rules.limit;
            state.limit_set = None;
            state.batch.forecast = None;
        }
        if rules.scope == Scope::Open {
            state.batch.finished = 0;
            state.batch.finished_flow_time = 0.0;
            state
                .limit_set
                .take_if(|set| matches!(set, Limit::Total(_)));
        }
        self.state.batch.shift_end =
            (self.state.batch.opened).and_then(|at| self.shift_end_after(at));
    }

    pub fn rules(&self) -> &Arc<Rules> {
        &self.rules
    }

    /// The events applied so far, without repeats and rejections.
    pub fn events(&self) -> u64 {
        self.state.events
    }

    /// When its latest event was received.
    pub fn last_receipt(&self) -> Option<super::Time> {
        self.state.last_receipt
    }

    pub(super) fn limit(&self) -> Option<Limit> {
        self.state.limit_set.or(self.rules.limit)
    }

    /// The keys that storage may know of these events.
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

    pub fn names_to_load<'a>(&self, facts: impl Iterator<Item = &'a Fact>) -> BTreeSet<String> {
        let names = facts.filter_map(Fact::job);
        let absent = names.filter(|name| self.roster.namesakes(name).is_none());
        absent.map(str::to_owned).collect()
    }

    /// Ask once the names are recalled, since their jobs have types too.
    pub fn types_to_load<'a>(&self, facts: impl Iterator<Item = &'a Fact>) -> BTreeSet<String> {
        let mut wanted = BTreeSet::new();
        for fact in facts {
            let jobs = fact.job().and_then(|name| self.roster.namesakes(name));
            let types = jobs
                .into_iter()
                .flat_map(StoredJobs::types)
                .chain(fact.job_type());
            wanted.extend(
                types
                    .filter(|name| !self.types.knows(name))
                    .map(str::to_owned),
            );
        }
        wanted
    }

    /// The types of unfinished jobs that are not in memory.
    pub fn types_missing(&self) -> BTreeSet<String> {
        let types = self
            .roster
            .unfinished()
            .map(|(_, _, arrival)| &arrival.job_type);
        types
            .filter(|name| !self.types.knows(name))
            .cloned()
            .collect()
    }

    pub fn load(&mut self, recalled: StoredRows) {
        for (key, digest) in recalled.keys {
            self.repeats.remember(key, digest);
        }
        for (name, namesakes) in recalled.jobs {
            self.roster.load(name, namesakes);
        }
        for (job_type, estimates) in recalled.types {
            self.types.load(job_type, estimates);
        }
    }

    pub fn uncommitted_drifts(&self) -> &[super::DriftRecord] {
        &self.history.drifts
    }

    pub fn risk_moves_with_time(&self) -> bool {
        self.limit().is_some() && self.roster.unfinished_count() > 0
    }

    pub fn has_changes(&self) -> bool {
        self.state_changed || self.roster.has_changes() || !self.history.is_empty()
    }

    pub fn take_changes(&mut self) -> Changes {
        self.state_changed = false;
        self.state.published.reserve_revisions(self.revision);
        Changes {
            state: self.state.clone(),
            jobs: self.roster.take_changes(),
            types: self.types.take_changes(),
            history: std::mem::take(&mut self.history),
        }
    }

    /// Frees what storage can give back. Call it only once the changes are committed.
    pub fn evict_idle(&mut self) {
        self.repeats = Repeats::default();
        self.roster.forget_departed();
        self.evict_idle_types();
    }
}
