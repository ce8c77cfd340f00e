//! Looks for the best plan of a shop.

mod anneal;
mod by_simulation;
mod chain;
mod job_moves;
mod list_kernel;
mod on_means;
mod on_scenarios;
mod operation_moves;
pub mod phases;
mod plan_editor;
mod relocation;
pub mod rules;
mod tardiness;
