//! The line's jobs by name, with indexes of those that are still on the line.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::schedule::StageId;
use crate::shop::job::{Job, JobKey, Standing};
use crate::shop::rules::Rules;
use crate::shop::stored::StoredJobs;

/// Late events may still come about the job before the latest of a name, but hardly about older ones.
const JOBS_KEPT_PER_NAME: usize = 2;

#[derive(Debug, Clone, Default)]
pub struct JobTable {
    /// Oldest first.
    names: HashMap<Arc<str>, Vec<Job>>,
    /// Arrived and not yet left, by serial.
    unfinished: BTreeMap<u64, Arc<str>>,
    /// Named by other events, but with no `job_arrived` yet, by serial.
    unannounced: BTreeMap<u64, Arc<str>>,
    /// The serials of the jobs that wait at each stage.
    queues: BTreeSet<(StageId, u64)>,
    changed: HashSet<Arc<str>>,
}

impl JobTable {
    /// The jobs under this name, oldest first.
    pub fn named(&self, name: &str) -> &[Job] {
        self.names.get(name).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, key: &JobKey) -> Option<&Job> {
        self.find(&key.name, key.serial)
    }

    fn find(&self, name: &str, serial: u64) -> Option<&Job> {
        self.named(name)
            .iter()
            .rfind(|job| job.key.serial == serial)
    }

    /// A job that has arrived and has not left.
    pub fn by_serial(&self, serial: u64) -> Option<&Job> {
        self.find(self.unfinished.get(&serial)?, serial)
    }

    pub fn unfinished(&self) -> impl Iterator<Item = &Job> {
        (self.unfinished.iter()).filter_map(|(&serial, name)| self.find(name, serial))
    }

    pub fn unfinished_count(&self) -> usize {
        self.unfinished.len()
    }

    /// The jobs that have not arrived, oldest first.
    pub fn unannounced(&self) -> impl Iterator<Item = &Job> {
        (self.unannounced.iter()).filter_map(|(&serial, name)| self.find(name, serial))
    }

    pub fn unannounced_count(&self) -> usize {
        self.unannounced.len()
    }

    pub fn waiting_at(&self, stage: StageId) -> impl Iterator<Item = &Job> {
        let queue = self.queues.range((stage, 0)..=(stage, u64::MAX));
        queue.filter_map(|&(_, serial)| self.by_serial(serial))
    }

    /// The only way to change a job, so that the indexes stay right and the change is stored.
    pub fn update<T>(&mut self, key: &JobKey, change: impl FnOnce(&mut Job) -> T) -> Option<T> {
        let jobs = self.names.get_mut(&key.name)?;
        let job = jobs.iter_mut().rfind(|job| job.key.serial == key.serial)?;
        let before = IndexEntry::of(job);
        let outcome = change(job);
        let after = IndexEntry::of(job);
        if before != after {
            self.unindex(key, before);
            self.index(key, after);
        }
        self.changed.insert(key.name.clone());
        Some(outcome)
    }

    /// Adds a job after the one with the serial `after`, or as the first of its name.
    pub fn insert(&mut self, job: Job, after: Option<u64>) {
        self.index(&job.key, IndexEntry::of(&job));
        self.changed.insert(job.key.name.clone());
        let jobs = self.names.entry(job.key.name.clone()).or_default();
        let before = jobs.iter().position(|job| Some(job.key.serial) == after);
        // Most names have one job, and a list would make room for four.
        jobs.reserve_exact(1);
        jobs.insert(before.map_or(0, |before| before + 1), job);
    }

    pub fn remove(&mut self, key: &JobKey) -> Option<Job> {
        let jobs = self.names.get_mut(&key.name)?;
        let job = jobs.remove(jobs.iter().position(|job| job.key.serial == key.serial)?);
        if jobs.is_empty() {
            self.names.remove(&key.name);
        }
        self.unindex(key, IndexEntry::of(&job));
        self.changed.insert(key.name.clone());
        Some(job)
    }

    /// Forgets the oldest jobs of a name that has been used many times.
    pub fn drop_old_jobs(&mut self, name: &str) {
        while let [oldest, ..] = self.named(name)
            && self.named(name).len() > JOBS_KEPT_PER_NAME
        {
            self.remove(&oldest.key.clone());
        }
    }

    fn index(&mut self, key: &JobKey, entry: IndexEntry) {
        match entry {
            IndexEntry::Unannounced => drop(self.unannounced.insert(key.serial, key.name.clone())),
            IndexEntry::Unfinished { queue } => {
                self.unfinished.insert(key.serial, key.name.clone());
                self.queues.extend(queue.map(|stage| (stage, key.serial)));
            }
            IndexEntry::Left => {}
        }
    }

    fn unindex(&mut self, key: &JobKey, entry: IndexEntry) {
        self.unannounced.remove(&key.serial);
        self.unfinished.remove(&key.serial);
        if let IndexEntry::Unfinished { queue: Some(stage) } = entry {
            self.queues.remove(&(stage, key.serial));
        }
    }

    pub fn is_loaded(&self, name: &str) -> bool {
        self.names.contains_key(name)
    }

    /// Takes a name from the database, unless it is in memory, where it is newer.
    pub fn load(&mut self, name: &str, stored: StoredJobs, rules: &Rules) {
        if self.is_loaded(name) || self.changed.contains(name) {
            return;
        }
        let name: Arc<str> = name.into();
        let stored = stored.into_jobs(&rules.stage_names()).into_iter();
        let mut jobs: Vec<Job> = stored
            .map(|job| Job::restore(name.clone(), job, rules))
            .collect();
        jobs.shrink_to_fit();
        jobs.iter_mut().rev().skip(1).for_each(Job::retire);
        for job in &jobs {
            self.index(&job.key, IndexEntry::of(job));
        }
        self.names.insert(name, jobs);
    }

    pub fn has_changes(&self) -> bool {
        !self.changed.is_empty()
    }

    /// Each changed name, with nothing if it is to be deleted.
    pub fn take_changes(&mut self, rules: &Rules) -> Vec<(String, Option<StoredJobs>)> {
        let save =
            |jobs: &Vec<Job>| StoredJobs::new(jobs.iter().map(|job| job.save(rules)).collect());
        let changed: BTreeSet<_> = std::mem::take(&mut self.changed).into_iter().collect();
        changed
            .into_iter()
            .map(|name| (name.to_string(), self.names.get(&name).map(save)))
            .collect()
    }

    pub fn evict_departed(&mut self) {
        if self.names.len() > self.unfinished.len() + self.unannounced.len() {
            let is_on_line = |job: &Job| !matches!(job.standing, Standing::Left(_));
            self.names.retain(|_, jobs| jobs.iter().any(is_on_line));
        }
    }
}

/// The indexes in which a job belongs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IndexEntry {
    Unannounced,
    Unfinished { queue: Option<StageId> },
    Left,
}

impl IndexEntry {
    fn of(job: &Job) -> Self {
        match job.standing {
            Standing::Unannounced => Self::Unannounced,
            Standing::Unfinished { .. } => Self::Unfinished {
                queue: job.progress().waiting_at(),
            },
            Standing::Left(_) => Self::Left,
        }
    }
}
