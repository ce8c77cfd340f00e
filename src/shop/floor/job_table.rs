//! The line's jobs by name.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::job::{Arrival, Job};
use super::name_reuse::is_late_fact;
use crate::shop::events::{Fact, Stamp};
use crate::shop::rules::Rules;
use crate::shop::stored::{FormatVersion, StoredJobs};

/// The latest job under a name, and the one before it, about which late facts may still come.
#[derive(Debug, Clone)]
struct JobsOfName {
    latest: Job,
    previous: Option<Box<Job>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Which {
    Latest,
    Previous,
    New,
}

#[derive(Debug, Clone, Default)]
pub struct JobTable {
    names: HashMap<String, JobsOfName>,
    /// Arrived and not yet left, by serial.
    unfinished: BTreeMap<u64, String>,
    /// Named by other events, but with no `job_arrived` yet, by serial.
    unannounced: BTreeMap<u64, String>,
    changed: BTreeSet<String>,
}

impl JobsOfName {
    fn types(&self) -> impl Iterator<Item = &str> {
        let jobs = std::iter::once(&self.latest).chain(self.previous.as_deref());
        jobs.flat_map(|job| {
            let own = job
                .arrival
                .as_ref()
                .map(|arrival| arrival.job_type.as_str());
            own.into_iter()
                .chain(job.uncertain.iter().filter_map(|it| it.fact.job_type()))
        })
    }

    fn which(&self, fact: &Fact, stamp: &Stamp, rules: &Rules) -> Which {
        if self.latest.exit.is_some() && !is_late_fact(&self.latest, fact, stamp, rules) {
            return Which::New;
        }
        let arrival = self.latest.arrival.as_ref();
        let before_latest = arrival.is_none_or(|arrival| stamp.at < arrival.stamp.at);
        match &self.previous {
            Some(job) if before_latest && is_late_fact(job, fact, stamp, rules) => Which::Previous,
            _ => Which::Latest,
        }
    }
}

impl JobTable {
    pub fn which(&self, name: &str, fact: &Fact, stamp: &Stamp, rules: &Rules) -> Which {
        let known = self.names.get(name);
        known.map_or(Which::New, |known| known.which(fact, stamp, rules))
    }

    pub fn is_loaded(&self, name: &str) -> bool {
        self.names.contains_key(name)
    }

    /// The types of the jobs under this name.
    pub fn types(&self, name: &str) -> impl Iterator<Item = &str> {
        self.names.get(name).into_iter().flat_map(JobsOfName::types)
    }

    pub fn job(&self, name: &str, which: Which) -> Option<&Job> {
        let known = self.names.get(name)?;
        match which {
            Which::Latest => Some(&known.latest),
            Which::Previous => known.previous.as_deref(),
            Which::New => None,
        }
    }

    /// The only way to change a job, so that the indexes stay right and the change is stored.
    pub fn update<T>(
        &mut self,
        name: &str,
        which: Which,
        change: impl FnOnce(&mut Job) -> T,
    ) -> Option<T> {
        let known = self.names.get_mut(name)?;
        let outcome = change(match which {
            Which::Latest => &mut known.latest,
            Which::Previous => known.previous.as_deref_mut()?,
            Which::New => return None,
        });
        self.index(name);
        if !self.changed.contains(name) {
            self.changed.insert(name.to_owned());
        }
        Some(outcome)
    }

    /// Makes this the latest job under its name.
    pub fn begin(&mut self, name: &str, latest: Job) {
        let previous = self.names.remove(name).map(|old| Box::new(old.latest));
        self.names
            .insert(name.to_owned(), JobsOfName { latest, previous });
    }

    fn index(&mut self, name: &str) {
        let Some(job) = self.job(name, Which::Latest) else {
            return;
        };
        let (serial, arrived, left) = (job.serial, job.arrival.is_some(), job.exit.is_some());
        for (index, belongs) in [
            (&mut self.unannounced, !arrived),
            (&mut self.unfinished, arrived && !left),
        ] {
            if belongs {
                index.entry(serial).or_insert_with(|| name.to_owned());
            } else {
                index.remove(&serial);
            }
        }
    }

    pub fn unfinished(&self) -> impl Iterator<Item = (&str, &Job, &Arrival)> {
        self.unfinished.values().filter_map(|name| {
            let job = self.job(name, Which::Latest)?;
            Some((name.as_str(), job, job.arrival.as_ref()?))
        })
    }

    pub fn unfinished_count(&self) -> usize {
        self.unfinished.len()
    }

    /// The jobs that have not arrived, oldest first.
    pub fn unannounced(&self) -> impl Iterator<Item = (&str, &Job)> {
        let names = self.unannounced.values();
        names.filter_map(|name| Some((name.as_str(), self.job(name, Which::Latest)?)))
    }

    pub fn unannounced_count(&self) -> usize {
        self.unannounced.len()
    }

    /// A job that has not left, arrived or not.
    pub fn open(&self, serial: u64) -> Option<(&str, &Job)> {
        let name = self
            .unfinished
            .get(&serial)
            .or(self.unannounced.get(&serial))?;
        Some((name, self.job(name, Which::Latest)?))
    }

    pub fn drop_oldest_unannounced(&mut self) {
        let Some((_, name)) = self.unannounced.pop_first() else {
            return;
        };
        if let Some(job) = self.names.remove(&name).and_then(|known| known.previous) {
            self.begin(&name, *job);
        }
        self.changed.insert(name);
    }

    /// Takes a name from storage, unless it is in memory, where it is newer.
    pub fn load(&mut self, name: String, stored: StoredJobs) {
        if !self.names.contains_key(&name) && !self.changed.contains(&name) {
            let latest = stored.latest.into();
            let previous = stored.previous.map(|job| Box::new(job.into()));
            self.names
                .insert(name.clone(), JobsOfName { latest, previous });
            self.index(&name);
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Each changed name, with nothing if it is to be deleted.
    pub fn take_changes(&mut self) -> Vec<(String, Option<StoredJobs>)> {
        let with_jobs = |name: String| {
            let jobs = self.names.get(&name).map(|known| StoredJobs {
                format: FormatVersion,
                latest: (&known.latest).into(),
                previous: known.previous.as_deref().map(Into::into),
            });
            (name, jobs)
        };
        let changed = std::mem::take(&mut self.changed);
        changed.into_iter().map(with_jobs).collect()
    }

    pub fn evict_departed(&mut self) {
        if self.names.len() > self.unfinished.len() + self.unannounced.len() {
            self.names.retain(|_, known| known.latest.exit.is_none());
        }
    }
}
