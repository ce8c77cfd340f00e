//! Applies a report to its job, and follows its effects on the machines and the other jobs.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use super::state::Floor;
use super::usage::{Usage, UsageLog};
use crate::schedule::{MachineId, StageId};
use crate::shop::estimates::Sample;
use crate::shop::events::Stamp;
use crate::shop::job::{self, Job, JobKey, Placement, Report, ReportKind, Standing, Visit};
use crate::shop::rules::{Rules, Starts};
use crate::shop::time::Time;

/// One start can displace a job, which makes that job's later start a resumption, which displaces
/// a third. Such chains are short; this bound only ensures that contradictory reports end too.
const MOST_ROUNDS: usize = 256;

/// What one report changed on the floor.
#[derive(Debug, Default)]
pub struct FloorChanges {
    /// The jobs that changed. Of those with one name, the older comes first.
    pub jobs: Vec<JobKey>,
    /// By how many the reports that are news have grown. A late report can give others a meaning.
    pub news: u64,
    /// Whether the report says anything that the job's other reports do not.
    pub is_news: bool,
    /// The measurements that the jobs gave before, and no longer do.
    pub withdrawn: Vec<Sample>,
    pub measured: Vec<Sample>,
}

/// An update of the floor that is under way.
struct FloorUpdate<'a> {
    floor: &'a mut Floor,
    now: Time,
    /// The machine on which the plan has a job, to be preferred if its start names none.
    planned: &'a dyn Fn(u64, StageId) -> Option<MachineId>,
    touched: Vec<JobKey>,
    news_before: usize,
    samples_before: Vec<Sample>,
    /// The jobs whose usages may be out of date.
    to_log: VecDeque<JobKey>,
}

impl Floor {
    /// The job that a report is about: the last of its name that had arrived by then.
    pub fn job_for(&self, name: &str, kind: &ReportKind, stamp: &Stamp) -> Option<&Job> {
        let jobs = self.jobs.named(name);
        let is_meant = |pair: &&[Job]| {
            let report = pair[1].next_report(kind.clone(), stamp);
            pair[1]
                .first_arrival()
                .is_none_or(|arrival| arrival.order <= report.order)
                || pair[1].was_overtaken_by(&report, &pair[0])
        };
        jobs.windows(2)
            .rfind(is_meant)
            .map(|pair| &pair[1])
            .or(jobs.first())
    }

    pub fn apply(
        &mut self,
        name: &str,
        kind: ReportKind,
        stamp: &Stamp,
        now: Time,
        planned: &dyn Fn(u64, StageId) -> Option<MachineId>,
    ) -> FloorChanges {
        let known = self.job_for(name, &kind, stamp).map(|job| job.key.clone());
        let mut update = FloorUpdate::new(self, now, planned);
        let key = known.unwrap_or_else(|| update.create(name.into(), None));
        let mut number = 0;
        update.edit(&key, |job, rules| {
            let report = job.next_report(kind, stamp);
            number = report.number;
            job.add([report], rules)
        });
        update.rejoin_next_job(&key);
        let mut changes = update.finish();
        let is_kept =
            |job: &Job| job.report(number).is_some() && !job.progress().repeats.contains(&number);
        changes.is_news = changes.news > 0 || self.jobs.get(&key).is_some_and(is_kept);
        changes
    }

    /// Enters the running jobs on the machines of the settings in force, which may be other ones
    /// than when the jobs were stored.
    pub fn place_loaded_jobs(&mut self) {
        let jobs = self.jobs.unfinished().chain(self.jobs.unannounced());
        let started = jobs.filter(|job| !job.progress().visits.is_empty());
        let keys: VecDeque<JobKey> = started.map(|job| job.key.clone()).collect();
        let mut update = FloorUpdate::new(self, Time::default(), &|_, _| None);
        for key in keys {
            update.log_usages(&key);
        }
        let stages = update.floor.rules.stage_ids().collect();
        update.place(stages);
        update.finish();
    }
}

impl<'a> FloorUpdate<'a> {
    fn new(
        floor: &'a mut Floor,
        now: Time,
        planned: &'a dyn Fn(u64, StageId) -> Option<MachineId>,
    ) -> Self {
        Self {
            floor,
            now,
            planned,
            touched: Vec::new(),
            news_before: 0,
            samples_before: Vec::new(),
            to_log: VecDeque::new(),
        }
    }

    fn create(&mut self, name: Arc<str>, after: Option<u64>) -> JobKey {
        self.floor.last_serial += 1;
        let key = JobKey {
            name,
            serial: self.floor.last_serial,
        };
        self.floor
            .jobs
            .insert(Job::new(key.clone(), self.now), after);
        key
    }

