//! Detects drift: a run of outliers, a step in the mean, or a slow change in the mean or the
//! spread. All values here are fourth roots of times.

use super::outliers::{OutlierBounds, OutlierClass};
use super::stats::WeightedStats;

/// This many consecutive outliers on the same side count as drift.
pub const SHORTEST_RUN: usize = 4;
const LEAST_RUN_REFERENCE: f64 = 3.0;
const RUN_BY_CHANCE: f64 = 1e-4;
/// A step is reported only with at least this many values after it, and as many before it.
const SHORTEST_STEP: usize = 5;
const LEAST_STEP_REFERENCE: f64 = 5.0;
/// The standard errors by which a step must stand out.
const STEP_THRESHOLD: f64 = 4.2;
/// How much more than before the values after a step may scatter without weakening its proof.
const WIDENING: f64 = 1.4;
/// Each value's score is capped at this many standard deviations, so that a few extreme values
/// cannot signal drift by themselves.
const MAX_SCORE: f64 = 3.0;
/// Times are assumed to vary by at least 2%, which is 0.5% in fourth roots. Otherwise a change in a
/// clock's last digit would count as drift.
const LEAST_DEVIATION: f64 = 0.005;
/// Slow changes are looked for once this many values have left the window of recent ones.
const LEAST_SLOW_REFERENCE: f64 = 10.0;

/// The parameters of a CUSUM chart, in standard deviations: the allowance subtracted from each
/// score, and the sum at which it signals.
struct CusumChart {
    allowance: f64,
    threshold: f64,
}

const LEVEL: CusumChart = CusumChart {
    allowance: 0.25,
    threshold: 18.0,
};
const WIDER: CusumChart = CusumChart {
    allowance: 0.5,
    threshold: 12.0,
};
const NARROWER: CusumChart = CusumChart {
    allowance: 0.3,
    threshold: 15.0,
};

/// On cyclic times a sum signals at this multiple of the highest that it has come back from.
const OVER_HIGHEST: f64 = 2.0;
/// The highest sum halves in about 350 measurements, unless it is reached again.
const HIGHEST_RETENTION: f64 = 0.998;

/// Statistics of the roots that have left the window of recent measurements.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct RootStats {
    pub stats: WeightedStats,
    /// The weighted sum of their distances from the mean.
    pub(super) distances: f64,
    /// The weighted sum of their cubed differences from the mean.
    pub(super) cubes: f64,
    /// The weighted sum of the squared differences between successive roots, and its weight.
    pub(super) steps: f64,
    pub(super) pairs: f64,
}

/// The current sum of Page's CUSUM test for each kind of slow change.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct CusumScores {
    pub(super) slower: f64,
    pub(super) faster: f64,
    pub(super) wider: f64,
    pub(super) narrower: f64,
    /// The highest that the larger of `slower` and `faster` has been in its present excursion.
    pub(super) rising_to: f64,
    /// The highest sum of the excursions that are over, and so were no drift.
    pub(super) highest: f64,
}

impl RootStats {
    /// Adds successive roots.
    pub fn extended(mut self, roots: &[f64]) -> Self {
        roots.iter().for_each(|&root| self.add(root));
        (roots.windows(2)).for_each(|pair| self.add_step(pair[1] - pair[0]));
        self
    }

    pub fn add_step(&mut self, difference: f64) {
        self.steps += difference.powi(2);
        self.pairs += 1.0;
    }

    /// Adds all the roots of `other`. The sums of distances and cubes are approximate.
    pub fn merge(&mut self, other: &Self) {
        let parts = [*self, *other];
        self.stats.merge(&other.stats);
        let distances = |part: &Self| {
            let offset = part.stats.weight * (part.stats.mean - self.stats.mean);
            part.distances.hypot(offset)
        };
        self.distances = parts.iter().map(distances).sum();
        self.cubes += other.cubes;
        self.steps += other.steps;
        self.pairs += other.pairs;
    }

