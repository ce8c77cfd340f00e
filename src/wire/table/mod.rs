//! Reads batches, catalogs, changeovers and past measurements from CSV files and xlsx workbooks.

mod batch;
mod catalog;
mod changeovers;
mod columns;
mod error;
mod estimates;
mod grid;
mod header_search;
mod measurements;
mod route_column;
mod row;
mod workbook;

pub use batch::{BatchTable, JobRow, read_batch};
pub use catalog::{Catalog, CatalogRow, read_catalog};
pub use changeovers::read_changeovers;
pub use error::TableError;
pub use measurements::{Measurement, read_measurements};
