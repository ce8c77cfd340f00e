//! How a line usually behaves between its operations: arrivals, delays and stops.

mod arrivals;
mod delays;
mod state;
mod steady;
mod stops;

pub use arrivals::PastJob;
pub use state::{JOBS_FIRST, Patterns};
pub use steady::steady_from;
