//! A job's reports, and the progress that always matches them.

use std::sync::Arc;

use super::interpret::{JobContext, interpret};
use super::progress::{End, Progress};
use super::report::{Placement, REPEAT_WINDOW, Report, ReportKind};
use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::shop::batches::Exit;
use crate::shop::estimates::Figures;
use crate::shop::events::Stamp;
use crate::shop::rules::Rules;
use crate::shop::stored::StoredFirstForecast;
use crate::shop::time::Time;

/// A report that says nothing new is kept, because one that comes late may give it a meaning: a
/// second start is a resumption once the pause before it is known. Only so many are kept, since a
/// device may repeat itself without end.
const REPEATS_KEPT: usize = 16;

/// Names are reused, so it takes the serial to tell a job.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct JobKey {
    pub name: Arc<str>,
    /// Also orders the jobs that arrive together.
    pub serial: u64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Job {
    pub key: JobKey,
    pub first_seen: Time,
    pub standing: Standing,
    /// The figures that earlier arrivals of its type had brought when it arrived.
    pub inherited: Figures,
    /// None until a searched plan has said when it will end.
    pub forecast: Option<StoredFirstForecast>,
    /// Sorted.
    pub(super) reports: Vec<Report>,
    pub(super) progress: Progress,
    pub(super) old_route: Option<(Arc<str>, Vec<StageId>)>,
    /// It left the line under other settings, by which its reports showed an end.
    pub(super) is_retired: bool,
}

/// How the batches count a job.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Standing {
    /// Its `job_arrived` has not come.
    Unannounced,
    /// `former` is its exit from a closed batch, if it has come back since.
    Unfinished {
        former: Option<Exit>,
    },
    Left(Exit),
}

impl Job {
    pub fn new(key: JobKey, first_seen: Time) -> Self {
        Self {
            key,
            first_seen,
            standing: Standing::Unannounced,
            inherited: Figures::new(),
            forecast: None,
            reports: Vec::new(),
            progress: Progress::default(),
            old_route: None,
            is_retired: false,
        }
    }

    pub fn progress(&self) -> &Progress {
        &self.progress
    }

    pub fn reports(&self) -> &[Report] {
        &self.reports
    }

    pub fn report(&self, number: u32) -> Option<&Report> {
        self.reports.iter().rfind(|report| report.number == number)
    }

    pub fn placement(&self, report: u32) -> Option<&Placement> {
        self.report(report)?.placement.as_ref()
    }

    pub fn first_arrival(&self) -> Option<&Report> {
        self.reports.iter().find(|report| report.is_arrival())
    }

    /// When it arrived, or else when it was first heard of.
    pub fn arrived(&self) -> Time {
        (self.progress.arrival.as_ref()).map_or(self.first_seen, |stamp| stamp.at)
    }

    /// Every type that it has had, since an event can take back a measurement of any of them.
    pub fn types(&self) -> impl Iterator<Item = &str> {
        let stated = self.reports.iter().filter_map(|report| match &report.kind {
            ReportKind::Arrived(details) => {
                Some(details.job_type.as_ref().unwrap_or(&self.key.name))
            }
            ReportKind::Changed(details) => details.job_type.as_ref(),
            _ => None,
        });
        stated.map(|job_type| &**job_type)
    }

    /// How many of its reports were news.
    pub fn news_count(&self) -> usize {
        self.reports.len() - self.progress.repeats.len()
    }

    /// The figure for this stage that it brought or inherited.
    pub fn figure(&self, stage: &str) -> Option<Moments> {
        let inherited = || {
            self.inherited
                .get(stage)
                .filter(|_| !self.progress.has_new_type)
        };
        self.progress
            .estimates
            .get(stage)
            .or_else(inherited)
            .copied()
    }

    pub fn end(&self) -> Option<End> {
        let presumed = self.presumed_end().map(|exit| End {
            at: exit.at,
            is_finished: exit.flow_time.is_some(),
        });
        self.progress.end().or(presumed)
    }

    fn presumed_end(&self) -> Option<Exit> {
        match self.standing {
            Standing::Left(exit) if self.is_retired => Some(exit),
            _ => None,
        }
    }

