//! A plain flow line laid out for computing: one cell for each job and stage.

use std::collections::HashMap;

use crate::ids::MachineId;
use crate::judging::criterion::Criterion;
use crate::problem::Problem;
use crate::sampling::duration::DurationSpec;
use crate::sampling::table::DurationTable;

pub struct FlowModel<'a> {
    pub problem: &'a Problem,
    pub jobs: usize,
    pub stages: usize,
    pub pinned: usize,
    /// One row of cells for each job, then one for the outages: the time until each stage is
    /// ready. A stage that a job has passed takes no time.
    pub table: DurationTable,
    pub criterion: Criterion,
    /// The first stage that each job still needs.
    pub first_stage: Vec<usize>,
    /// Each stage's machine.
    pub machines: Vec<MachineId>,
}

impl<'a> FlowModel<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (jobs, stages) = (problem.jobs.len(), problem.stages.max(1));
        let table = DurationTable::new(&durations(problem, stages));
        let mut machines: Vec<_> = (0..problem.machines.len()).map(MachineId::new).collect();
        machines.sort_by_key(|machine| problem.machines[machine.index()].stage);
        Self {
            problem,
            jobs,
            stages,
            pinned: problem.fixed_jobs(),
            machines,
            criterion: Criterion::flow_time(problem, table.unit),
            table,
            first_stage: (problem.jobs.iter())
                .map(|job| stages.saturating_sub(job.operations.len()))
                .collect(),
        }
    }

    pub fn cells(&self) -> usize {
        self.table.durations.len()
    }

    /// How many jobs the search may move.
    pub fn free(&self) -> usize {
        self.jobs - self.pinned
    }

    pub fn is_certain(&self) -> bool {
        self.table.is_certain()
    }

    /// The free jobs' standard deviations as a share of their means.
    pub fn variation(&self) -> f64 {
        let free = &self.table.moments[self.pinned * self.stages..self.jobs * self.stages];
        let spread: f64 = free.iter().map(|cell| cell.variance.sqrt()).sum();
        spread / free.iter().map(|cell| cell.mean).sum::<f64>().max(1e-100)
    }

    /// The cells of a job; row `self.jobs` is when each stage is ready.
    #[inline(always)]
    pub fn row(&self, job: usize) -> std::ops::Range<usize> {
        job * self.stages..(job + 1) * self.stages
    }

    /// For each job, the first free job with the same durations. Such jobs are interchangeable,
    /// since neither type nor due date affects the flow time of a plain flow line.
    pub fn classes(&self) -> Vec<usize> {
        let mut first = HashMap::new();
        let mut classes: Vec<usize> = (0..self.jobs).collect();
        for (job, class) in classes.iter_mut().enumerate().skip(self.pinned) {
            let signature: Vec<_> = (self.problem.jobs[job].operations.iter())
                .zip(self.row(job).skip(self.first_stage[job]))
                .map(|(operation, cell)| {
                    let elapsed = operation.elapsed.unwrap_or(0.0);
                    let numbers = [operation.fixed, operation.mean, operation.variance, elapsed];
                    (numbers.map(f64::to_bits), self.table.durations[cell].error)
                })
                .collect();
            *class = *first.entry(signature).or_insert(job);
        }
        classes
    }

    /// `order` with its free jobs sorted by workload, ties in their present order.
    pub fn shortest_first(&self, mut order: Vec<usize>) -> Vec<usize> {
        let workloads: Vec<f64> = (0..self.jobs).map(|job| self.workload(job)).collect();
        order[self.pinned..].sort_by(|&a, &b| workloads[a].total_cmp(&workloads[b]));
        order
    }

    /// The expected time that a job still needs on all its stages.
    pub fn workload(&self, job: usize) -> f64 {
        self.table.moments[self.row(job)]
            .iter()
            .map(|m| m.mean)
            .sum()
    }
}

/// Each cell's duration.
fn durations(problem: &Problem, stages: usize) -> Vec<DurationSpec> {
    let mut cells = vec![DurationSpec::default(); (problem.jobs.len() + 1) * stages];
    for (job, row) in problem.jobs.iter().zip(cells.chunks_mut(stages)) {
        for (operation, cell) in job.operations.iter().rev().zip(row.iter_mut().rev()) {
            *cell = DurationSpec::of_operation(problem, operation);
        }
    }
    let ready = &mut cells[problem.jobs.len() * stages..];
    for outage in &problem.outages {
        if let Some(cell) = ready.get_mut(outage.stage.index()) {
            *cell = DurationSpec::of_outage(outage);
        }
    }
    cells
}
