//! Event simulation of a shop whose machines choose their next job by a rule.

mod earliest;
pub mod first_come;
pub mod priority;
pub mod simulator;
