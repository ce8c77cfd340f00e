//! A problem laid out for computing: one cell for each job and stage.

use std::collections::HashMap;

use super::sampling::law::{Duration, Moments, Shape, Spread};
use super::{Distribution, Problem};

/// The duration of one job on one stage, or of an outage.
#[derive(Debug, Clone)]
pub struct Cell {
    /// In the model's unit, like `shape`.
    pub fixed: f32,
    pub shape: Shape,
    /// Index into [`Model::sources`], if the duration is random and has an estimate.
    pub source: Option<u32>,
}

/// An estimate that random durations come from.
#[derive(Debug, Clone, Copy)]
pub struct Source {
    pub estimate: usize,
    pub error: Option<Spread>,
}

pub struct Model<'a> {
    pub problem: &'a Problem,
    pub jobs: usize,
    pub stages: usize,
    pub pinned: usize,
    /// Seconds in one unit of sampled time: a power of two near the longest duration, so that
    /// single precision neither overflows nor loses anything by the scaling.
    pub unit: f64,
    /// Job by job, then one row for when each stage is ready. Stages a job is past take no time.
    pub cells: Vec<Cell>,
    /// In seconds, laid out like `cells`.
    pub moments: Vec<Moments>,
    /// Each cell's median.
    pub typical: Vec<f64>,
    /// The first stage that each job still needs.
    pub first_stage: Vec<usize>,
    pub sources: Vec<Source>,
}

/// Whatever the caller sends, every later sum and square stays finite.
fn sane(value: f64) -> f64 {
    if value > 1e-100 {
        value.min(1e100)
    } else {
        0.0
    }
}

