//! Starts, reloads and stops the daemon, and decides which lines this instance runs.

mod heap;
mod reload;
mod sharing;
pub(super) mod supervisor;
mod tasks;
