//! Reads a job's reports in order of time, and works out its progress.

mod details;
mod reading;
mod sequence;
mod work;

pub use reading::JobContext;
pub use sequence::interpret;
