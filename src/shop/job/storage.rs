//! A job to and from its stored form, in which stages and machines go by name.

use std::sync::Arc;

use super::report::{FinishFigures, JobDetails, Placement, PreviousType, Report, ReportKind};
use super::state::{Job, JobKey, Standing};
use crate::schedule::{MachineId, StageId};
use crate::shop::events::Stamp;
use crate::shop::rules::Rules;
use crate::shop::stored::{
    StoredDetails, StoredJob, StoredJobEvent, StoredPlacement, StoredReport, StoredWork,
};

/// Every stage that the job names must still be there. If its route is all the stages, then those that
/// it has reached must also still be the first ones.
fn fits_stages(job: &StoredJob, old: &[String], new: &[String]) -> bool {
    let shared = &new[..old.iter().zip(new).take_while(|(a, b)| a == b).count()];
    let (mut visited, mut named) = (Vec::new(), Vec::new());
    let mut has_route = job.route.is_some();
    for report in &job.reports {
        match &report.event {
            StoredJobEvent::Arrived(details) | StoredJobEvent::Changed(details) => {
                named.extend(
                    details
                        .estimates
                        .keys()
                        .chain(details.route.iter().flatten()),
                );
                has_route |= details.route.is_some();
            }
            StoredJobEvent::Started(work)
            | StoredJobEvent::Paused(work)
            | StoredJobEvent::Finished(work) => {
                visited.push(&work.stage);
            }
            _ => {}
        }
    }
    let allowed = if has_route { new } else { shared };
    visited.iter().all(|stage| allowed.contains(stage))
        && named.iter().all(|stage| new.contains(stage))
}

impl Job {
    /// Whether a stored job can go on under `rules`, whose stages were `old_stages` when it was stored.
    pub fn fits_new_stages(
        name: &str,
        stored: StoredJob,
        old_stages: &[String],
        rules: &Rules,
    ) -> bool {
        let fits = fits_stages(&stored, old_stages, &rules.stage_names());
        let job = Self::restore(name.into(), stored, rules);
        !matches!(job.standing, Standing::Unfinished { .. }) || (fits && job.end().is_none())
    }

    /// The settings may have changed since the job was stored.
    pub fn restore(name: Arc<str>, stored: StoredJob, rules: &Rules) -> Self {
        let key = JobKey {
            name,
            serial: stored.serial,
        };
        let mut job = Self::new(key, stored.first_seen);
        let reports = stored.reports.into_iter();
        job.reports = reports
            .filter_map(|it| restore_report(it, &job.key.name, rules))
            .collect();
        job.reports.shrink_to_fit();
        job.reports.sort_by_key(Report::sort_key);
        job.forecast = stored.forecast;
        job.inherited = stored.inherited;
        job.inherited.retain(|_, figure| figure.mean > 0.0);
        job.standing = match (stored.exit, job.first_arrival()) {
            (Some(exit), _) => Standing::Left(exit.into()),
            (None, Some(_)) => Standing::Unfinished {
                former: stored.former_exit.map(Into::into),
            },
            (None, None) => Standing::Unannounced,
        };
        let old_route = match &stored.route {
            Some(route) => stage_ids(route, rules),
            None => rules.stage_ids().collect(),
        };
        job.choose_route(old_route, rules);
        job.is_retired = stored.exit.is_some() && job.progress.end().is_none();
        job
    }

    /// A job takes its type's new route if it has not left, and the new route has a place for
    /// every step that it has begun and does not end it. Otherwise it keeps the old one.
    fn choose_route(&mut self, old_route: Vec<StageId>, rules: &Rules) {
        let reports = self.reports.clone();
        let is_whole = self.reinterpret(rules).is_empty();
        let job = &self.progress;
        if is_whole && (job.arrival.is_none() || rules.route_of(&job.job_type) == old_route) {
            return;
        }
        let steps: Option<Vec<usize>> = job.visits.iter().map(|visit| visit.step).collect();
        let fits = is_whole
            && matches!(self.standing, Standing::Unfinished { .. })
            && job.end().is_none()
            && steps.is_some_and(|steps| steps.is_sorted());
        if !fits {
            self.old_route = Some((job.job_type.clone(), old_route));
            self.reports = reports;
            // These reports were one job's when they were stored, and that route still holds.
            drop(self.reinterpret(rules));
        }
    }

    pub fn save(&self, rules: &Rules) -> StoredJob {
        let job_type = &self.progress.job_type;
        let route = match &self.old_route {
            Some((old_type, route)) if old_type == job_type => Some(route),
            _ => rules.routes.get(&**job_type),
        };
        let (exit, former_exit) = match self.standing {
            Standing::Unannounced => (None, None),
            Standing::Unfinished { former } => (None, former),
            Standing::Left(exit) => (Some(exit), None),
        };
        StoredJob {
            serial: self.key.serial,
            first_seen: self.first_seen,
            reports: self
                .reports
                .iter()
                .map(|report| save_report(report, rules))
                .collect(),
            route: route.map(|route| stage_names(route, rules)),
            inherited: self.inherited.clone(),
            exit: exit.map(Into::into),
            former_exit: former_exit.map(Into::into),
            forecast: self.forecast,
        }
    }
}

impl Placement {
    pub fn restore(stored: StoredPlacement, stage: StageId, rules: &Rules) -> Self {
        Self {
            machine: machine_id(stored.machine.as_deref(), stage, rules),
            displaced: stored.displaced,
            previous_type: match stored.previous_type.as_deref() {
                None => PreviousType::NoJob,
                Some("") => PreviousType::Unknown,
                Some(name) => PreviousType::Known(name.into()),
            },
            previous_end: stored.previous_end.map(Into::into),
        }
    }

