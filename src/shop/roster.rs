//! The line's jobs by name.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::events::Stamp;
use super::job::{Arrival, Job};
use super::succession::is_late_fact;
use super::{Fact, Rules, Time};

/// The latest job under a name, and the one before it, about which late facts may still come.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct StoredJobs {
    pub(super) latest: Job,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) previous: Option<Box<Job>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Which {
    Latest,
    Previous,
    New,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Roster {
    names: HashMap<String, StoredJobs>,
    /// Arrived and not yet left, by serial.
    unfinished: BTreeMap<u64, String>,
    /// Spoken of but not yet arrived, by serial.
    strays: BTreeMap<u64, String>,
    changed: BTreeSet<String>,
}

impl StoredJobs {
    /// None for as long as the line needs it in memory.
    pub fn left_at(&self) -> Option<Time> {
        self.latest.exit.map(|exit| exit.at)
    }

    pub(super) fn types(&self) -> impl Iterator<Item = &str> {
        let jobs = std::iter::once(&self.latest).chain(self.previous.as_deref());
        jobs.flat_map(|job| {
            let own = job
                .arrival
                .as_ref()
                .map(|arrival| arrival.job_type.as_str());
            own.into_iter()
                .chain(job.doubts.iter().filter_map(|doubt| doubt.fact.job_type()))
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

impl Roster {
    pub fn which(&self, name: &str, fact: &Fact, stamp: &Stamp, rules: &Rules) -> Which {
        let known = self.names.get(name);
        known.map_or(Which::New, |known| known.which(fact, stamp, rules))
    }

    pub fn namesakes(&self, name: &str) -> Option<&StoredJobs> {
        self.names.get(name)
    }

    pub fn job(&self, name: &str, which: Which) -> Option<&Job> {
        let known = self.names.get(name)?;
        match which {
            Which::Latest => Some(&known.latest),
            Which::Previous => known.previous.as_deref(),
            Which::New => None,
        }
    }

    /// Call [`Self::file`] once the job is changed.
    pub fn job_mut(&mut self, name: &str, which: Which) -> Option<&mut Job> {
        let known = self.names.get_mut(name)?;
        match which {
            Which::Latest => Some(&mut known.latest),
            Which::Previous => known.previous.as_deref_mut(),
            Which::New => None,
        }
    }

    /// Makes this the latest job under its name.
    pub fn begin(&mut self, name: &str, latest: Job) {
        let previous = self.names.remove(name).map(|old| Box::new(old.latest));
        self.names
            .insert(name.to_owned(), StoredJobs { latest, previous });
    }

    /// Notes a change under this name.
    pub fn file(&mut self, name: &str) {
        self.index(name);
        if !self.changed.contains(name) {
            self.changed.insert(name.to_owned());
        }
    }

    fn index(&mut self, name: &str) {
        let Some(job) = self.job(name, Which::Latest) else {
            return;
        };
        let (serial, arrived, left) = (job.serial, job.arrival.is_some(), job.exit.is_some());
        for (index, belongs) in [
            (&mut self.strays, !arrived),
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
    pub fn strays(&self) -> impl Iterator<Item = (&str, &Job)> {
        let names = self.strays.values();
        names.filter_map(|name| Some((name.as_str(), self.job(name, Which::Latest)?)))
    }

    pub fn stray_count(&self) -> usize {
        self.strays.len()
    }

    /// A job that has not left, arrived or not.
    pub fn open(&self, serial: u64) -> Option<(&str, &Job)> {
        let name = self.unfinished.get(&serial).or(self.strays.get(&serial))?;
        Some((name, self.job(name, Which::Latest)?))
    }

    pub fn drop_oldest_stray(&mut self) {
        let Some((_, name)) = self.strays.pop_first() else {
            return;
        };
        if let Some(job) = self.names.remove(&name).and_then(|known| known.previous) {
            self.begin(&name, *job);
        }
        self.changed.insert(name);
    }

    /// Takes a name from storage, unless memory holds newer news of it.
    pub fn load(&mut self, name: String, namesakes: StoredJobs) {
        if !self.names.contains_key(&name) && !self.changed.contains(&name) {
            self.names.insert(name.clone(), namesakes);
            self.index(&name);
        }
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Each changed name, with nothing if it is to be deleted.
    pub fn take_changes(&mut self) -> Vec<(String, Option<StoredJobs>)> {
        let with_jobs = |name: String| {
            let jobs = self.names.get(&name).cloned();
            (name, jobs)
        };
        let changed = std::mem::take(&mut self.changed);
        changed.into_iter().map(with_jobs).collect()
    }

    pub fn forget_departed(&mut self) {
        if self.names.len() > self.unfinished.len() + self.strays.len() {
            self.names.retain(|_, known| known.left_at().is_none());
        }
    }
}
