//! How a sampled total relates to seconds and to the limit.

use crate::problem::Problem;
use crate::solution::Summary;

#[derive(Debug, Clone, Copy)]
pub struct Criterion {
    /// Seconds in one unit of a sampled total.
    pub unit: f64,
    /// Seconds that count towards every total, whatever the plan.
    pub accrued: f64,
    /// The limit on the part still to come, in seconds. Without one, the least mean wins.
    pub slack: Option<f64>,
}

impl Criterion {
    /// For totals of flow time.
    pub fn flow_time(problem: &Problem, unit: f64) -> Self {
        // The margin lets a total that equals the limit but for rounding count as within it.
        let slack = |limit: f64| limit + limit.abs() * 1e-12 - problem.accrued;
        Self {
            unit,
            accrued: problem.accrued,
            slack: problem.limit.map(slack),
        }
    }

    pub fn summary(&self, totals: &[f64]) -> Summary {
        let count = totals.len() as f64;
        let over = |slack: f64| totals.iter().filter(|&&t| t * self.unit > slack).count();
        Summary {
            risk: self.slack.map(|slack| over(slack) as f64 / count),
            mean: self.accrued + totals.iter().sum::<f64>() * self.unit / count,
        }
    }
}
