//! The jobs that arrive while work is in progress, and the working time between them.
//!
//! Time counts only from the first finished operation after the line was empty until it is empty
//! again. So a line that gets a batch at a time sees no such arrival, even if its batches take a
//! while to send.

use std::collections::VecDeque;

use super::steady::{rounded, steady_from};
use crate::schedule::{self, ArrivalProcess};
use crate::shop::estimates::Figures;
use crate::shop::job::Job;
use crate::shop::rules::Rules;
use crate::shop::stored::{StoredArrivals, StoredPastJob};
use crate::shop::time::Time;

const GAPS_KEPT: usize = 1_000;
const JOBS_KEPT: usize = 250;
/// Jobs with routes or figures of their own are larger, so fewer of them are kept.
const DETAILS_KEPT: usize = 1_500;
const FEWEST_GAPS: usize = 5;
/// A job joins the group before it if the gap is under this share of the usual time per job.
const SAME_GROUP: f64 = 0.02;
/// Arrivals have ceased once none has come for this many times the longest gap.
const CEASED: f64 = 3.0;
/// The rate may have moved by about this share without a step that can be seen.
const UNSEEN_CHANGE: f64 = 0.03;
/// The variance of a job's work on the busiest stage, over its squared mean, is taken to be this.
const WORK_VARIATION: f64 = 0.3;
/// A surge is looked for in so many of the last gaps.
const SURGE_WINDOWS: [usize; 4] = [10, 20, 40, 80];

#[derive(Debug, Clone, Default)]
pub struct ArrivalLog {
    /// The time before each group of jobs, and each group's size. The latest come last.
    gaps: VecDeque<f64>,
    sizes: VecDeque<usize>,
    jobs: VecDeque<PastJob>,
    /// The time counted since the last group, up to `counted_until`.
    open_gap: f64,
    /// `None` while time does not count.
    counted_until: Option<Time>,
}

/// A job as it arrived. Times are working seconds from then.
#[derive(Debug, Clone, PartialEq)]
pub struct PastJob {
    pub job_type: String,
    pub quantity: f64,
    pub due: Option<f64>,
    pub not_before: f64,
    /// Only if it differs from the type's.
    pub route: Option<Vec<String>>,
    pub figures: Figures,
}

impl PastJob {
    fn of(job: &Job, rules: &Rules) -> Self {
        let (progress, arrived) = (job.progress(), job.arrived());
        let steps = progress
            .route
            .iter()
            .filter(|it| !progress.skipped.contains(it));
        let route = steps.map(|&stage| rules.stage(stage).name.clone());
        let has_own_route = progress.has_own_route || !progress.skipped.is_empty();
        Self {
            job_type: progress.job_type.to_string(),
            quantity: progress.quantity,
            due: (progress.due).map(|due| rounded(rules.calendar.working_seconds(arrived, due))),
            not_before: (progress.not_before).map_or(0.0, |at| rounded(rules.worked(arrived, at))),
            route: has_own_route.then(|| route.collect()),
            figures: progress.estimates.clone(),
        }
    }

    fn details(&self) -> usize {
        self.route.as_ref().map_or(0, Vec::len) + self.figures.len()
    }
}

impl ArrivalLog {
    pub fn jobs(&self) -> impl Iterator<Item = &PastJob> {
        self.jobs.iter()
    }

    pub fn has_enough(&self) -> bool {
        self.gaps.len() >= FEWEST_GAPS
    }

    pub fn begin_counting(&mut self, at: Time) {
        self.counted_until.get_or_insert(at);
    }

    pub fn stop_counting(&mut self, at: Time, rules: &Rules) {
        self.open_gap = self.since_last(at, rules);
        self.counted_until = None;
    }

    fn since_last(&self, now: Time, rules: &Rules) -> f64 {
        self.open_gap + (self.counted_until).map_or(0.0, |since| rules.worked(since, now))
    }

    pub fn note(&mut self, job: &Job, rules: &Rules) {
        let Some(since) = self.counted_until else {
            return;
        };
        let gap = self.since_last(job.arrived(), rules);
        self.counted_until = Some(since.max(job.arrived()));
        let recent: f64 = self.gaps.iter().rev().take(self.sizes.len()).sum();
        let per_job = recent / self.sizes.iter().sum::<usize>().max(1) as f64;
        if let Some(size) = self
            .sizes
            .back_mut()
            .filter(|_| gap <= SAME_GROUP * per_job)
        {
            (*size, self.open_gap) = (*size + 1, gap);
        } else {
            push_within(&mut self.gaps, rounded(gap), GAPS_KEPT);
            push_within(&mut self.sizes, 1, JOBS_KEPT);
            self.open_gap = 0.0;
        }
        push_within(&mut self.jobs, PastJob::of(job, rules), JOBS_KEPT);
        let mut details: usize = self.jobs.iter().map(PastJob::details).sum();
        while details > DETAILS_KEPT
            && let Some(oldest) = self.jobs.pop_front()
        {
            details -= oldest.details();
        }
    }

