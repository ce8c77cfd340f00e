//! The task that owns one line: it takes messages in, commits, acknowledges and publishes.

mod committing;
pub(super) mod context;
mod planner;
mod publishing;
mod receiving;
pub(super) mod run;
mod stopped;
mod subscription;
mod task;
