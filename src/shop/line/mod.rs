//! A line as a whole. It passes events to its parts, and their changes to storage.

mod admission;
mod intake;
mod jobs;
mod publishing;
mod scoring;
mod state;
mod storage;

pub use intake::Accepted;
pub use publishing::Publication;
pub use state::Line;
pub use storage::{Changes, StageMismatch, StoredRows};