    /// `None` if no arrival is to be expected. `jobs` are the past jobs in the solver's terms.
    pub fn process(
        &self,
        jobs: Vec<schedule::Job>,
        now: Time,
        rules: &Rules,
    ) -> Option<ArrivalProcess> {
        let from = steady_from(self.gaps.iter().copied());
        let gaps: Vec<f64> = self.gaps.range(from..).copied().collect();
        let (count, since_last) = (gaps.len() as f64, self.since_last(now, rules));
        let (sum, longest) = (
            gaps.iter().sum::<f64>(),
            gaps.iter().copied().fold(0.0, f64::max),
        );
        if gaps.len() < FEWEST_GAPS
            || jobs.is_empty()
            || sum <= 0.0
            || since_last > CEASED * longest
        {
            return None;
        }
        let chance = variation(&gaps) / count + WORK_VARIATION / jobs.len() as f64;
        let sizes = self
            .sizes
            .range(self.sizes.len().saturating_sub(gaps.len())..);
        Some(ArrivalProcess {
            mean_gap: (sum + since_last) / count,
            rate_error: (chance + UNSEEN_CHANGE.powi(2)).sqrt(),
            relative_gaps: gaps.iter().map(|gap| gap * count / sum).collect(),
            group_sizes: sizes.copied().collect(),
            jobs,
            since_last,
        })
    }

    /// How many times as fast as before the latest jobs have come, if that is clearly faster.
    pub fn surge(&self) -> Option<f64> {
        let gaps: Vec<f64> = self.gaps.iter().copied().collect();
        let compared = |&window: &usize| {
            let (earlier, latest) = gaps.split_at(gaps.len().checked_sub(window)?);
            let ratio = mean(earlier) / mean(latest);
            let error = variation(earlier) * (1.0 / window as f64 + 1.0 / earlier.len() as f64);
            let clarity = ratio.ln() / error.max(1e-4).sqrt();
            (earlier.len() >= 20 && ratio > 1.25 && ratio.is_finite() && clarity > 2.0)
                .then_some((clarity, ratio))
        };
        let clearest = SURGE_WINDOWS
            .iter()
            .filter_map(compared)
            .max_by(|a, b| a.0.total_cmp(&b.0));
        clearest.map(|(_, ratio)| ratio)
    }

    pub fn restore(stored: &StoredArrivals) -> Self {
        let job = |job: &StoredPastJob| PastJob {
            job_type: job.job_type.clone(),
            quantity: job.quantity.unwrap_or(1.0),
            due: job.due,
            not_before: job.not_before.unwrap_or(0.0),
            route: job.route.clone(),
            figures: job.figures.clone(),
        };
        Self {
            gaps: stored.gaps.clone().into(),
            sizes: stored.sizes.clone().into(),
            jobs: stored.jobs.iter().map(job).collect(),
            open_gap: stored.open_gap,
            counted_until: stored.counted_until,
        }
    }

    pub fn save(&self) -> StoredArrivals {
        let job = |job: &PastJob| StoredPastJob {
            job_type: job.job_type.clone(),
            quantity: Some(job.quantity).filter(|&it| it != 1.0),
            due: job.due,
            not_before: Some(job.not_before).filter(|&it| it > 0.0),
            route: job.route.clone(),
            figures: job.figures.clone(),
        };
        StoredArrivals {
            gaps: self.gaps.clone().into(),
            sizes: self.sizes.clone().into(),
            jobs: self.jobs.iter().map(job).collect(),
            open_gap: self.open_gap,
            counted_until: self.counted_until,
        }
    }
}

pub fn push_within<T>(list: &mut VecDeque<T>, value: T, most: usize) {
    list.push_back(value);
    list.drain(..list.len().saturating_sub(most));
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The variance over the squared mean: 1 for random arrivals, and 0 for a fixed beat.
fn variation(gaps: &[f64]) -> f64 {
    let usual = mean(gaps);
    gaps.iter()
        .map(|gap| (gap / usual - 1.0).powi(2))
        .sum::<f64>()
        / gaps.len() as f64
}