    /// The correlation between successive roots, by von Neumann's ratio, and the number of pairs
    /// behind it. Each part is taken around its own mean.
    pub fn serial_correlation(parts: &[&Self]) -> (f64, f64) {
        let sum = |of: fn(&Self) -> f64| parts.iter().map(|part| of(part)).sum::<f64>();
        let pairs = sum(|part| part.pairs);
        if pairs < 1.0 {
            return (0.0, 0.0);
        }
        let variance = sum(|part| part.pairs * part.stats.variance());
        let scale = sum(|part| part.pairs * deviation(&part.stats, 0.0).powi(2));
        ((variance - sum(|part| part.steps) / 2.0) / scale, pairs)
    }

    pub fn add(&mut self, root: f64) {
        let WeightedStats {
            weight,
            mean,
            scatter,
            ..
        } = self.stats;
        let pull = (root - mean) / (weight + 1.0);
        self.cubes +=
            pull * (pull.powi(2) * (weight + 1.0) * weight * (weight - 1.0) - 3.0 * scatter);
        self.stats.add(root);
        // The distance to the old mean overstates the deviation and the distance to the new mean
        // understates it, so their geometric mean is used.
        self.distances += ((root - mean) * (root - self.stats.mean)).abs().sqrt();
    }

    /// Adds a root with the given weight, or removes it if the weight is negative. The sums of
    /// distances and cubes ignore the shift of the mean, so they are approximate.
    pub fn adjust(&mut self, root: f64, weight: f64) {
        let before = self.stats;
        self.stats.adjust(root, weight);
        if before.is_empty() || self.stats.is_empty() {
            (self.distances, self.cubes) = (0.0, 0.0);
            return;
        }
        let (applied, distance) = (self.stats.weight - before.weight, root - before.mean);
        self.distances = (self.distances + applied * distance.abs()).max(0.0);
        self.cubes += applied * distance.powi(3);
    }

    pub fn fade(&mut self, retention: f64) {
        self.stats.fade(retention);
        self.distances *= retention;
        self.cubes *= retention;
        self.steps *= retention;
        self.pairs *= retention;
    }

    fn skewness(&self) -> f64 {
        self.cubes / self.stats.weight / deviation(&self.stats, 0.0).powi(3)
    }
}

impl CusumChart {
    fn add(&self, sum: &mut f64, score: f64, margin: f64) -> bool {
        *sum = (*sum + score.clamp(-MAX_SCORE, MAX_SCORE) - self.allowance - margin).max(0.0);
        *sum > self.threshold
    }

    /// Subtracts the sum that the scores reach when they start from zero. The true earlier sum is
    /// unknown, since sums are clamped at zero. This errs on the low side, so that adding the
    /// scores again cannot cause a false alarm.
    fn undo(&self, sum: &mut f64, scores: impl Iterator<Item = f64>, margin: f64) {
        let mut own = 0.0;
        for score in scores {
            self.add(&mut own, score, margin);
        }
        *sum = (*sum - own).max(0.0);
    }
}

/// Scores a root against the older ones, in standard deviations.
struct CusumScorer {
    mean: f64,
    deviation: f64,
    usual_distance: f64,
    distance_deviation: f64,
    margin: f64,
}

impl CusumScorer {
    /// `None` while there are too few older values.
    fn new(older: &RootStats, latest: f64) -> Option<Self> {
        let count = older.stats.effective_count();
        if count < LEAST_SLOW_REFERENCE {
            return None;
        }
        let deviation = deviation(&older.stats, latest);
        let usual_distance = older.distances / (older.stats.weight - 1.0) / deviation;
        // For normal values, the distance from the mean has a standard deviation of 0.6. With heavy
        // tails it is larger.
        let distance_deviation = (1.0 - usual_distance.powi(2)).max(0.36).sqrt();
        // A reference made of few values has an error of its own, which biases every score in the
        // same direction. The allowance is raised to cover that.
        let margin = 6.0 / count;
        Some(Self {
            mean: older.stats.mean,
            deviation,
            usual_distance,
            distance_deviation,
            margin,
        })
    }

    fn level(&self, root: f64) -> f64 {
        (root - self.mean) / self.deviation
    }