impl<'a> Model<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        let (jobs, stages) = (problem.jobs.len(), problem.stages.max(1));
        let durations = durations(problem, stages);
        let longest = durations.iter().flatten().fold(0.0_f64, |longest, (d, _)| {
            let normal = d.distribution == Distribution::Normal;
            let spread = if normal { d.variance.sqrt() } else { 0.0 };
            longest.max(d.fixed + d.mean + spread).max(d.elapsed * 1e-3)
        });
        let mut model = Self {
            problem,
            jobs,
            stages,
            pinned: problem.pinned.min(jobs),
            unit: if longest > 0.0 {
                longest.log2().ceil().exp2()
            } else {
                1.0
            },
            cells: Vec::with_capacity(durations.len()),
            moments: Vec::with_capacity(durations.len()),
            typical: Vec::with_capacity(durations.len()),
            first_stage: (problem.jobs.iter())
                .map(|job| stages.saturating_sub(job.operations.len()))
                .collect(),
            sources: Vec::new(),
        };
        let mut known = HashMap::new();
        for entry in durations {
            let (fixed, shape, moments) = match entry {
                Some((duration, _)) => duration.remaining(model.unit),
                None => (0.0, Shape::Fixed, Moments::default()),
            };
            let source = match entry {
                Some((duration, Some(estimate))) if shape != Shape::Fixed => {
                    Some(*known.entry(estimate).or_insert_with(|| {
                        let error = duration.error;
                        let error = (error > 0.0).then(|| Spread::new(error * error));
                        model.sources.push(Source { estimate, error });
                        model.sources.len() as u32 - 1
                    }))
                }
                _ => None,
            };
            let fixed = fixed / model.unit;
            let typical = fixed + f64::from(shape.median());
            // A random duration departs from the rounded figure, so that is the one to keep.
            model.typical.push(if shape == Shape::Fixed {
                typical
            } else {
                f64::from(typical as f32)
            });
            let fixed = fixed as f32;
            model.cells.push(Cell {
                fixed,
                shape,
                source,
            });
            model.moments.push(moments);
        }
        model
    }

    pub fn free(&self) -> usize {
        self.jobs - self.pinned
    }

    pub fn is_certain(&self) -> bool {
        self.cells.iter().all(|cell| cell.shape == Shape::Fixed)
    }

    /// The free jobs' standard deviations as a share of their means.
    pub fn variation(&self) -> f64 {
        let free = &self.moments[self.pinned * self.stages..self.jobs * self.stages];
        let spread: f64 = free.iter().map(|cell| cell.variance.sqrt()).sum();
        spread / free.iter().map(|cell| cell.mean).sum::<f64>().max(1e-100)
    }

    /// The cells of a job; row `self.jobs` is when each stage is ready.
    #[inline(always)]
    pub fn row(&self, job: usize) -> std::ops::Range<usize> {
        job * self.stages..(job + 1) * self.stages
    }

    /// The limit on the flow time still to come, in seconds. The margin lets a total that equals
    /// the limit but for rounding count as within it.
    pub fn slack(&self) -> Option<f64> {
        let limit = self.problem.limit?;
        Some(limit + limit.abs() * 1e-12 - self.problem.accrued)
    }

    /// For each job, the first free job that can stand in for it in any order.
    pub fn kinds(&self) -> Vec<usize> {
        let mut first = HashMap::new();
        let mut kinds: Vec<usize> = (0..self.jobs).collect();
        for (job, kind) in kinds.iter_mut().enumerate().skip(self.pinned) {
            let signature: Vec<_> = (self.problem.jobs[job].operations.iter())
                .zip(&self.cells[self.row(job)][self.first_stage[job]..])
                .map(|(operation, cell)| {
                    let shares_error = |&s: &u32| self.sources[s as usize].error.is_some();
                    let elapsed = operation.elapsed.unwrap_or(0.0);
                    let numbers = [operation.fixed, operation.mean, operation.variance, elapsed];
                    (numbers.map(f64::to_bits), cell.source.filter(shares_error))
                })
                .collect();
            *kind = *first.entry(signature).or_insert(job);
        }
        kinds
    }

    /// `order` with its free jobs sorted by workload, equal ones as they stood.
    pub fn shortest_first(&self, mut order: Vec<usize>) -> Vec<usize> {
        let workloads: Vec<f64> = (0..self.jobs).map(|job| self.workload(job)).collect();
        order[self.pinned..].sort_by(|&a, &b| workloads[a].total_cmp(&workloads[b]));
        order
    }

    /// How many threads may each hold a few blocks for every cell.
    pub fn most_tasks(&self) -> usize {
        (200_000 / self.cells.len()).clamp(2, 64)
    }

    /// The expected time that a job still needs on all its stages.
    pub fn workload(&self, job: usize) -> f64 {
        self.moments[self.row(job)].iter().map(|m| m.mean).sum()
    }
}

/// Each cell's duration and estimate.
fn durations(problem: &Problem, stages: usize) -> Vec<Option<(Duration, Option<usize>)>> {
    let mut cells = vec![None; (problem.jobs.len() + 1) * stages];
    for (job, row) in problem.jobs.iter().zip(cells.chunks_mut(stages)) {
        for (operation, cell) in job.operations.iter().rev().zip(row.iter_mut().rev()) {
            let error = problem.estimate_errors.get(operation.estimate);
            let duration = Duration {
                distribution: problem.distribution,
                fixed: sane(operation.fixed),
                mean: sane(operation.mean),
                variance: sane(operation.variance),
                error: error.map_or(0.0, |&error| sane(error).min(1e20)),
                elapsed: operation.elapsed.map_or(0.0, sane),
            };
            *cell = Some((duration, Some(operation.estimate)));
        }
    }
    let ready = &mut cells[problem.jobs.len() * stages..];
    for outage in problem.outages.iter().filter(|o| o.stage < stages) {
        let duration = Duration {
            distribution: Distribution::Lognormal,
            fixed: 0.0,
            mean: sane(outage.mean),
            variance: sane(outage.variance),
            error: 0.0,
            elapsed: sane(outage.elapsed),
        };
        ready[outage.stage] = Some((duration, None));
    }
    cells
}
