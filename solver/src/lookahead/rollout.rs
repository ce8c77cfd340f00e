//! What one scenario costs, from now until a number of further jobs have come and all have left.

use super::model::RunningModel;
use super::observer::Observer;
use super::scenario::ScenarioJob;
use super::simulator::OPERATION_WORK;
use crate::problem::Objective;

/// More arrivals would add more noise than they take away bias.
pub const ARRIVALS: usize = 18;

#[derive(Debug, Clone, Copy)]
pub struct Rollout {
    present: usize,
    /// The number of the first job that does not arrive.
    horizon: usize,
    /// Of flow time, tardiness and a late job. The small ones break ties.
    weights: [f32; 3],
    pub cost: f64,
    /// What the problem's own jobs add to the flow time and to the tardiness.
    pub present_flow_time: f64,
    pub present_tardiness: f64,
}

impl Rollout {
    /// The work of one, if every queue is short.
    pub fn least_work(model: &RunningModel) -> f64 {
        let past = &model.jobs[model.present()..];
        let steps: usize = past.iter().map(|job| job.steps.len()).sum();
        let arriving = (ARRIVALS * steps) as f64 / past.len().max(1) as f64;
        (model.sources.len() as f64 + arriving + 1.0) * OPERATION_WORK as f64
    }

    pub fn new(model: &RunningModel) -> Self {
        Self {
            present: model.present(),
            horizon: model.present() + ARRIVALS,
            weights: match model.problem.objective {
                Objective::Risk => [1.0, 0.0, 0.0],
                Objective::Tardiness => [0.001, 1.0, 0.0],
                Objective::LateJobs => [0.001, 0.002, 1.0],
            },
            cost: 0.0,
            present_flow_time: 0.0,
            present_tardiness: 0.0,
        }
    }
}

impl Observer for Rollout {
    fn admits(&self, job: usize) -> bool {
        job < self.horizon
    }

    #[inline]
    fn finished(&mut self, number: usize, job: &ScenarioJob, at: f32) -> bool {
        let [flow, tardy, late] = self.weights;
        // Time that is past due already is the same whatever is chosen.
        let tardiness = (at - job.due.max(0.0)).max(0.0);
        // A job near its due date counts as partly late, which makes the cost less noisy.
        let lateness = ((at - job.due) / ((0.05 * at).min(1.0) + 1e-6) + 0.5).clamp(0.0, 1.0);
        self.cost += f64::from(flow * (at - job.arrival) + tardy * tardiness + late * lateness);
        if number < self.present {
            self.present_flow_time += f64::from(at);
            self.present_tardiness += f64::from(tardiness);
        }
        true
    }
}
