//! The objective as one number: a weighted sum over the jobs' finishes.

use pulp::Simd;

use super::model::ShopModel;
use crate::judging::criterion::Criterion;
use crate::problem::Objective;
use crate::sampling::duration::bounded;
use crate::sampling::vector::Floats;

/// How much more each level of an objective weighs than the level that breaks its ties.
const PRECEDENCE: f64 = 1000.0;
/// Later than any finish, and still finite in single precision.
const NEVER: f64 = 1e30;

/// Times are in the duration table's unit.
#[derive(Debug, Clone)]
pub struct CostFunction {
    pub flow: f64,
    pub tardiness: f64,
    pub late: f64,
    /// A job counts as late by degrees over this time around its due date, which guides a search
    /// better than a step does.
    ramp: f64,
    /// By job. One that has passed counts as now, since no plan can change the time already lost.
    dues: Vec<f64>,
}

impl CostFunction {
    /// With these weights on flow time, tardiness and late jobs.
    pub fn new(model: &ShopModel, [flow, tardiness, late]: [f64; 3]) -> Self {
        let in_units = |due: f64| (bounded(due) / model.table.unit).min(NEVER);
        let dues = model
            .problem
            .jobs
            .iter()
            .map(|job| job.due.map_or(NEVER, in_units));
        Self {
            flow,
            tardiness,
            late,
            ramp: 0.0,
            dues: dues.collect(),
        }
    }

    /// The problem's objective, with its ties broken.
    pub fn exact(model: &ShopModel) -> Self {
        let typical = model.typical_duration() * model.tick();
        let jobs = model.jobs.len() as f64;
        Self::new(
            model,
            match objective(model) {
                Objective::Risk => [1.0, 0.0, 0.0],
                Objective::Tardiness => [1.0, PRECEDENCE, 0.0],
                Objective::LateJobs => [
                    1.0,
                    PRECEDENCE,
                    PRECEDENCE.powi(2) * typical * jobs.max(1.0),
                ],
            },
        )
    }

    /// The objective with gentler weights, on the scale of flow time, for annealing to explore.
    pub fn exploring(model: &ShopModel) -> Self {
        let typical = model.typical_duration() * model.tick();
        let jobs = model.jobs.len() as f64;
        Self::new(
            model,
            match objective(model) {
                Objective::Risk => [1.0, 0.0, 0.0],
                Objective::Tardiness => [0.02, 1.0, 0.0],
                Objective::LateJobs => [0.02, 0.05, typical * (2.0 + 0.2 * jobs)],
            },
        )
    }

    /// With lateness smoothed over `spreads` standard deviations of a typical duration.
    pub fn smoothed(self, model: &ShopModel, spreads: f64) -> Self {
        let spread = model.typical_duration() * model.tick() * model.variation().min(1.0);
        Self {
            ramp: spreads * spread,
            ..self
        }
    }

    pub fn is_flow_time(&self) -> bool {
        self.tardiness == 0.0 && self.late == 0.0
    }

    #[inline(always)]
    pub fn of_job(&self, job: usize, finish: f64) -> f64 {
        let past_due = finish - self.dues[job];
        let late = if self.ramp > 0.0 {
            (past_due / self.ramp + 0.5).clamp(0.0, 1.0)
        } else {
            f64::from(past_due > finish * 1e-9)
        };
        self.flow * finish + self.tardiness * past_due.max(0.0) + self.late * late
    }

    /// How fast the job's cost grows when it ends later.
    pub fn slope(&self, job: usize, finish: f64) -> f64 {
        self.flow + self.tardiness * f64::from(finish > self.dues[job])
    }

    /// [`Self::of_job`] in sixteen scenarios.
    #[inline(always)]
    pub fn of_job_in_block<S: Simd>(&self, job: usize, finish: Floats<S>) -> Floats<S> {
        let (zero, one) = (finish.all(0.0), finish.all(1.0));
        let past_due = finish - finish.all(self.dues[job] as f32);
        let mut cost = finish * finish.all(self.flow as f32);
        cost = past_due
            .max(zero)
            .mul_add(finish.all(self.tardiness as f32), cost);
        if self.late > 0.0 {
            let late = if self.ramp > 1e-9 {
                past_due
                    .mul_add(finish.all(1.0 / self.ramp as f32), finish.all(0.5))
                    .max(zero)
                    .min(one)
            } else {
                zero.where_less(past_due, one)
            };
            cost = late.mul_add(finish.all(self.late as f32), cost);
        }
        cost
    }

    /// The cost of all jobs, given the end of each node.
    pub fn total(&self, model: &ShopModel, end: impl Fn(usize) -> f64) -> f64 {
        let finishes = model.jobs.iter().map(|job| end(job.finish as usize));
        if self.is_flow_time() {
            return self.flow * finishes.sum::<f64>();
        }
        finishes
            .enumerate()
            .map(|(job, finish)| self.of_job(job, finish))
            .sum()
    }

    /// How totals of this cost are judged. Only the objective of risk looks at the limit.
    pub fn criterion(model: &ShopModel) -> Criterion {
        let flow_time = Criterion::flow_time(model.problem, model.table.unit);
        match model.problem.objective {
            Objective::Risk => flow_time,
            Objective::Tardiness | Objective::LateJobs => Criterion {
                slack: None,
                ..flow_time
            },
        }
    }
}

/// Without due dates, every objective comes down to flow time.
fn objective(model: &ShopModel) -> Objective {
    let has_dues = model.problem.jobs.iter().any(|job| job.due.is_some());
    if has_dues {
        model.problem.objective
    } else {
        Objective::Risk
    }
}
