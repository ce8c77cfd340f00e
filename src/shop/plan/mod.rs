//! From a line's state to a published plan: a view of the line gives a snapshot, the solver turns
//! that into a draft, and the line remembers what it has published.

mod draft;
mod explanation;
mod figures;
mod future;
mod lineup;
mod machine_plans;
mod news;
mod outages;
mod published;
mod snapshot;
mod solved;
mod solving;
mod stop_drivers;
mod view;
mod warnings;
mod workload;

pub use draft::{Draft, REFRESH, Reusable};
pub use lineup::first_in_queue;
pub use news::News;
pub use published::Published;
pub use snapshot::Snapshot;
pub use view::LineView;
