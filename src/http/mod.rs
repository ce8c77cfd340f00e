//! The API, the page and the metrics.

mod error;
mod guard;
mod history;
mod lines;
mod metrics;
mod openapi;
mod page;
mod query;
mod routes;
mod stream;

pub use lines::LineSummary;
pub use routes::router;
