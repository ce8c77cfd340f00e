//! Where the jobs are and what the stages are doing, as far as the events have told.

mod job;
mod job_table;
mod name_reuse;
mod state;
mod station;
mod stops;

pub use job::{Arrival, Job, Progress, UncertainFact};
pub use job_table::{JobTable, Which};
pub use state::Floor;
pub use stops::StopLog;
