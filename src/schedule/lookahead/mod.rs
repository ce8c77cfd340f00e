//! The engine for a running line, where further jobs, delays and stops are to come.
//!
//! A dispatching rule makes the later choices of each simulated future. The choices that are due
//! now are each tried on the same futures.

mod choice;
mod draws;
mod engine;
mod forecast;
pub mod model;
mod outcome;
mod queue;
pub mod rollout;
pub mod rule;
pub mod scenario;
pub mod simulator;
mod timetable;

pub use engine::{RunningSolution, plan};
pub use forecast::BatchOutlook;
pub use rule::knob;
