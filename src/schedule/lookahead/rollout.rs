//! What one scenario costs, from now until a number of further jobs have come and all have left.

use super::model::RunningModel;
use super::rule::knob;
use super::scenario::ScenarioJob;
use super::simulator::Observer;
use crate::schedule::problem::Objective;

#[derive(Debug, Clone, Copy)]
pub struct Rollout {
    present: usize,
    /// The number of the first job that does not arrive.
    horizon: usize,
    /// Of flow time, tardiness and a late job.
    weights: [f32; 3],
    smoothing: f32,
    pub cost: f64,
    /// What the problem's own jobs add to the flow time and to the tardiness.
    pub present_flow_time: f64,
    pub present_tardiness: f64,
}

impl Rollout {
    pub fn new(model: &RunningModel, arrivals: usize) -> Self {
        Self {
            present: model.present(),
            horizon: model.present() + arrivals,
            weights: match model.problem.objective {
                Objective::Risk => [1.0, 0.0, 0.0],
                Objective::Tardiness => [knob(0, 0.02), 1.0, 0.0],
                Objective::LateJobs => [knob(1, 0.001), knob(2, 0.002), 1.0],
            },
            smoothing: knob(3, 1.0),
            cost: 0.0,
            present_flow_time: 0.0,
            present_tardiness: 0.0,
        }
    }
}

impl Observer for Rollout {
    fn admits(&mut self, job: usize, _: f32) -> bool {
        job < self.horizon
    }

    #[inline]
    fn finished(&mut self, number: usize, job: &ScenarioJob, at: f32) -> bool {
        let [flow, tardy, late] = self.weights;
        // Time that is past due already is the same whatever is chosen.
        let tardiness = (at - job.due.max(0.0)).max(0.0);
        let lateness =
            ((at - job.due) / (self.smoothing * (0.05 * at).min(1.0) + 1e-6) + 0.5).clamp(0.0, 1.0);
        self.cost += f64::from(flow * (at - job.arrival) + tardy * tardiness + late * lateness);
        if number < self.present {
            self.present_flow_time += f64::from(at);
            self.present_tardiness += f64::from(tardiness);
        }
        true
    }
}
