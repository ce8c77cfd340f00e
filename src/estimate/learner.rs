//! What the measurements of one type on one stage say.

use serde::{Deserialize, Serialize};

use super::belief::{Belief, Prior};
use super::drift::{self, Evidence, Roots};
use super::fence::{self, Fence, Strays, root};
use super::pool::{Pool, Share};
use super::tally::Tally;
use super::{Drift, Lesson, Moments, Tuning, usable, within};

/// How many measurements are kept as they came, so that they can be judged again.
const WINDOW: usize = 16;
/// Outliers and drift are judged against at least this long a memory, in measurements.
const LEAST_WATCH_HALF_LIFE: f64 = 200.0;

/// What the measurements of one type on one stage say. Its size is bounded.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Learner {
    count: u64,
    /// The latest measurements since the last drift, oldest first.
    recent: Vec<f64>,
    /// The positions in `recent` of those that do not count.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    outliers: Vec<usize>,
    /// Those before `recent`, back to the last drift.
    #[serde(skip_serializing_if = "Option::is_none")]
    settled: Option<Settled>,
    #[serde(skip_serializing_if = "Evidence::is_empty")]
    evidence: Evidence,
    /// A given figure describes the time before a drift, and no longer counts after one.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    drifted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pool_share: Option<Share>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Settled {
    seconds: Tally,
    roots: Roots,
    #[serde(skip_serializing_if = "Strays::is_empty")]
    strays: Strays,
}

impl Learner {
    /// Every measurement ever taken, outliers too.
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn observe(
        &mut self,
        measured: f64,
        given: Option<Moments>,
        pool: &mut Pool,
        tuning: Tuning,
    ) -> Lesson {
        self.count = self.count.saturating_add(1);
        self.recent.push(usable(measured));
        let prior = self.prior(given, tuning);
        let usual_spread = pool.spread(self.pool_share);

        let mut fence = self.sift(prior, usual_spread);
        let mut drift = None;
        if let Some(start) = self.change(&fence, prior, usual_spread) {
            let before = self.measured(start, tuning);
            let before = match prior {
                Some(prior) if before.is_empty() => prior.given,
                _ => Belief::learned(&before, prior, usual_spread).moments(),
            };
            self.start_afresh(start);
            fence = self.sift(None, usual_spread);
            let after = self.measured(self.recent.len(), tuning).moments();
            drift = Some(Drift { before, after });
        }
        let outlier = self.outliers.contains(&(self.recent.len() - 1));
        if self.recent.len() > WINDOW {
            self.settle_oldest(&fence, tuning);
        }
        let measured = self.measured(self.recent.len(), tuning);
        if !measured.is_empty() {
            self.pool_share = Some(pool.update(self.pool_share, &measured));
        }
        Lesson { outlier, drift }
    }

    /// `given` is the catalog's or an arrival's figure. None only if nothing is known of the stage.
    pub fn belief(&self, given: Option<Moments>, pool: &Pool, tuning: Tuning) -> Option<Belief> {
        let measured = self.measured(self.recent.len(), tuning);
        if measured.is_empty() {
            return given.map(Belief::exactly).or_else(|| pool.lend());
        }
        let usual_spread = pool.spread(self.pool_share);
        let prior = self.prior(given, tuning);
        Some(Belief::learned(&measured, prior, usual_spread))
    }

    /// The given figure fades as if it had been measured along with the first measurement.
    fn prior(&self, given: Option<Moments>, tuning: Tuning) -> Option<Prior> {
        let age = self.count.saturating_sub(1) as f64;
        given.filter(|_| !self.drifted).map(|given| Prior {
            given: given.usable(),
            weight: within(tuning.prior_weight, 1e12) * tuning.retention().powf(age),
        })
    }

    /// The measurements that count, up to position `end` of the recent ones.
    fn measured(&self, end: usize, tuning: Tuning) -> Tally {
        let retention = tuning.retention();
        let mut tally = self.settled.unwrap_or_default().seconds;
        for (position, &seconds) in self.recent[..end].iter().enumerate() {
            if !self.outliers.contains(&position) {
                tally.fade(retention);
                tally.add(seconds);
            }
        }
        tally
    }

    fn recent_roots(&self) -> Vec<f64> {
        self.recent.iter().copied().map(root).collect()
    }

    /// Decides anew which of the recent measurements are outliers.
    fn sift(&mut self, prior: Option<Prior>, usual_spread: f64) -> Fence {
        let Settled {
            roots: settled,
            mut strays,
            ..
        } = self.settled.unwrap_or_default();
        let roots = self.recent_roots();
        let fence = Fence::grown(&settled.tally, &roots, prior, usual_spread);
        for &root in &roots {
            strays.add(fence.place(root));
        }
        let measurements = settled.tally.weight + roots.len() as f64;
        // A zero is a step that was skipped, which is ordinary.
        let counts = |root: f64| root == 0.0 || strays.admit(fence.place(root), measurements);
        self.outliers.clear();
        self.outliers
            .extend((0..roots.len()).filter(|&position| !counts(roots[position])));
        fence
    }

    /// The position among the recent measurements from which the process is another, if it is.
    fn change(&mut self, fence: &Fence, prior: Option<Prior>, usual_spread: f64) -> Option<usize> {
        let settled = self.settled.unwrap_or_default().roots;
        let roots = self.recent_roots();
        let reference = match prior {
            Some(prior) if settled.tally.is_empty() && prior.weight > 0.0 => {
                Tally::of(fence::of_roots(prior.given), prior.weight.clamp(1.0, 3.0))
            }
            _ => settled.tally,
        };
        let slow = self.evidence.add(*roots.last()?, &settled);
        drift::run(&reference, &roots, fence, usual_spread)
            .or_else(|| drift::step(&settled.tally, &roots, fence))
            .or(slow.then_some(0))
    }

    fn start_afresh(&mut self, start: usize) {
        self.recent.drain(..start);
        self.settled = None;
        self.evidence = Evidence::default();
        self.drifted = true;
    }

    fn settle_oldest(&mut self, fence: &Fence, tuning: Tuning) {
        let seconds = self.recent.remove(0);
        let counts = !self.outliers.contains(&0);
        self.outliers.retain(|&position| position > 0);
        self.outliers.iter_mut().for_each(|position| *position -= 1);

        let watch = Tuning {
            half_life: tuning.half_life.max(LEAST_WATCH_HALF_LIFE),
            ..tuning
        };
        let settled = self.settled.get_or_insert_default();
        settled.strays.fade(watch.retention());
        settled.strays.add(fence.place(root(seconds)));
        if counts {
            settled.seconds.fade(tuning.retention());
            settled.seconds.add(seconds);
            settled.roots.fade(watch.retention());
            settled.roots.add(fence.pull_in(root(seconds)));
        }
    }
}
