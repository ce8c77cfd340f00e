//! The solver as other crates see it: a batch of waiting jobs in, their best order out.

use super::ids::StageId;
use super::options::{Method, Options, Stop};
use super::problem::{Distribution, Job, Operation, Problem};
use super::solution::{Analytic, Solution};
use super::solve::{evaluate_with, solve};

const MOST_JOBS: usize = 5_000;
const MOST_STAGES: usize = 32;
const LARGEST_NUMBER: f64 = 1e30;

/// Why a batch, a limit or an order was refused. Jobs and stages count from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// A mean or a variance is out of range.
    #[error(
        "job {job}, stage {stage}: {value} cannot be a mean or a variance; give a number from 0 to 1e30"
    )]
    #[non_exhaustive]
    Duration {
        job: usize,
        stage: usize,
        value: f64,
    },
    /// A job has another number of stages than the first.
    #[error(
        "job {job} has {found} stages and the first has {expected}; give (0, 0) for a stage that takes no time"
    )]
    #[non_exhaustive]
    UnevenStages {
        job: usize,
        found: usize,
        expected: usize,
    },
    /// The batch is past what the solver takes.
    #[error("a batch takes up to {MOST_JOBS} jobs, each of 1 to {MOST_STAGES} stages")]
    Size,
    /// The limit is out of range.
    #[error("{value} cannot be a limit; give a number from 0 to 1e30")]
    #[non_exhaustive]
    Limit { value: f64 },
    /// An order leaves a job out, repeats one, or names one that is not there.
    #[error("an order must name each of the {jobs} jobs once, counting from 0")]
    #[non_exhaustive]
    Order { jobs: usize },
}

/// Jobs that wait in front of an empty line. Times are in any one unit.
#[derive(Debug, Clone)]
pub struct Batch(Problem);

impl Batch {
    /// Takes each job as the mean and variance of its duration on each stage, in the line's order.
    ///
    /// # Errors
    /// On a negative or non-finite number, jobs with different numbers of stages, more than 5,000
    /// jobs, or more than 32 stages.
    pub fn new<Stages>(jobs: impl IntoIterator<Item = Stages>) -> Result<Self, InputError>
    where
        Stages: IntoIterator<Item = (f64, f64)>,
    {
        let mut problem = Problem::default();
        for (job, stages) in jobs.into_iter().enumerate() {
            let stages = stages.into_iter().take(MOST_STAGES + 1).enumerate();
            let operations = stages
                .map(|(stage, (mean, variance))| {
                    if let Some(value) = [mean, variance].into_iter().find(|&v| !is_in_range(v)) {
                        return Err(InputError::Duration { job, stage, value });
                    }
                    let estimate = job * MOST_STAGES + stage;
                    Ok(Operation {
                        stage: StageId::new(stage),
                        mean,
                        variance,
                        estimate,
                        ..Operation::default()
                    })
                })
                .collect::<Result<Vec<_>, _>>()?;
            let (found, expected) = (operations.len(), problem.stages);
            if job >= MOST_JOBS || !(1..=MOST_STAGES).contains(&found) {
                return Err(InputError::Size);
            }
            if job > 0 && found != expected {
                return Err(InputError::UnevenStages {
                    job,
                    found,
                    expected,
                });
            }
            problem.stages = found;
            problem.jobs.push(Job {
                operations,
                ..Job::default()
            });
        }
        Ok(Self(Problem {
            jobs: problem.jobs,
            ..Problem::flow_line(problem.stages)
        }))
    }

    /// Sets the limit on the total flow time. Without one, the least expected total wins.
    ///
    /// # Errors
    /// If `limit` is negative or not finite.
    pub fn with_limit(mut self, limit: f64) -> Result<Self, InputError> {
        if !is_in_range(limit) {
            return Err(InputError::Limit { value: limit });
        }
        self.0.limit = Some(limit);
        Ok(self)
    }

    /// Sets the shape of the durations; lognormal by default.
    #[must_use]
    pub fn with_distribution(mut self, distribution: Distribution) -> Self {
        self.0.distribution = distribution;
        self
    }
}

fn is_in_range(value: f64) -> bool {
    (0.0..=LARGEST_NUMBER).contains(&value)
}

/// Orders batches. By default it searches on the true risk, with seed 0, on every core.
#[derive(Debug, Clone, Default)]
pub struct Solver(Options);

impl Solver {
    /// Sets how the order is chosen.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self(Options { method, ..self.0 })
    }

    /// Sets the seed of all sampling.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self(Options { seed, ..self.0 })
    }

    /// Sets how many threads to use; 0 takes every core.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self(Options { threads, ..self.0 })
    }

    /// Finds the best order it can with `effort`, of which one unit is about a millisecond on two
    /// cores. The same seed and effort give the same outcome on any number of threads.
    pub fn solve(&self, batch: &Batch, effort: u64) -> Outcome {
        Outcome::of(solve(&batch.0, &self.0, Stop::effort(effort)))
    }

    /// Finds the best order it can before `used`, the share of your budget that has passed, reaches 1.
    ///
    /// ```
    /// # let batch = betaflow::Batch::new([[(8.0, 1.5)], [(5.0, 1.0)]])?;
    /// let start = std::time::Instant::now();
    /// let tenth_of_a_second = || start.elapsed().as_secs_f64() / 0.1;
    /// let outcome = betaflow::Solver::default().solve_until(&batch, tenth_of_a_second);
    /// assert_eq!(outcome.order, [1, 0]);
    /// # Ok::<(), betaflow::InputError>(())
    /// ```
    pub fn solve_until(&self, batch: &Batch, used: impl Fn() -> f64 + Sync) -> Outcome {
        Outcome::of(solve(&batch.0, &self.0, Stop::Budget(&used)))
    }

    /// Forecasts an order of your own.
    ///
    /// # Errors
    /// Unless `order` names each job once.
    pub fn evaluate(&self, batch: &Batch, order: &[usize]) -> Result<Outcome, InputError> {
        let jobs = batch.0.jobs.len();
        let mut sorted = order.to_vec();
        sorted.sort_unstable();
        if !sorted.into_iter().eq(0..jobs) {
            return Err(InputError::Order { jobs });
        }
        Ok(Outcome::of(evaluate_with(&batch.0, order, &self.0)))
    }
}

/// An order, and what to expect of its total flow time.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The batch's jobs, counting from 0.
    pub order: Vec<usize>,
    /// The probability of exceeding the limit, if there is one.
    pub risk: Option<f64>,
    /// Holds the true risk at 95%.
    pub risk_interval: Option<[f64; 2]>,
    /// The expected total.
    pub mean: f64,
    /// The total's standard deviation.
    pub sd: f64,
    /// The total's median.
    pub p50: f64,
    /// The total that nine batches in ten stay within.
    pub p90: f64,
    /// The total that nineteen in twenty stay within.
    pub p95: f64,
    /// The paper's figures for the same order.
    pub analytic: Analytic,
    /// Whether exact search accounted for every other order, as it can for up to 10 jobs.
    pub proven: bool,
}

impl Outcome {
    fn of(solution: Solution) -> Self {
        let forecast = solution.forecast;
        Self {
            order: solution.order,
            risk: forecast.risk,
            risk_interval: forecast.risk_interval,
            mean: forecast.mean,
            sd: forecast.sd,
            p50: forecast.p50,
            p90: forecast.p90,
            p95: forecast.p95,
            analytic: solution.analytic.expect("a batch is a plain flow line"),
            proven: solution.proven,
        }
    }
}