    /// Keeps it among the jobs that have left, whatever is reported later.
    pub fn retire(&mut self) {
        self.is_retired = true;
    }

    /// The report that this event would be.
    pub fn next_report(&self, kind: ReportKind, stamp: &Stamp) -> Report {
        let numbers = self.reports.iter().map(|report| report.number + 1);
        let latest = self.reports.last().filter(|_| !stamp.is_dated());
        Report {
            number: numbers.max().unwrap_or(0),
            stamp: stamp.clone(),
            order: latest.map_or(stamp.at, |report| report.order.max(stamp.at)),
            kind,
            placement: None,
        }
    }

    /// Whether a report that is dated before this job's arrival is about it all the same, and not
    /// about the `previous` job of its name.
    pub fn was_overtaken_by(&self, report: &Report, previous: &Self) -> bool {
        let is_long_after =
            (previous.end()).is_some_and(|end| report.order - end.at > REPEAT_WINDOW);
        is_long_after && (self.first_arrival()).is_some_and(|arrival| report.may_overtake(arrival))
    }

    /// Whether its reports show that this arrival would begin another job.
    pub fn is_over_before(&self, arrival: &Report, rules: &Rules) -> bool {
        let mut trial = Self {
            is_retired: false,
            ..self.clone()
        };
        let arrival = trial.next_report(arrival.kind.clone(), &arrival.stamp);
        !trial.add([arrival], rules).is_empty()
    }

    /// Adds reports, whose numbers must be new to the job. Returns those of its reports that now
    /// turn out to be about a later job of the same name.
    #[must_use]
    pub fn add(&mut self, reports: impl IntoIterator<Item = Report>, rules: &Rules) -> Vec<Report> {
        let reports = reports.into_iter();
        // A waiting job has one report, and a list would make room for four.
        if self.reports.is_empty() {
            self.reports.reserve_exact(reports.size_hint().0);
        }
        self.reports.extend(reports);
        self.reports.sort_by_key(Report::sort_key);
        self.reinterpret(rules)
    }

    /// Takes over the reports of a job that has turned out to be this one. Returns as [`Self::add`].
    #[must_use]
    pub fn absorb(&mut self, other: Self, rules: &Rules) -> Vec<Report> {
        self.is_retired = false;
        let first = self.reports.iter().map(|report| report.number + 1).max();
        let renumbered = other.reports.into_iter().map(|report| Report {
            number: report.number + first.unwrap_or(0),
            placement: None,
            ..report
        });
        self.add(renumbered, rules)
    }

    /// Returns as [`Self::add`].
    #[must_use]
    pub fn set_placement(
        &mut self,
        report: u32,
        placement: Option<Placement>,
        rules: &Rules,
    ) -> Vec<Report> {
        let Some(report) = self.reports.iter_mut().rfind(|it| it.number == report) else {
            return Vec::new();
        };
        let displaced = |placement: &Option<Placement>| placement.as_ref()?.displaced;
        let changes_progress = displaced(&report.placement) != displaced(&placement);
        report.placement = placement;
        match changes_progress {
            true => self.reinterpret(rules),
            false => Vec::new(),
        }
    }

    pub(super) fn reinterpret(&mut self, rules: &Rules) -> Vec<Report> {
        let mut of_later_job = Vec::new();
        loop {
            let context = JobContext {
                name: &self.key.name,
                rules,
                old_route: self.old_route.as_ref(),
                presumed_end: self.presumed_end().map(|exit| exit.at),
            };
            match interpret(&self.reports, context) {
                Ok(progress) => break self.progress = progress,
                Err(numbers) => {
                    let later = self
                        .reports
                        .extract_if(.., |report| numbers.contains(&report.number));
                    of_later_job.extend(later.map(|report| Report {
                        placement: None,
                        ..report
                    }));
                }
            }
        }
        let excess = self.progress.repeats.len().saturating_sub(REPEATS_KEPT);
        for number in self.progress.repeats.drain(..excess) {
            self.reports.retain(|report| report.number != number);
        }
        of_later_job
    }
}
