//! A flow line with fixed times and due dates, and one order on it.

use crate::flow_shop;
use crate::general::model::ShopModel;
use crate::problem::{Dispatch, Objective};
use crate::sampling::duration::bounded;
use crate::sampling::vector::LANES;

/// Finite, since due dates are multiplied by 0 where a lane does not use them.
const NEVER_DUE: f32 = 1e30;

/// It has sixteen jobs or more. Times are in the unit of the model's duration table.
pub struct DueDateLine {
    pub stages: usize,
    /// By job and stage.
    pub times: Vec<f32>,
    /// Never negative: time that is past due already is the same in every order.
    pub dues: Vec<f32>,
    /// When each stage is free for the first job.
    pub ready: Vec<f32>,
}

impl DueDateLine {
    /// Its jobs are the model's free ones, in this `order`. `None` unless the model is such a line.
    pub fn of(model: &ShopModel, order: &[usize]) -> Option<Self> {
        let (problem, unit) = (model.problem, model.table.unit);
        let is_fit = (model.dispatch, problem.objective) == (Dispatch::Entry, Objective::Tardiness)
            && order.len() >= LANES
            && problem.outages.is_empty()
            && flow_shop::can_forecast(problem);
        if !is_fit {
            return None;
        }
        let times = |job: usize| {
            let operations = problem.jobs[job].operations.iter();
            operations
                .map(|it| (bounded(it.fixed + it.mean - it.elapsed.unwrap_or(0.0)) / unit) as f32)
        };
        let mut ready = vec![0.0_f32; problem.stages];
        for job in 0..problem.fixed_jobs() {
            let mut end = 0.0_f32;
            for (ready, time) in ready[problem.stages - times(job).len()..]
                .iter_mut()
                .zip(times(job))
            {
                end = end.max(*ready) + time;
                *ready = end;
            }
        }
        let due = |&job: &usize| {
            problem.jobs[job].due.map_or(NEVER_DUE, |due| {
                ((bounded(due) / unit) as f32).min(NEVER_DUE)
            })
        };
        Some(Self {
            stages: problem.stages,
            times: order.iter().flat_map(|&job| times(job)).collect(),
            dues: order.iter().map(due).collect(),
            ready,
        })
    }

    pub fn jobs(&self) -> usize {
        self.dues.len()
    }

    #[inline(always)]
    pub fn times_of(&self, job: usize) -> &[f32] {
        &self.times[job * self.stages..][..self.stages]
    }

    pub fn mean_time(&self) -> f32 {
        self.times.iter().sum::<f32>() / self.times.len() as f32
    }

    /// Appends a job to a line whose stages are free at `ready`, and returns its end.
    #[inline(always)]
    pub fn push(&self, ready: &mut [f32], job: usize) -> f32 {
        let mut end = 0.0;
        for (ready, time) in ready.iter_mut().zip(self.times_of(job)) {
            end = if end > *ready { end } else { *ready } + time;
            *ready = end;
        }
        end
    }
}

/// An order, with the line's state before each place and after the last.
#[derive(Clone)]
pub struct TimedOrder {
    pub jobs: Vec<usize>,
    /// By place and stage.
    ready: Vec<f32>,
    /// The tardiness of the jobs before each place, and how many of them are late.
    pub tardiness: Vec<f32>,
    pub late: Vec<f32>,
}

impl TimedOrder {
    pub fn new(line: &DueDateLine, jobs: Vec<usize>) -> Self {
        let places = jobs.len() + 1;
        let mut order = Self {
            jobs,
            ready: line.ready.repeat(places),
            tardiness: vec![0.0; places],
            late: vec![0.0; places],
        };
        order.retime(line, 0);
        order
    }

    #[inline(always)]
    pub fn ready_before(&self, line: &DueDateLine, place: usize) -> &[f32] {
        &self.ready[place * line.stages..][..line.stages]
    }

    pub fn total(&self) -> f32 {
        self.tardiness[self.jobs.len()]
    }

    /// Call it after changing the jobs from this place on.
    pub fn retime(&mut self, line: &DueDateLine, from: usize) {
        let stages = line.stages;
        for (place, &job) in self.jobs.iter().enumerate().skip(from) {
            let next = (place + 1) * stages;
            self.ready.copy_within(next - stages..next, next);
            let past_due = line.push(&mut self.ready[next..next + stages], job) - line.dues[job];
            self.tardiness[place + 1] = self.tardiness[place] + past_due.max(0.0);
            self.late[place + 1] = self.late[place] + f32::from(past_due > 0.0);
        }
    }
}
