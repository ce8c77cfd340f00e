//! Reads batches, catalogs and past measurements from CSV files and xlsx workbooks.

mod columns;
mod error;
mod estimates;
mod grid;
mod header_search;
mod measurements;
mod row;
mod workbook;

pub use error::TableError;
pub use estimates::{BatchTable, JobRow, read_batch, read_catalog};
pub use measurements::{Measurement, read_measurements};
