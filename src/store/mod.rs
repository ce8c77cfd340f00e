//! SQLite and Postgres behind one face.

mod book;
mod connection;
mod error;
mod history;
mod inbox;
mod leases;
mod location;
mod open;
mod outlines;
mod reading;
mod retention;
mod rows;
mod summaries;
mod writing;

pub use book::{Book, Claimant, Extras};
pub use error::StoreError;
pub use history::{BatchRow, Cursor, DriftRow, EstimateRow, Filter, HistoryRow, Page, RiskRow};
pub use leases::{LEASE, Peer};
pub use location::Location;
pub use open::{Access, Store};
pub use outlines::{EstimatePoint, Outline, RiskPoint};
pub use reading::Stored;
pub use retention::IMPORT_SOURCE;
pub use summaries::{Movement, Reliability, TrackRecord};
