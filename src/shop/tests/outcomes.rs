//! Series of finishes whose forecasts are true by construction.
//!
//! A three-stage line runs at 88% load. Each arriving job's quantiles come from running copies of
//! the line itself onwards, so its errors are correlated as a real line's are.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// By type and stage. The middle stage is the busiest, with a mean of 1.
const MEANS: [[f64; 3]; 4] = [
    [0.5, 0.8, 1.1],
    [0.8, 1.4, 0.5],
    [1.1, 0.6, 0.9],
    [1.2, 1.2, 0.7],
];
const LOAD: f64 = 0.88;
const JAM_LENGTH: f64 = 8.0;
/// The real finish is below the 25th of 49 copies half the time, and below the 45th 9 times in 10.
const COPIES: usize = 49;

/// Each time but the first is counted from the forecast.
#[derive(Clone, Copy)]
pub struct JobOutcome {
    pub forecast_at: f64,
    pub p50: f64,
    pub p90: f64,
    pub took: f64,
}

#[derive(Clone, Copy)]
struct QueuedJob {
    number: usize,
    means: [f64; 3],
}

#[derive(Clone, Default)]
pub struct QueueingLine {
    shortest_first: bool,
    /// The share of operations that jam.
    jams: f64,
    now: f64,
    next_arrival: f64,
    arrivals: usize,
    queues: [Vec<QueuedJob>; 3],
    /// Each with its end.
    running: [Option<(f64, QueuedJob)>; 3],
}

impl QueueingLine {
    pub fn new(shortest_first: bool, jams: f64) -> Self {
        Self {
            shortest_first,
            jams,
            ..Self::default()
        }
    }

    /// In the order of the finishes.
    pub fn outcomes(mut self, jobs: usize, seed: u64) -> Vec<JobOutcome> {
        let mut luck = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut forecasts, mut outcomes) = (Vec::<JobOutcome>::new(), Vec::new());
        while outcomes.len() < jobs {
            if let Some(job) = self.step(&mut luck) {
                let took = self.now - forecasts[job].forecast_at;
                outcomes.push(JobOutcome {
                    took,
                    ..forecasts[job]
                });
            } else if forecasts.len() < self.arrivals {
                forecasts.push(self.forecast(forecasts.len(), &mut luck));
            }
        }
        outcomes
    }

    fn forecast(&self, job: usize, luck: &mut Xoshiro256PlusPlus) -> JobOutcome {
        let mut times = [(); COPIES].map(|()| {
            let mut copy = self.clone();
            while copy.step(luck) != Some(job) {}
            copy.now - self.now
        });
        times.sort_by(f64::total_cmp);
        JobOutcome {
            forecast_at: self.now,
            p50: times[24],
            p90: times[44],
            took: 0.0,
        }
    }

    /// Goes to the next arrival or end of an operation, and returns the job that left, if one did.
    fn step(&mut self, luck: &mut Xoshiro256PlusPlus) -> Option<usize> {
        let mut ending = None;
        let mut next = self.next_arrival;
        for stage in 0..3 {
            self.start(stage, luck);
            if let Some((end, job)) = self.running[stage]
                && end < next
            {
                (next, ending) = (end, Some((stage, job)));
            }
        }
        self.now = next;
        let Some((stage, job)) = ending else {
            self.queues[0].push(QueuedJob {
                number: self.arrivals,
                means: MEANS[luck.random_range(0..MEANS.len())],
            });
            self.arrivals += 1;
            let gap = (1.0 + JAM_LENGTH * self.jams) / LOAD;
            self.next_arrival -= gap * (1.0 - luck.random::<f64>()).ln();
            return None;
        };
        self.running[stage] = None;
        match self.queues.get_mut(stage + 1) {
            Some(queue) => queue.push(job),
            None => return Some(job.number),
        }
        None
    }

    fn start(&mut self, stage: usize, luck: &mut Xoshiro256PlusPlus) {
        let queue = &mut self.queues[stage];
        if self.running[stage].is_some() || queue.is_empty() {
            return;
        }
        let choices = 0..if self.shortest_first { queue.len() } else { 1 };
        let first =
            choices.min_by(|&a, &b| queue[a].means[stage].total_cmp(&queue[b].means[stage]));
        let job = queue.remove(first.unwrap());
        let jam = JAM_LENGTH * f64::from(luck.random::<f64>() < self.jams);
        let duration = job.means[stage] * (0.5 + luck.random::<f64>()) + jam;
        self.running[stage] = Some((self.now + duration, job));
    }
}