    /// Notes what a job has counted for and measured so far, to compare with at the end.
    fn touch(&mut self, key: &JobKey) {
        let floor = &self.floor;
        if let Some(job) = floor.jobs.get(key).filter(|_| !self.touched.contains(key)) {
            self.touched.push(key.clone());
            self.news_before += job.news_count();
            self.samples_before
                .extend(job::samples(job, &floor.stops, &floor.rules));
        }
    }

    /// `change` returns the reports that belong to a later job of the same name, which is then created.
    fn edit(&mut self, key: &JobKey, change: impl FnOnce(&mut Job, &Rules) -> Vec<Report>) {
        let mut key = key.clone();
        self.touch(&key);
        let rules = &self.floor.rules;
        let mut later = self
            .floor
            .jobs
            .update(&key, |job| change(job, rules))
            .unwrap_or_default();
        self.to_log.push_back(key.clone());
        while !later.is_empty() {
            self.floor.jobs.update(&key, Job::retire);
            key = self.create(key.name.clone(), Some(key.serial));
            self.touch(&key);
            let rules = &self.floor.rules;
            later = self
                .floor
                .jobs
                .update(&key, |job| job.add(later, rules))
                .unwrap_or_default();
            self.to_log.push_back(key.clone());
        }
    }

    /// A late report can show that a job had not ended when its name arrived again. That arrival
    /// was then the same order, sent once more.
    fn rejoin_next_job(&mut self, key: &JobKey) {
        let [.., job, next] = self.floor.jobs.named(&key.name) else {
            return;
        };
        let is_same_job = job.key == *key
            && matches!(next.standing, Standing::Unfinished { .. })
            && (next.first_arrival())
                .is_some_and(|arrival| !job.is_over_before(arrival, &self.floor.rules));
        if !is_same_job {
            return;
        }
        let next = next.key.clone();
        self.touch(&next);
        for log in &mut self.floor.usage {
            log.replace(next.serial, Vec::new());
        }
        if let Some(next) = self.floor.jobs.remove(&next) {
            self.edit(key, |job, rules| job.absorb(next, rules));
        }
    }

    fn finish(mut self) -> FloorChanges {
        for _ in 0..MOST_ROUNDS {
            let Some(key) = self.to_log.pop_front() else {
                break;
            };
            let stages = self.log_usages(&key);
            self.place(stages);
        }
        let floor = &self.floor;
        let jobs = self.touched.iter().filter_map(|key| floor.jobs.get(key));
        let news: usize = jobs.clone().map(Job::news_count).sum();
        let mut measured: Vec<Sample> = jobs
            .flat_map(|job| job::samples(job, &floor.stops, &floor.rules))
            .collect();
        self.samples_before.retain(|before| {
            let same = measured
                .iter()
                .position(|after| after.is_same_measurement(before));
            same.map(|place| measured.remove(place)).is_none()
        });
        FloorChanges {
            jobs: self.touched,
            news: news.saturating_sub(self.news_before) as u64,
            is_news: false,
            withdrawn: self.samples_before,
            measured,
        }
    }

    /// Brings the logs up to date with a job, and returns the stages whose log changed.
    fn log_usages(&mut self, key: &JobKey) -> BTreeSet<StageId> {
        let floor = &mut *self.floor;
        let Some(job) = floor.jobs.get(key) else {
            return BTreeSet::new();
        };
        let logged = |log: &UsageLog| {
            log.usages()
                .iter()
                .any(|usage| usage.serial() == Some(key.serial))
        };
        let mut changed = BTreeSet::new();
        let mut in_use = Vec::new();
        for stage in floor.rules.stage_ids() {
            let log = &mut floor.usage[stage.index()];
            let mut usages = usages_on(job, stage, &floor.rules);
            if usages.is_empty() && !logged(log) {
                continue;
            }
            in_use.extend(
                usages
                    .iter()
                    .filter_map(|(usage, _)| Some(usage.report.as_ref()?.1)),
            );
            for (usage, _) in usages.iter_mut().filter(|(_, is_new)| *is_new) {
                let planned = floor
                    .assumed
                    .iter()
                    .position(|&job| job == Some(key.serial))
                    .map(MachineId::new);
                let planned = planned.or_else(|| (self.planned)(key.serial, stage));
                usage.placement.machine = planned.or_else(|| floor.rules.machines_of(stage).next());
                // An undated start is the latest one, even after a clock that runs ahead.
                let is_dated = |(_, number): &(JobKey, u32)| {
                    job.report(*number).is_some_and(|it| it.stamp.is_dated())
                };
                if let Some(last) = log
                    .usages()
                    .last()
                    .filter(|_| !usage.report.as_ref().is_some_and(is_dated))
                {
                    usage.at = usage.at.max(last.at);
                }
            }
            if log.replace(key.serial, usages) {
                changed.insert(stage);
            }
        }
        // A start that has turned out to be a repeat must be logged anew if it ever counts again.
        let is_unused =
            |report: &&Report| report.placement.is_some() && !in_use.contains(&report.number);
        let unused: Vec<u32> = job
            .reports()
            .iter()
            .filter(is_unused)
            .map(|it| it.number)
            .collect();
        for number in unused {
            self.edit(key, |job, rules| job.set_placement(number, None, rules));
        }
        changed
    }

