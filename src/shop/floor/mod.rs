//! The jobs and the machines together: where each job is, and what each machine is doing.

mod assumed;
mod job_table;
mod state;
mod update;
mod usage;

pub use state::Floor;
pub use usage::Usage;
