//! What a planner sees beyond the published plan. It is worked out on request, so that it adds
//! nothing to the time that a plan takes.

mod job;
mod time_use;
mod timetable;

pub use job::JobStatus;
pub use timetable::Timetable;
