//! Decides when a line is planned. The time and what happened go in, and actions come out.
//!
//! The daemon runs the policy on the real clock, and `replay` runs it on a recording's clock.

mod actions;
mod pacing;
mod policy;
mod simulated;
#[cfg(test)]
mod tests;

pub use actions::{Action, AnswerKind, Now, PlanningEvent};
pub use policy::Policy;
pub use simulated::{SimulatedOutput, SimulatedPlanner};