    pub fn save(&self, rules: &Rules) -> StoredPlacement {
        StoredPlacement {
            machine: machine_name(self.machine, rules),
            displaced: self.displaced,
            previous_type: match &self.previous_type {
                PreviousType::NoJob => None,
                PreviousType::Unknown => Some(String::new()),
                PreviousType::Known(name) => Some(name.to_string()),
            },
            previous_end: self.previous_end.as_ref().map(Into::into),
        }
    }
}

/// None for a report on a stage that the line no longer has.
fn restore_report(stored: StoredReport, job: &str, rules: &Rules) -> Option<Report> {
    let details = |stored: StoredDetails| {
        Box::new(JobDetails {
            job_type: stored.job_type.map(Into::into),
            quantity: stored.quantity,
            due: stored.due,
            not_before: stored.not_before,
            route: stored.route.map(|route| stage_ids(&route, rules)),
            estimates: stored.estimates,
        })
    };
    let place = |work: &StoredWork| {
        let stage = rules.stage_id(&work.stage)?;
        Some((stage, machine_id(work.machine.as_deref(), stage, rules)))
    };
    let kind = match stored.event {
        StoredJobEvent::Arrived(mut stored) => {
            stored.job_type.take_if(|job_type| job_type == job);
            ReportKind::Arrived(details(stored))
        }
        StoredJobEvent::Changed(stored) => ReportKind::Changed(details(stored)),
        StoredJobEvent::Started(work) => {
            let (stage, machine) = place(&work)?;
            ReportKind::Started {
                stage,
                machine,
                is_distinct: !work.bare,
            }
        }
        StoredJobEvent::Paused(work) => ReportKind::Paused {
            stage: place(&work)?.0,
            quantity: work.quantity,
        },
        StoredJobEvent::Finished(work) => {
            let (stage, machine) = place(&work)?;
            let figures = FinishFigures {
                machine,
                duration: work.duration,
                quantity: work.quantity,
                scrap: work.scrap,
            };
            ReportKind::Finished {
                stage,
                figures,
                is_distinct: !work.bare,
            }
        }
        StoredJobEvent::Held => ReportKind::Held,
        StoredJobEvent::Released => ReportKind::Released,
        StoredJobEvent::Expedited => ReportKind::Expedited,
        StoredJobEvent::Cancelled => ReportKind::Cancelled,
        StoredJobEvent::JobFinished => ReportKind::JobFinished,
    };
    let stamp = Stamp::from(stored.stamp);
    let mut report = Report {
        number: stored.number,
        order: stored.order.unwrap_or(stamp.at),
        stamp,
        kind,
        placement: None,
    };
    let placed = stored.placement.zip(report.stage());
    report.placement = placed.map(|(placement, stage)| Placement::restore(placement, stage, rules));
    Some(report)
}

fn save_report(report: &Report, rules: &Rules) -> StoredReport {
    let details = |details: &JobDetails| StoredDetails {
        job_type: details.job_type.as_deref().map(str::to_owned),
        quantity: details.quantity,
        due: details.due,
        not_before: details.not_before,
        route: details
            .route
            .as_ref()
            .map(|route| stage_names(route, rules)),
        estimates: details.estimates.clone(),
    };
    let work = |stage: StageId, figures: FinishFigures, is_distinct: bool| StoredWork {
        stage: rules.stage(stage).name.clone(),
        machine: machine_name(figures.machine, rules),
        duration: figures.duration,
        quantity: figures.quantity,
        scrap: figures.scrap,
        bare: !is_distinct,
    };
    let none = FinishFigures::default();
    let event = match report.kind {
        ReportKind::Arrived(ref it) => StoredJobEvent::Arrived(details(it)),
        ReportKind::Changed(ref it) => StoredJobEvent::Changed(details(it)),
        ReportKind::Started {
            stage,
            machine,
            is_distinct,
        } => StoredJobEvent::Started(work(stage, FinishFigures { machine, ..none }, is_distinct)),
        ReportKind::Paused { stage, quantity } => {
            StoredJobEvent::Paused(work(stage, FinishFigures { quantity, ..none }, true))
        }
        ReportKind::Finished {
            stage,
            figures,
            is_distinct,
        } => StoredJobEvent::Finished(work(stage, figures, is_distinct)),
        ReportKind::Held => StoredJobEvent::Held,
        ReportKind::Released => StoredJobEvent::Released,
        ReportKind::Expedited => StoredJobEvent::Expedited,
        ReportKind::Cancelled => StoredJobEvent::Cancelled,
        ReportKind::JobFinished => StoredJobEvent::JobFinished,
    };
    StoredReport {
        number: report.number,
        stamp: (&report.stamp).into(),
        order: Some(report.order).filter(|&order| order != report.stamp.at),
        event,
        placement: report
            .placement
            .as_ref()
            .map(|placement| placement.save(rules)),
    }
}

fn stage_ids(names: &[String], rules: &Rules) -> Vec<StageId> {
    names
        .iter()
        .filter_map(|name| rules.stage_id(name))
        .collect()
}

fn stage_names(stages: &[StageId], rules: &Rules) -> Vec<String> {
    stages
        .iter()
        .map(|&stage| rules.stage(stage).name.clone())
        .collect()
}

/// None if the stage no longer has that machine.
fn machine_id(name: Option<&str>, stage: StageId, rules: &Rules) -> Option<MachineId> {
    rules.machine_on(stage, name?)
}

fn machine_name(machine: Option<MachineId>, rules: &Rules) -> Option<String> {
    Some(rules.machine(machine?).name.clone())
}
