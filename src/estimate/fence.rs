//! Which measurements are outliers.
//!
//! Outliers and drift are judged on fourth roots. Like logarithms they make durations about
//! symmetric, but a zero is an ordinary value and a tiny one is not far out.

use serde::{Deserialize, Serialize};

use super::Moments;
use super::belief::Prior;
use super::tally::Tally;

/// How many standard deviations of the roots an outlier lies out, once the spread is well known.
const WIDTH: f64 = 5.0;
/// However steady the work, nothing within 1.5 times the typical time is an outlier.
const LEAST_WIDTH: f64 = 0.107;
/// The degrees of freedom that the stage's usual spread is worth here.
const BORROWED_FREEDOM: f64 = 2.0;
/// The root of 20. So many times the typical time is a forgotten timer, not a slow job.
const WILD: f64 = 2.115;
/// With this many like it in memory an outlier is a second hump, and belongs in the mean.
const RECURRING: f64 = 2.5;
/// Wild values must be more: so many, and this share of all.
const RECURRING_WILD: f64 = 4.5;
const RECURRING_WILD_SHARE: f64 = 0.15;

pub fn root(seconds: f64) -> f64 {
    seconds.sqrt().sqrt()
}

/// The roots that are in line with the rest.
#[derive(Debug, Clone, Copy)]
pub struct Fence {
    centre: f64,
    width: f64,
    /// Where wild values begin.
    wild: f64,
}

/// Where a measurement lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Short,
    Inside,
    Long,
    Wild,
}

/// Faded counts of the measurements outside the fence.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Strays {
    short: f64,
    long: f64,
    wild: f64,
}

/// The roots that a given figure stands for while there are few real ones: three, lognormal.
pub fn stand_in(prior: Prior) -> Tally {
    let Some(spread) = prior
        .given
        .relative_variance()
        .filter(|_| prior.weight > 0.0)
    else {
        return Tally::default();
    };
    let mean = root(prior.given.mean) * (-3.0 / 32.0 * spread.ln_1p()).exp();
    let variance = mean.powi(2) * (spread.ln_1p() / 16.0).exp_m1();
    Tally::of(Moments { mean, variance }, 3.0)
}

impl Fence {
    /// `usual_spread` is the relative variance, in seconds, of the stage's other types.
    pub fn around(roots: &Tally, usual_spread: f64) -> Self {
        let usual = usual_spread.ln_1p() / 16.0 * roots.mean.powi(2);
        let freedom = roots.freedom() + BORROWED_FREEDOM;
        let variance = (roots.freedom() * roots.variance() + BORROWED_FREEDOM * usual) / freedom;
        let width = WIDTH * (1.0 + 2.5 / freedom) * variance.sqrt();
        // Weighted by size, so that among many zeros it is still the root of a real job.
        let typical = roots.mean + roots.variance() / roots.mean.max(f64::MIN_POSITIVE);
        Self {
            centre: roots.mean,
            width: width.max(LEAST_WIDTH * roots.mean),
            wild: WILD * typical,
        }
    }

    /// The fence around the settled roots and those of the recent ones that fit them.
    ///
    /// It grows from the middle outwards, so outliers cannot shield each other, and one that came
    /// first is found once others outnumber it.
    pub fn grown(settled: &Tally, recent: &[f64], prior: Option<Prior>, usual_spread: f64) -> Self {
        let mut core = match prior {
            Some(prior) if settled.is_empty() => stand_in(prior),
            _ => *settled,
        };
        let mut waiting = recent.to_vec();
        let majority = recent.len().min(recent.len() / 2 + 1);
        let unquestioned = if core.is_empty() { majority } else { 0 };
        let centre = if core.is_empty() {
            waiting.sort_unstable_by(f64::total_cmp);
            waiting.get(waiting.len() / 2).copied().unwrap_or(0.0)
        } else {
            core.mean
        };
        waiting.sort_unstable_by(|a, b| (a - centre).abs().total_cmp(&(b - centre).abs()));
        for &value in &waiting[..unquestioned] {
            core.add(value);
        }
        let mut fence = Self::around(&core, usual_spread);
        for &value in &waiting[unquestioned..] {
            if fence.place(value) != Place::Inside {
                fence = Self::around(&core, usual_spread);
                if fence.place(value) != Place::Inside {
                    return fence;
                }
            }
            core.add(value);
        }
        let mut fence = Self::around(&core, usual_spread);
        // Whatever was let in stays in.
        for value in waiting {
            fence.width = fence.width.max((value - fence.centre).abs());
        }
        fence
    }

    pub fn centre(&self) -> f64 {
        self.centre
    }

    pub fn place(&self, root: f64) -> Place {
        // Beside nothing but zeros no time is out of proportion.
        if (root - self.centre).abs() <= self.width || self.centre <= 0.0 {
            Place::Inside
        } else if root < self.centre {
            Place::Short
        } else if root < self.wild {
            Place::Long
        } else {
            Place::Wild
        }
    }
}

impl Strays {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn add(&mut self, place: Place) {
        match place {
            Place::Short => self.short += 1.0,
            Place::Inside => {}
            Place::Long => self.long += 1.0,
            Place::Wild => self.wild += 1.0,
        }
    }

    pub fn fade(&mut self, retention: f64) {
        for count in [&mut self.short, &mut self.long, &mut self.wild] {
            *count = if *count > 0.01 {
                *count * retention
            } else {
                0.0
            };
        }
    }

    /// Whether a value in that place counts, among `measurements` in all.
    pub fn admit(&self, place: Place, measurements: f64) -> bool {
        match place {
            Place::Short => self.short >= RECURRING,
            Place::Inside => true,
            Place::Long => self.long >= RECURRING,
            Place::Wild => self.wild >= RECURRING_WILD.max(RECURRING_WILD_SHARE * measurements),
        }
    }
}
