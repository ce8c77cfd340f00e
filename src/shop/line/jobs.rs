//! Passes what a report has changed on the floor to the batch, the scores and the estimates.

use super::state::Line;
use crate::shop::events::Stamp;
use crate::shop::job::{JobKey, ReportKind, Standing};
use crate::shop::patterns::Patterns;
use crate::shop::plan::first_in_queue;
use crate::shop::records::Unscored;
use crate::shop::time::Time;
use crate::shop::warnings::Incident;

impl Line {
    /// Returns whether the report is news.
    pub(super) fn apply_report(
        &mut self,
        name: &str,
        kind: ReportKind,
        stamp: &Stamp,
        now: Time,
    ) -> bool {
        let changes_order = matches!(kind, ReportKind::Arrived(_) | ReportKind::Changed(_));
        let job = self.floor.job_for(name, &kind, stamp);
        let doubt = job.and_then(|job| Incident::odd_report(job, &kind, stamp, &self.rules));
        let work = Patterns::work_in(&kind, job);
        let (plans, rules) = (self.published.machines(), &self.rules);
        let planned = |serial, stage| plans.machine_for(serial, stage, rules);
        let changes = self.floor.apply(name, kind, stamp, now, &planned);
        let used_patterns = self.patterns.are_used();
        for key in &changes.jobs {
            self.count_in_batch(key, stamp.at);
            self.score(key);
        }
        if !used_patterns && self.patterns.expect_arrivals() {
            self.bias.forget();
        }
        self.floor.jobs.drop_old_jobs(name);
        if changes.is_news {
            self.patterns.note_report(work, stamp.at, &self.floor);
        }
        if changes_order && changes.is_news {
            self.batches.note_changed_jobs();
        }
        if let Some(incident) = doubt.filter(|_| changes.is_news) {
            self.note(incident, now);
        }
        (self.estimates).update(
            &changes.withdrawn,
            &changes.measured,
            self.events,
            &mut self.history,
        );
        self.events += changes.news;
        changes.is_news
    }

    /// Makes the job's standing match its reports: it joins the batch, leaves it, or comes back.
    /// The batch closes when its last job has left.
    fn count_in_batch(&mut self, key: &JobKey, now: Time) {
        let left_at = self.floor.jobs.update(key, |job| {
            let arrived = job.progress().arrival.as_ref()?.at;
            if job.standing == Standing::Unannounced {
                let (job_type, own) = (&job.progress().job_type, &job.progress().estimates);
                job.inherited = self.estimates.share_figures(job_type, own, self.events);
                job.standing = Standing::Unfinished { former: None };
                self.batches.enter(arrived);
                self.patterns.note_arrival(job);
            }
            let end = job.end();
            job.standing = match (end, job.standing) {
                (None, Standing::Left(exit)) => Standing::Unfinished {
                    former: self.batches.readmit(exit, now),
                },
                (None, standing) => standing,
                (Some(end), Standing::Unfinished { former: Some(exit) }) if exit.at == end.at => {
                    Standing::Left(exit)
                }
                (Some(end), standing) => {
                    let flow_time = end.is_finished.then(|| self.rules.worked(arrived, end.at));
                    let before = if let Standing::Left(exit) = standing {
                        Some(exit)
                    } else {
                        None
                    };
                    if end.is_finished && before.is_none() {
                        self.patterns.note_finished_job();
                    }
                    Standing::Left(self.batches.book_exit(end.at, flow_time, before))
                }
            };
            if end.is_none() && job.progress().is_held {
                self.batches.mark_unscored(Unscored::Held);
            }
            end.map(|end| end.at)
        });
        if let (Some(at), 0) = (left_at.flatten(), self.floor.jobs.unfinished_count()) {
            self.close_batch(at);
        }
    }

    /// Where starts are assumed, gives each free machine the first job of its queue.
    pub(super) fn assume_starts(&mut self, now: Time) {
        for machine in self.floor.release_machines(now) {
            if let Some(serial) =
                first_in_queue(machine, &self.floor, &self.published, &self.rules, now)
            {
                self.floor.assume_start(machine, serial);
            }
        }
    }

    pub(super) fn close_batch(&mut self, at: Time) {
        if let Some(record) = self.batches.close(at, self.floor.unfinished_flow_time(at)) {
            if record.breached() == Some(true) {
                self.alerts.note_breach();
            }
            self.history.batches.push(record);
        }
    }
}
