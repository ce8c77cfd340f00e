//! Divides the caller's effort or time among the phases of a search.
//!
//! Phases are sized in units of work, each about a nanosecond on one core. Work is counted, not
//! timed, so a fixed effort gives the same result on every run. Under a time budget, the rate of
//! work so far predicts how much more fits.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::options::Stop;
use super::solution::StopReason;

const WORK_PER_UNIT: f64 = 2e6;
/// The work assumed to fit in a time budget before any rate has been measured.
const ASSUMED_WORK: f64 = 1e8;
/// A search that ends with less of its budget used than this has ended by itself.
const NEARLY_SPENT: f64 = 0.8;
/// What a repair spends on its plan, at most; the forecast comes on top.
const REPAIR_WORK: u64 = 1_500_000;
const REPAIR_WORK_PER_DURATION: u64 = 500;
const JOBS_PLACED_BY_A_REPAIR: f64 = 6.0;

/// The work and time given to a search or to one of its phases. It ends when either runs out.
pub struct WorkBudget<'a> {
    stop: Stop<'a>,
    parent: Option<&'a WorkBudget<'a>>,
    allowance: f64,
    spent: AtomicU64,
    /// The clock when this part began, and its share of the time its parent then had left.
    began: f64,
    share: f64,
    /// Work per whole budget, as the parent knew it.
    inherited_rate: f64,
    /// Work that must fit in after the end.
    reserve: f64,
    /// The share that the search gets even if the reserve needs more.
    least_share: f64,
    reported: Mutex<f64>,
}

impl<'a> WorkBudget<'a> {
    /// Leaves room for `reserve` work afterwards, but gives the search `least_share` in any case.
    pub fn new(stop: Stop<'a>, reserve: u64, least_share: f64) -> Self {
        let reserve = reserve as f64;
        let (allowance, began) = match stop {
            Stop::Effort { units, .. } => {
                let work = Self::work_of(units);
                ((work - reserve).max(work * least_share), 0.0)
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
            least_share,
            reported: Mutex::new(0.0),
        }
    }

    /// The work that an effort of so many units stands for.
    pub fn work_of(units: u64) -> f64 {
        units as f64 * WORK_PER_UNIT
    }

    /// The fixed work of a repair.
    pub fn for_repair(durations: usize) -> WorkBudget<'static> {
        WorkBudget {
            allowance: (REPAIR_WORK + REPAIR_WORK_PER_DURATION * durations as u64) as f64,
            ..WorkBudget::new(Stop::effort(0), 0, 0.0)
        }
    }

    /// The work of a repair that has only to place so many new jobs among the kept ones.
    pub fn for_placing(new_jobs: usize, durations: usize) -> WorkBudget<'static> {
        let mut budget = Self::for_repair(durations);
        budget.allowance *= (new_jobs as f64 / JOBS_PLACED_BY_A_REPAIR).min(1.0);
        budget
    }

    /// One of `ways` parts that run side by side, and together take `share` of what is left but
    /// no more than `most` work.
    pub fn part(&self, share: f64, most: f64, ways: usize) -> WorkBudget<'_> {
        let left = self.allowance_left();
        let (allowance, began) = match self.stop {
            Stop::Effort { .. } => (left * share, 0.0),
            Stop::Budget(clock) => (left, clock()),
        };
        WorkBudget {
            stop: self.stop,
            parent: Some(self),
            allowance: allowance.min(most) / ways as f64,
            spent: AtomicU64::new(0),
            began,
            share,
            inherited_rate: self.rate(began) / ways as f64,
            reserve: 0.0,
            least_share: 0.0,
            reported: Mutex::new(0.0),
        }
    }

    /// A part that takes `share` of both the work and the time that are left.
    pub fn share(&self, share: f64) -> WorkBudget<'_> {
        self.part(share, self.allowance_left() * share, 1)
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

    pub fn spent(&self) -> f64 {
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
            None => (1.0 - self.reserve / self.rate(now)).max(self.least_share),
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

    /// Why a search that has just ended did so, unless it proved its plan.
    pub fn stop_reason(&self) -> StopReason {
        if self.progress() < NEARLY_SPENT {
            StopReason::Converged
        } else {
            StopReason::Budget
        }
    }

    pub fn is_over(&self) -> bool {
        self.progress() >= 1.0
    }

    /// Always false under an effort, so that the result does not depend on how threads interleave.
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
