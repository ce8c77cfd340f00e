//! Jobs that are interchangeable go first come, first served, since only noise tells them apart.

use std::collections::HashMap;

use super::model::{Assignment, ShopModel};
use crate::problem::Operation;

pub struct JobClasses<'a> {
    model: &'a ShopModel<'a>,
    /// For each job, the first one that is interchangeable with it.
    classes: Vec<usize>,
}

impl<'a> JobClasses<'a> {
    pub fn new(model: &'a ShopModel<'a>) -> Self {
        let mut first = HashMap::new();
        let mut classes: Vec<usize> = (0..model.jobs.len()).collect();
        for index in model.free_jobs() {
            let (job, given) = (&model.jobs[index], &model.problem.jobs[index]);
            if job.free.len() < given.operations.len() {
                continue;
            }
            let step = |(node, operation): (usize, &Operation)| {
                let numbers = [
                    operation.fixed,
                    operation.mean,
                    operation.variance,
                    operation.elapsed.unwrap_or(0.0),
                ];
                (
                    operation.stage,
                    numbers.map(f64::to_bits),
                    model.table.durations[node].error,
                )
            };
            let route: Vec<_> = job.free.clone().zip(&given.operations).map(step).collect();
            let dates = (
                given.due.map(f64::to_bits),
                given.not_before.max(0.0).to_bits(),
            );
            classes[index] = *first
                .entry((given.job_type, dates, job.rank, job.is_started, route))
                .or_insert(index);
        }
        Self { model, classes }
    }

    pub fn are_all_alike(&self) -> bool {
        let mut classes = self.model.free_jobs().map(|job| self.classes[job]);
        let first = classes.next();
        classes.all(|class| Some(class) == first)
    }

    /// Lets interchangeable ones among `jobs` trade places, so that they start in the order given.
    pub fn sort(&self, plan: &[Assignment], jobs: &[usize]) -> Vec<Assignment> {
        let model = self.model;
        let mut queues = vec![Vec::new(); model.jobs.len()];
        let mut takes_part = vec![false; model.jobs.len()];
        for &job in jobs.iter().rev() {
            queues[self.classes[job]].push(job);
            takes_part[job] = true;
        }
        let mut successors: Vec<usize> = (0..model.jobs.len()).collect();
        for job in model
            .job_order(plan)
            .into_iter()
            .filter(|&job| takes_part[job])
        {
            successors[job] = queues[self.classes[job]].pop().unwrap_or(job);
        }
        let relabel = |step: &Assignment| {
            let job = model.operation(step.operation).job as usize;
            let index = step.operation as usize - model.jobs[job].pending.start;
            Assignment {
                operation: (model.jobs[successors[job]].pending.start + index) as u32,
                ..*step
            }
        };
        plan.iter().map(relabel).collect()
    }
}
