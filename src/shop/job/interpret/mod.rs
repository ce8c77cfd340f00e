//! Reads a job's reports in order of time, and works out its progress.

mod details;
mod interpreter;
mod sequence;
mod work;

pub use interpreter::JobContext;
pub use sequence::interpret;