    fn spread(&self, root: f64) -> f64 {
        (self.level(root).abs() - self.usual_distance) / self.distance_deviation
    }
}

impl CusumScores {
    /// Adds the last value of `recent` to the sums. If that reveals a ramp, a small step or a
    /// change in spread, returns the position in `recent` at which the new process starts.
    pub fn add(&mut self, older: &RootStats, recent: &[f64]) -> Option<usize> {
        let latest = *recent.last()?;
        let scorer = CusumScorer::new(older, latest)?;
        let (level, margin) = (scorer.level(latest), scorer.margin);
        let spread = |root: f64| scorer.spread(root);

        if WIDER.add(&mut self.wider, spread(latest), margin) {
            // A wider spread is detected quickly, so the window still holds values from before it.
            // They would understate the new spread, so we look for where the change began.
            let since = |start: usize| -> f64 {
                recent[start..]
                    .iter()
                    .map(|&root| spread(root) - WIDER.allowance)
                    .sum()
            };
            let starts = 0..=recent.len().saturating_sub(SHORTEST_STEP);
            return starts.max_by(|&a, &b| since(a).total_cmp(&since(b)));
        }
        self.add_level(level, margin);
        let shown = self.slower.max(self.faster) > LEVEL.threshold;
        (shown | NARROWER.add(&mut self.narrower, -spread(latest), margin)).then_some(0)
    }

    /// Adds a score of cyclic times, from a reference of `count` values. If the level has moved,
    /// returns 1 for slower or -1 for faster.
    pub fn add_cyclic(&mut self, score: f64, count: f64) -> Option<f64> {
        // A reference that ends within a cycle is off by up to the sum of half a cycle.
        self.add_level(score, self.highest.max(6.0) / count);
        let threshold = LEVEL.threshold.max(OVER_HIGHEST * self.highest);
        (self.slower.max(self.faster) > threshold).then(|| (self.slower - self.faster).signum())
    }

    /// Starts the sums again, for a cycle whose halves last about this many measurements.
    pub fn expect_cycle(&mut self, half: f64) {
        // A half cycle lies about one standard deviation from the mean.
        self.highest = self.highest.max(half * (1.0 - LEVEL.allowance));
        *self = self.restarted(true);
    }

    /// The sums after a drift. Cyclic times go on swinging as far as before.
    pub fn restarted(&self, is_cyclic: bool) -> Self {
        Self {
            highest: if is_cyclic { self.highest } else { 0.0 },
            ..Self::default()
        }
    }

    fn add_level(&mut self, score: f64, margin: f64) {
        let was_slower = self.slower > self.faster;
        LEVEL.add(&mut self.slower, score, margin);
        LEVEL.add(&mut self.faster, -score, margin);
        self.highest *= HIGHEST_RETENTION;
        let leading = if was_slower { self.slower } else { self.faster };
        if leading == 0.0 || was_slower != (self.slower > self.faster) {
            self.highest = self.highest.max(std::mem::take(&mut self.rising_to));
        }
        self.rising_to = self.rising_to.max(self.slower.max(self.faster));
    }

    /// Takes out the evidence of the latest `roots`, so that they can be added again.
    pub fn undo(&mut self, older: &RootStats, roots: &[f64]) {
        let Some(scorer) = roots
            .last()
            .and_then(|&latest| CusumScorer::new(older, latest))
        else {
            return;
        };
        let levels = || roots.iter().map(|&root| scorer.level(root));
        let spreads = || roots.iter().map(|&root| scorer.spread(root));
        WIDER.undo(&mut self.wider, spreads(), scorer.margin);
        LEVEL.undo(&mut self.slower, levels(), scorer.margin);
        LEVEL.undo(
            &mut self.faster,
            levels().map(|level| -level),
            scorer.margin,
        );
        NARROWER.undo(
            &mut self.narrower,
            spreads().map(|spread| -spread),
            scorer.margin,
        );
    }
}

