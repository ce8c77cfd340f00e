//! Learns distributions from measurements, and detects drift. All times are seconds per unit.
//!
//! A [`Learner`] holds the measurements of one job type on one stage. A [`Pool`] holds what the
//! stage's types have in common. A [`Belief`] combines the two with the given figure, which is the
//! estimate from the catalog or from an arrival.

mod belief;
mod cycles;
mod drift;
mod learner;
mod moments;
mod outliers;
mod pool;
mod revision;
mod stats;
mod stored;
#[cfg(test)]
mod tests;
mod tuning;

pub use belief::Belief;
pub use learner::{Drift, Learner, Observation};
pub use moments::Moments;
pub use pool::Pool;
pub use stored::{StoredLearner, StoredPool};
pub use tuning::Tuning;
