//! The engine for a running line, where further jobs, delays and stops are to come.
//!
//! A dispatching rule makes the later choices of each simulated future. The choices that are due
//! now are each tried on the same futures.

mod candidates;
mod choice;
mod dispatcher;
mod draws;
mod engine;
mod forecast;
mod instructions;
mod model;
mod observer;
mod outcome;
mod queue;
mod rate;
mod rollout;
mod rule;
mod scenario;
mod simulator;
mod timetable;

pub use engine::{RunningSolution, plan};
pub use forecast::BatchOutlook;
