//! Reads an operation log: a plant's export with a row for each report of work on a job.
//!
//! A [`LogTable`] is read into [`Reports`], one for each row. A line's settings then place those on
//! its stages and join them into an [`OperationLog`], which gives measurements or events.

mod clock;
mod events;
mod layout;
mod lifecycle;
mod measurements;
mod notes;
mod operations;
mod placing;
mod reports;
mod rows;
mod table;

pub use layout::{Capacity, GuessedStage, guess_stages};
pub use measurements::Measurement;
pub use operations::{Operation, OperationLog};
pub use placing::OTHER_STAGE;
pub use reports::Reports;
pub use table::LogTable;
pub(super) use table::PLAN_FIELDS;
