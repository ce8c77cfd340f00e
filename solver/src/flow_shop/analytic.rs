//! The analytic figures of Ullah et al. (2010): the recurrence on means, carrying variances along.

use super::model::FlowModel;
use crate::sampling::duration::MeanVariance;
use crate::solution::Analytic;

/// A line part of the way through an order, in seconds.
#[derive(Clone)]
pub struct AnalyticRun {
    pub ready: Vec<MeanVariance>,
    pub total: MeanVariance,
    makespan: f64,
}

impl AnalyticRun {
    pub fn through(model: &FlowModel, order: &[usize]) -> Self {
        let mut run = Self {
            ready: model.table.moments[model.row(model.jobs)].to_vec(),
            total: MeanVariance::default(),
            makespan: 0.0,
        };
        for &job in order {
            run.push(model, job);
        }
        run
    }

    /// Appends a job to the order, and returns its end.
    pub fn push(&mut self, model: &FlowModel, job: usize) -> f64 {
        let mut end = MeanVariance::default();
        let stages = self
            .ready
            .iter_mut()
            .zip(&model.table.moments[model.row(job)]);
        for (index, (ready, duration)) in stages.skip(model.first_stage[job]).enumerate() {
            // A tie goes to the job's own branch, and rounding must not break it.
            if index == 0 || ready.mean > end.mean * (1.0 + 1e-14) {
                end = *ready;
            }
            end.mean += duration.mean;
            end.variance += duration.variance;
            *ready = end;
        }
        self.total.mean += end.mean;
        self.total.variance += end.variance;
        self.makespan = self.makespan.max(end.mean);
        end.mean
    }

    /// The limit's distance from the mean, in standard deviations. Infinite with no variance.
    pub fn z(&self, model: &FlowModel) -> Option<f64> {
        let room = model.criterion.slack? - self.total.mean;
        Some(if self.total.variance > 0.0 {
            room / self.total.variance.sqrt()
        } else if room >= 0.0 {
            f64::INFINITY
        } else {
            f64::NEG_INFINITY
        })
    }

    pub fn figures(&self, model: &FlowModel) -> Analytic {
        Analytic {
            makespan: self.makespan,
            mean: model.problem.accrued + self.total.mean,
            variance: self.total.variance,
            probability: self.z(model).map(|z| 0.5 + phi(z.abs()).copysign(z)),
        }
    }
}

/// The paper's equation 3, for the area under the normal curve from 0 to `z`.
fn phi(z: f64) -> f64 {
    if z <= 2.2 {
        0.1 * z * (4.4 - z)
    } else if z < 2.6 {
        0.49
    } else {
        0.5
    }
}