/// Where in `recent` a run of outliers begins, if it ends in one. `reference` is what came before.
pub fn find_outlier_run(
    reference: &WeightedStats,
    recent: &[f64],
    bounds: &OutlierBounds,
    usual_spread: f64,
) -> Option<usize> {
    let mut before = *reference;
    for &root in &recent[..recent.len().checked_sub(SHORTEST_RUN)?] {
        if bounds.classify(root) == OutlierClass::Inside {
            before.add(root);
        }
    }
    let bounds = OutlierBounds::around(&before, usual_spread);
    let side = |&root: &f64| match bounds.classify(root) {
        OutlierClass::Extreme => OutlierClass::Long,
        class => class,
    };
    let latest = recent.last().map(side)?;
    if latest == OutlierClass::Inside || before.weight < LEAST_RUN_REFERENCE {
        return None;
    }
    let alike = |root: &&f64| side(root) == latest;
    let length = recent.iter().rev().take_while(alike).count();
    let start = recent.len() - length;
    // If such values were already common, a few in a row are only chance.
    let earlier = recent[..start].iter().filter(alike).count() as f64;
    let chance = (earlier / (earlier + before.weight)).powi(length as i32);
    (length >= SHORTEST_RUN && chance < RUN_BY_CHANCE).then_some(start)
}

/// Where in `recent` a step in the mean begins, if there is a significant one. Every split is
/// tried, comparing the values after it with all the values before it.
pub fn find_step(older: &RootStats, recent: &[f64]) -> Option<usize> {
    let mut before = *older;
    let mut best = (0.0, 0);
    let mut any_significant = false;
    for (start, &first) in recent.iter().enumerate() {
        let after = &recent[start..];
        if after.len() >= SHORTEST_RUN && before.stats.weight >= LEAST_STEP_REFERENCE {
            let (separation, is_significant) = test_split(&before, after);
            any_significant |= is_significant;
            if separation > best.0 {
                best = (separation, start);
            }
        }
        before.add(first);
    }
    any_significant.then_some(best.1)
}

/// Returns how far apart the means before and after the split are, scaled by the sample sizes, and
/// whether the difference is significant.
fn test_split(before: &RootStats, after: &[f64]) -> (f64, bool) {
    let (count, length) = (before.stats.effective_count(), after.len() as f64);
    let mean = after.iter().sum::<f64>() / length;
    let error = (1.0 / length + 1.0 / count).sqrt();
    let separation = (mean - before.stats.mean).abs() / error;
    let deviation = deviation(&before.stats, mean);
    if after.len() < SHORTEST_STEP || separation < STEP_THRESHOLD * deviation {
        return (separation, false);
    }

    // If the later values also scatter more, they are more likely a mixture than a new level, so a
    // larger shift is required.
    let scatter: f64 = after.iter().map(|root| (root - mean).powi(2)).sum();
    let deviation = deviation.max((scatter / (length - 1.0)).sqrt() / WIDENING);
    let direction = (mean - before.stats.mean).signum();
    let scores = after
        .iter()
        .map(|root| direction * (root - before.stats.mean) / deviation);
    let lowest_score = scores.clone().fold(f64::INFINITY, f64::min);
    let shift = scores
        .map(|score| score.min(lowest_score.max(MAX_SCORE)))
        .sum::<f64>()
        / length;

    // The Cornish-Fisher correction raises the threshold on the side of the long tail, where a sum
    // of skewed values deviates further by chance.
    let skew = (direction * before.skewness() - (6.0 / count).sqrt()).clamp(0.0, 3.0);
    let by_skew = skew * (STEP_THRESHOLD.powi(2) - 1.0) / (6.0 * length.sqrt());
    let threshold = STEP_THRESHOLD * (1.0 + 10.0 / count.powi(2)) + by_skew;
    (separation, shift / error > threshold)
}

pub fn deviation(roots: &WeightedStats, beside: f64) -> f64 {
    let scale = if roots.mean > 0.0 { roots.mean } else { beside };
    let least = (LEAST_DEVIATION * scale).max(1e-12);
    roots.variance().sqrt().max(least)
}
