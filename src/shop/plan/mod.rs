//! From a line's state to a published plan: a view of the line gives a snapshot, the solver turns
//! that into a draft, and the line remembers what it has published.

mod draft;
mod explanation;
mod lineup;
mod published;
mod snapshot;
mod view;
mod warnings;
mod workload;

pub use draft::{Draft, REFRESH};
pub use lineup::Lineup;
pub use published::Published;
pub use snapshot::Snapshot;
pub use view::LineView;
