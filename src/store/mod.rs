//! SQLite and Postgres behind one interface.

mod claim;
mod commit_queue;
mod connection;
mod error;
mod group_commit;
mod history;
mod imports;
mod inbox;
mod inspection;
mod job_scores;
mod leases;
mod location;
mod migration_log;
mod migrations;
mod open;
mod outlines;
mod postgres;
mod reading;
mod recheck;
mod retention;
mod rows;
mod session;
mod sqlite;
mod sqlite_row;
mod statement;
mod summaries;
mod time_limit;
mod undoing;
mod undone_import;
mod writing;

pub use claim::{ClaimKind, CommitExtras, LineWriter};
pub use error::{StoreError, UnreadableRow};
pub use history::{
    ClosedBatchRow, Cursor, DriftRow, EstimateRow, Filter, FilterDepth, HistoryRow, Page, RiskRow,
};
pub use imports::ImportRecord;
pub use inbox::InboxItem;
pub use inspection::NameKind;
pub use job_scores::{FinishedJobRow, JobTrackRecord, OnTimeFifth};
pub use leases::{LEASE, Peer};
pub use location::Location;
pub use open::{Access, Store};
pub use outlines::{ChartOutline, EstimatePoint, RiskPoint};
pub use retention::IMPORT_SOURCE;
pub use session::StoredSession;
pub use summaries::{Movement, Reliability, TrackRecord};
pub use undone_import::UndoneImport;
