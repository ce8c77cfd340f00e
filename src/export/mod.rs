//! History as JSON, CSV or a table for people, written a page at a time.

mod columns;
mod period;
mod plan;
mod text_table;
mod writer;

pub use columns::Tabular;
pub use period::parse_moment;
pub use plan::plan_as_csv;
pub use text_table::{TextTable, percent, printable};
pub use writer::{Format, Units, Writer, pages};
