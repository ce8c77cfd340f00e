//! Shares out a call's effort or budget, and its threads.
//!
//! Everything is planned in work: about a nanosecond on one core, counted and never timed. Under
//! an effort that is all there is, so the result is the same on every run. Under a budget, the
//! work done so far tells how much more fits.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::{panic, thread};

use super::Stop;

const WORK_PER_UNIT: f64 = 2e6;
/// What a whole budget is taken to hold until some of it has been seen to pass.
const ASSUMED_WORK: f64 = 1e8;
/// Below this, starting a thread costs more than it saves.
const WORTH_A_THREAD: u64 = 300_000;
/// The search keeps this share of a stop, even one too short for the forecast.
const LEAST_SHARE: f64 = 0.2;

/// A part of the stop: it ends when its work is done or its time is up.
pub struct Pace<'a> {
    stop: Stop<'a>,
    parent: Option<&'a Pace<'a>>,
    allowance: f64,
    spent: AtomicU64,
    /// The clock when this part began, and its share of the time its parent then had left.
    began: f64,
    share: f64,
    /// Work per whole budget, as the parent knew it.
    inherited_rate: f64,
    /// Work that must fit in after the end.
    reserve: f64,
    reported: Mutex<f64>,
}

impl<'a> Pace<'a> {
    pub fn new(stop: Stop<'a>, reserve: u64) -> Self {
        let reserve = reserve as f64;
        let (allowance, began) = match stop {
            Stop::Effort { units, .. } => {
                let work = units as f64 * WORK_PER_UNIT;
                ((work - reserve).max(work * LEAST_SHARE), 0.0)
            }
            Stop::Budget(clock) => (f64::INFINITY, clock()),
        };
        Self {
            stop,
            parent: None,
            allowance,
            spent: AtomicU64::new(0),
            began,
            share: 1.0,
            inherited_rate: ASSUMED_WORK,
            reserve,
            reported: Mutex::new(0.0),
        }
    }

    /// A fixed amount of work.
    pub fn of_work(work: u64) -> Pace<'static> {
        Pace {
            allowance: work as f64,
            ..Pace::new(Stop::effort(0), 0)
        }
    }

    /// One of `ways` parts that run side by side, and together take `share` of what is left but
    /// no more than `most` work.
    pub fn part(&self, share: f64, most: f64, ways: usize) -> Pace<'_> {
        let left = self.allowance_left();
        let (allowance, began) = match self.stop {
            Stop::Effort { .. } => (left * share, 0.0),
            Stop::Budget(clock) => (left, clock()),
        };
        Pace {
            stop: self.stop,
            parent: Some(self),
            allowance: allowance.min(most) / ways as f64,
            spent: AtomicU64::new(0),
            began,
            share,
            inherited_rate: self.rate(began) / ways as f64,
            reserve: 0.0,
            reported: Mutex::new(0.0),
        }
    }

    /// How many ways to split the work. Under an effort, it must not depend on the threads.
    pub fn workers(&self, threads: usize) -> usize {
        match self.stop {
            Stop::Effort { units: 0..4, .. } => 1,
            Stop::Effort { units, .. } => (units / 1000).clamp(2, 16) as usize & !1,
            Stop::Budget(_) => threads,
        }
    }

    pub fn spend(&self, work: u64) {
        self.spent.fetch_add(work, Relaxed);
        match (self.parent, self.stop) {
            (Some(parent), _) => parent.spend(work),
            (None, Stop::Effort { report, .. }) => {
                // The lock keeps reports in order.
                if let Ok(mut reported) = self.reported.try_lock() {
                    let progress = self.progress();
                    if progress >= *reported + 0.002 {
                        *reported = progress;
                        report(progress);
                    }
                }
            }
            (None, Stop::Budget(_)) => {}
        }
    }

    fn spent(&self) -> f64 {
        self.spent.load(Relaxed) as f64
    }

    fn rate(&self, now: f64) -> f64 {
        if self.spent() > 0.0 && now > self.began {
            self.spent() / (now - self.began)
        } else {
            self.inherited_rate
        }
    }

    fn deadline(&self, now: f64) -> f64 {
        let end = match self.parent {
            Some(parent) => parent.deadline(now),
            None => (1.0 - self.reserve / self.rate(now)).max(LEAST_SHARE),
        };
        self.began + self.share * (end - self.began)
    }

    /// From 0 to 1.
    pub fn progress(&self) -> f64 {
        let time = match self.stop {
            Stop::Effort { .. } => 0.0,
            Stop::Budget(clock) => {
                let now = clock();
                let deadline = self.deadline(now);
                let running = now < deadline && self.began < deadline;
                if running {
                    (now - self.began) / (deadline - self.began)
                } else {
                    1.0
                }
            }
        };
        // With no allowance the quotient is NaN, and `min` then gives 1.
        (self.spent() / self.allowance).min(1.0).max(time)
    }

    pub fn is_over(&self) -> bool {
        self.progress() >= 1.0
    }

    /// Never under an effort, so tasks that share this pace can ask without racing each other.
    pub fn is_out_of_time(&self) -> bool {
        matches!(self.stop, Stop::Budget(_)) && self.is_over()
    }

    /// The work that is still allowed, whether or not there is time for it.
    pub fn allowance_left(&self) -> f64 {
        (self.allowance - self.spent()).max(0.0)
    }

    /// The work that still fits.
    pub fn left(&self) -> f64 {
        let work = self.allowance_left();
        let Stop::Budget(clock) = self.stop else {
            return work;
        };
        let now = clock();
        work.min(((self.deadline(now) - now) * self.rate(now)).max(0.0))
    }
}

/// The threads to use when asked for `threads`.
pub fn threads(threads: usize) -> usize {
    // Asking the system reads files, which takes longer than a small solve.
    static CORES: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from));
    if threads == 0 {
        *CORES
    } else {
        threads.min(*CORES * 4)
    }
}

/// Runs `count` tasks that together take about `work`, and returns their results in order.
/// The threads are the call's own, so that no line waits behind another's search.
pub fn in_parallel<T: Send>(
    threads: usize,
    work: u64,
    count: usize,
    task: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let threads = threads.min(count).min((work / WORTH_A_THREAD) as usize);
    if threads <= 1 {
        return (0..count).map(task).collect();
    }
    let next = AtomicUsize::new(0);
    let drain = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let mine = indices.take_while(|&index| index < count);
        mine.map(|index| (index, task(index))).collect::<Vec<_>>()
    };
    let mut results = thread::scope(|scope| {
        // If the system refuses a thread, the others do its share.
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, drain).ok();
        let others: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut results = drain();
        for other in others {
            results.extend(
                other
                    .join()
                    .unwrap_or_else(|cause| panic::resume_unwind(cause)),
            );
        }
        results
    });
    results.sort_unstable_by_key(|&(index, _)| index);
    results.into_iter().map(|(_, result)| result).collect()
}
