//! Turns sampled totals into decisions and published figures, for every engine.

pub mod compare;
pub mod criterion;
pub mod score;
pub mod stability;
pub mod statistics;
