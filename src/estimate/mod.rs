//! Measurements in; distributions and drift out. All values are seconds per unit.
//!
//! A [`Learner`] holds what was measured of one type on one stage, a [`Pool`] what the stage's
//! types have in common, and a [`Belief`] is what the two say together with a given figure.

mod belief;
mod drift;
mod learner;
mod moments;
mod outliers;
mod pool;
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
