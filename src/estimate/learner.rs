//! What the measurements of one type on one stage say.

use serde::{Deserialize, Serialize};

use super::belief::{Belief, Prior};
use super::drift::{self, Evidence, Roots};
use super::fence::{self, Fence, Strays, root};
use super::pool::{Pool, Share};
use super::tally::Tally;
use super::{Drift, Moments, Observation, Tuning, usable, within};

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

/// The recent measurements as fourth roots, and the fence they were judged by.
struct Sifted {
    fence: Fence,
    roots: Vec<f64>,
    /// `roots` with each stray that does not recur replaced by a typical value: short of a run,
    /// those are evidence of nothing.
    tamed: Vec<f64>,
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
    ) -> Observation {
        self.count = self.count.saturating_add(1);
        self.recent.push(usable(measured));
        let prior = self.prior(given, tuning);
        let usual_spread = pool.spread(self.pool_share);

        let mut sifted = self.sift(prior, usual_spread);
        let mut drift = None;
        if let Some(start) = self.change(&sifted, prior, usual_spread) {
            drift = Some(self.start_afresh(start, prior, usual_spread, tuning));
            sifted = self.sift(None, usual_spread);
        }
        let outlier = self.latest_is_outlier();
        if self.recent.len() > WINDOW {
            self.settle_oldest(&sifted, tuning);
        }
        let measured = self.measured(tuning);
        if !measured.is_empty() {
            self.pool_share = Some(pool.update(self.pool_share, &measured));
        }
        Observation { outlier, drift }
    }

    /// `given` is the catalog's or an arrival's figure. None only if nothing is known of the stage.
    pub fn belief(&self, given: Option<Moments>, pool: &Pool, tuning: Tuning) -> Option<Belief> {
        let measured = self.measured(tuning);
        if measured.is_empty() {
            return given
                .map(|given| Belief::exactly(given.usable()))
                .or_else(|| pool.lend());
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

    /// The measurements that count.
    fn measured(&self, tuning: Tuning) -> Tally {
        let retention = tuning.retention();
        let mut tally = self.settled.unwrap_or_default().seconds;
        for (position, &seconds) in self.recent.iter().enumerate() {
            if !self.outliers.contains(&position) {
                tally.fade(retention);
                tally.add(seconds);
            }
        }
        tally
    }

    fn latest_is_outlier(&self) -> bool {
        self.outliers
            .last()
            .is_some_and(|position| position + 1 == self.recent.len())
    }

    /// Decides anew which of the recent measurements are outliers.
    fn sift(&mut self, prior: Option<Prior>, usual_spread: f64) -> Sifted {
        let settled = self.settled.unwrap_or_default();
        let roots: Vec<f64> = self.recent.iter().copied().map(root).collect();
        let fence = Fence::grown(&settled.roots.tally, &roots, prior, usual_spread);
        let mut strays = settled.strays;
        for &root in &roots {
            strays.add(fence.place(root));
        }
        let measurements = settled.roots.tally.weight + roots.len() as f64;
        let mut tamed = roots.clone();
        self.outliers.clear();
        for (position, &root) in roots.iter().enumerate() {
            if !strays.admit(fence.place(root), measurements) {
                tamed[position] = fence.centre();
                // A zero is a step that was skipped, which is ordinary.
                if root > 0.0 {
                    self.outliers.push(position);
                }
            }
        }
        Sifted {
            fence,
            roots,
            tamed,
        }
    }

    /// The position among the recent measurements from which the process is another, if it is.
    fn change(
        &mut self,
        sifted: &Sifted,
        prior: Option<Prior>,
        usual_spread: f64,
    ) -> Option<usize> {
        let settled = self.settled.unwrap_or_default().roots;
        let earlier = &sifted.roots[..sifted.roots.len().saturating_sub(drift::SHORTEST_RUN)];
        let (reference, fence) = if settled.tally.is_empty() {
            // This early, a run may be the majority and have drawn the fence to itself.
            let fence = Fence::grown(&settled.tally, earlier, prior, usual_spread);
            (prior.map(fence::stand_in).unwrap_or_default(), fence)
        } else {
            (settled.tally, sifted.fence)
        };
        let run = drift::run(&reference, &sifted.roots, &fence, usual_spread);
        if run.is_some() || self.latest_is_outlier() {
            return run;
        }
        let slow = self.evidence.add(&settled, &sifted.tamed);
        drift::step(&settled, &sifted.tamed).or(slow)
    }

    /// Forgets all that came before position `start` of the recent measurements.
    fn start_afresh(
        &mut self,
        start: usize,
        prior: Option<Prior>,
        usual_spread: f64,
        tuning: Tuning,
    ) -> Drift {
        let since = self.recent.split_off(start);
        self.sift(prior, usual_spread);
        let measured = self.measured(tuning);
        let before = if measured.is_empty() {
            prior.map_or(measured.moments(), |prior| prior.given)
        } else {
            Belief::learned(&measured, prior, usual_spread).moments()
        };

        self.recent = since;
        self.settled = None;
        self.evidence = Evidence::default();
        self.drifted = true;
        self.sift(None, usual_spread);
        let after = self.measured(tuning).moments();
        Drift { before, after }
    }

    fn settle_oldest(&mut self, sifted: &Sifted, tuning: Tuning) {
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
        settled.strays.add(sifted.fence.place(sifted.roots[0]));
        if counts {
            settled.seconds.fade(tuning.retention());
            settled.seconds.add(seconds);
            settled.roots.fade(watch.retention());
            settled.roots.add(sifted.tamed[0]);
        }
    }
}
