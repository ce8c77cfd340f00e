//! The API, the page and the metrics.

mod error;
mod format;
mod guard;
mod history;
mod lines;
mod metrics;
mod openapi;
mod page;
mod planning;
mod query;
mod routes;
mod stream;

pub use lines::LineSummary;
pub use routes::router;
