//! Keeps each job's first forecast, and compares its finish with it.

use super::state::Line;
use crate::shop::job::JobKey;
use crate::shop::plan::Draft;
use crate::shop::records::JobRecord;
use crate::shop::stored::StoredFirstForecast;

impl Line {
    /// Only a job with no forecast changes, so each job's row is written once for this.
    pub(super) fn keep_first_forecasts(&mut self, draft: &Draft) {
        for (&serial, planned) in draft.serials.iter().zip(&draft.plan.jobs) {
            let job = self.floor.jobs.by_serial(serial);
            let job = job.filter(|job| job.forecast.is_none());
            let Some((key, finish)) = job.map(|job| job.key.clone()).zip(planned.finish) else {
                continue;
            };
            let forecast = StoredFirstForecast {
                at: draft.plan.at,
                p50: finish.p50,
                p90: finish.p90,
                due: planned.due,
                on_time: planned.on_time,
                finished: None,
                counted: None,
            };
            (self.floor.jobs).update(&key, |job| job.forecast = Some(forecast));
        }
    }

    /// Makes the job's score match its reports, which may have moved its finish or taken it back.
    pub(super) fn score(&mut self, key: &JobKey) {
        let Some(job) = self.floor.jobs.get(key) else {
            return;
        };
        let finish = job.end().filter(|end| end.is_finished).map(|end| end.at);
        let Some(mut forecast) = job.forecast.filter(|it| it.finished != finish) else {
            return;
        };
        let record = |at| JobRecord {
            at,
            job: key.name.to_string(),
            job_type: job.progress().job_type.to_string(),
            arrived_at: job.arrived(),
            forecast_at: forecast.at,
            p50: forecast.p50,
            p90: forecast.p90,
            due: forecast.due,
            on_time: forecast.on_time,
        };
        if let Some(before) = forecast.finished {
            self.history.withdraw_job(record(before));
        }
        self.history.jobs.extend(finish.map(record));
        if let Some(verdict) = forecast.counted {
            self.bias.withdraw(verdict);
        }
        forecast.finished = finish;
        forecast.counted = finish.and_then(|at| self.bias.add(&forecast, at, &self.rules.calendar));
        (self.floor.jobs).update(key, |job| job.forecast = Some(forecast));
    }
}