    /// Gives each job in memory the placements that follow from these stages' logs.
    fn place(&mut self, stages: BTreeSet<StageId>) {
        for stage in stages {
            let floor = &mut *self.floor;
            let mut changes: Vec<(JobKey, u32, Placement)> = Vec::new();
            let mut work_seen = Vec::new();
            floor.usage[stage.index()].place(&floor.stops, &floor.rules, |usage| {
                let Some((key, number)) = &usage.report else {
                    return;
                };
                let Some(report) = floor.jobs.get(key).and_then(|job| job.report(*number)) else {
                    return;
                };
                if report.placement.as_ref() != Some(&usage.placement) {
                    changes.push((key.clone(), *number, usage.placement.clone()));
                }
                if report.placement.is_none()
                    && (usage.is_start || floor.rules.starts == Starts::Assumed)
                {
                    work_seen.push((usage.placement.machine, report.stamp.clone()));
                }
            });
            for (key, number, placement) in changes {
                self.edit(&key, |job, rules| {
                    job.set_placement(number, Some(placement), rules)
                });
            }
            for (machine, stamp) in work_seen {
                let is_latest = !stamp.is_dated() && stamp.at == self.now;
                self.floor
                    .stops
                    .of_mut(stage, machine)
                    .report_work(stamp.at, is_latest);
            }
        }
    }
}

/// A job's usages of a stage, each with whether it has never been logged.
fn usages_on(job: &Job, stage: StageId, rules: &Rules) -> Vec<(Usage, bool)> {
    let progress = job.progress();
    let needs_type = progress.arrival.is_some() && !rules.stage(stage).changeovers.is_empty();
    let job_type = needs_type.then_some(&progress.job_type);
    let dropped = progress.cancelled.or(progress.scrapped);
    let mut usages = Vec::new();
    for (index, visit) in progress
        .visits
        .iter()
        .enumerate()
        .filter(|(_, it)| it.stage == stage)
    {
        let finish = visit.finish.as_ref();
        let mut add = |number: u32, usage: Usage| {
            let placement = job.placement(number);
            let usage = Usage {
                report: Some((job.key.clone(), number)),
                job_type: job_type.map(|now| finish.map_or(now, |finish| &finish.job_type).clone()),
                placement: placement.cloned().unwrap_or_default(),
                ..usage
            };
            usages.push((usage, placement.is_none()));
        };
        if let Some(finish) = finish.filter(|_| visit.runs.is_empty()) {
            add(
                finish.report,
                Usage::end_only(finish.stamp.clone(), finish.figures.machine),
            );
        }
        let went_on = progress.visits.get(index + 1).and_then(Visit::began);
        for run in &visit.runs {
            // An undated start of work that is already behind the job says nothing of the machine now.
            if visit.left_behind == Some(run.order)
                && !run.start.is_dated()
                && went_on < Some(run.order)
            {
                continue;
            }
            let ends_visit = finish.filter(|finish| run.closed == Some(finish.order));
            let idle_from = [
                run.held.as_ref().map(|stamp| stamp.at),
                went_on,
                visit.left_behind,
            ];
            // A hold that is a pause frees the machine for certain, unless a finish shows otherwise.
            let is_paused = run.hold_is_pause && ends_visit.is_none();
            let paused = run
                .held
                .as_ref()
                .filter(|_| is_paused)
                .map(|stamp| stamp.at);
            let usage = Usage {
                report: None,
                at: run.start.at,
                is_start: true,
                job_type: None,
                named_machine: run.named_machine,
                until: paused
                    .or(run.closed)
                    .or(dropped.filter(|&at| at >= run.start.at)),
                finish: ends_visit.map(|finish| finish.stamp.clone()),
                idle_from: idle_from.into_iter().flatten().min(),
                placement: Placement::default(),
            };
            add(run.report, usage);
        }
    }
    usages
}
