//! What a running line has to expect beyond the jobs that it holds. Times are seconds.

use super::problem::{Job, Machine};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Future {
    pub arrivals: Option<ArrivalProcess>,
    /// One for each stage.
    pub losses: Vec<StageLosses>,
    /// `None` if only the problem's own jobs count towards the limit.
    pub close: Option<BatchClose>,
    /// A job that has waited longer in a queue goes first there.
    pub max_wait: Option<f64>,
    /// How long each of the problem's jobs has been in its queue.
    pub waited: Vec<f64>,
}

/// Jobs arrive in groups, which on most lines are of one job. Gaps, sizes and jobs are drawn from
/// past ones, so the process is as regular or as uneven as the line's own.
#[derive(Debug, Clone, PartialEq)]
pub struct ArrivalProcess {
    /// The mean time between two groups.
    pub mean_gap: f64,
    /// The standard error of the arriving work per second, as a share of it.
    pub rate_error: f64,
    /// Past gaps, as multiples of the mean gap. None of these three lists is empty.
    pub relative_gaps: Vec<f64>,
    pub group_sizes: Vec<usize>,
    /// Past jobs in order of arrival. `due` and `not_before` count from the job's arrival.
    pub jobs: Vec<Job>,
    pub since_last: f64,
}

/// The time in which a stage's machines could work, but do not.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StageLosses {
    /// Past delays between a job's reaching a free machine and its start.
    pub delays_after_job: Vec<f64>,
    /// Past delays between a machine's becoming free and its start on a job that was waiting.
    pub delays_after_machine: Vec<f64>,
    pub stops: Option<RandomStops>,
}

/// A machine stops at random moments, for a lognormal time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RandomStops {
    pub mean_uptime: f64,
    pub mean: f64,
    pub variance: f64,
    /// The stage's machines stop together.
    pub is_whole_stage: bool,
}

/// The batch closes when the line is empty, or else `after` this time. Its unfinished jobs then
/// count with the time that they have spent.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BatchClose {
    pub after: f64,
    /// What each arrival adds to the limit.
    pub limit_per_job: f64,
}

impl ArrivalProcess {
    pub fn jobs_per_second(&self) -> f64 {
        let jobs: usize = self.group_sizes.iter().sum();
        jobs as f64 / self.group_sizes.len() as f64 / self.mean_gap
    }
}

impl StageLosses {
    pub fn mean_delay(&self) -> f64 {
        let delays = self
            .delays_after_job
            .iter()
            .chain(&self.delays_after_machine);
        delays.clone().sum::<f64>() / delays.count().max(1) as f64
    }

    /// The share of the time in which a machine is up.
    pub fn availability(&self) -> f64 {
        self.stops
            .map_or(1.0, |it| it.mean_uptime / (it.mean_uptime + it.mean))
    }
}

impl Future {
    /// By stage, the machine time that the average arriving job takes up there, delays and stops
    /// included. Changeovers are left out, because they depend on the order.
    pub fn work_per_job(&self) -> Vec<f64> {
        let mut work = vec![0.0; self.losses.len()];
        let delays: Vec<f64> = self.losses.iter().map(StageLosses::mean_delay).collect();
        let jobs = self.arrivals.as_ref().map_or(&[][..], |it| &it.jobs);
        for operation in jobs.iter().flat_map(|job| &job.operations) {
            let stage = operation.stage.index();
            work[stage] += (operation.fixed + operation.mean + delays[stage])
                / self.losses[stage].availability()
                / jobs.len() as f64;
        }
        work
    }

    pub fn highest_load(&self, machines: &[Machine]) -> f64 {
        self.loads(machines).into_iter().fold(0.0, f64::max)
    }

    /// By stage, the share of its machines' time that the arrivals need. 0 for an unlimited stage.
    pub fn loads(&self, machines: &[Machine]) -> Vec<f64> {
        let rate = (self.arrivals.as_ref()).map_or(0.0, ArrivalProcess::jobs_per_second);
        let load = |(stage, work): (usize, f64)| match machines
            .iter()
            .filter(|it| it.stage.index() == stage)
            .count()
        {
            0 => 0.0,
            count => rate * work / count as f64,
        };
        self.work_per_job()
            .into_iter()
            .enumerate()
            .map(load)
            .collect()
    }
}
