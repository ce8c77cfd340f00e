//! Reads operation logs, job tables, catalogs and changeovers from CSV files and xlsx workbooks.

mod catalog;
mod changeovers;
mod columns;
mod error;
mod estimates;
mod first_release;
mod grid;
mod header_search;
mod hints;
mod job_table;
mod log;
mod long_form;
mod route_column;
mod row;
mod selection;
mod titles;
mod wide_form;
mod workbook;

pub use catalog::{Catalog, CatalogRow, read_catalog};
pub use changeovers::read_changeovers;
pub use error::TableError;
pub use first_release::read_as_first_release;
pub use grid::is_table;
pub use hints::TableHints;
pub use job_table::{JobRow, JobTable};
pub use log::{
    Capacity, GuessedStage, LogTable, Measurement, OTHER_STAGE, Operation, OperationLog, Reports,
    guess_stages,
};
pub use selection::ColumnUse;
pub use wide_form::read_jobs;
