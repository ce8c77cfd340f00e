//! Turns bytes into events: JSON messages, mapped messages, tables and recordings.

mod decoder;
mod event;
mod event_reader;
mod field_names;
mod json;
mod lost_values;
mod mapping;
mod message;
mod recording;
mod state;
mod table;
#[cfg(test)]
mod tests;
mod values;

pub use decoder::Decoder;
pub use mapping::{MappingError, MappingSettings};
pub use message::{Decoded, DecodedEvent, Message, excerpt};
pub use recording::{Recorded, RecordingReader, read_recording};
pub use state::DecoderState;
pub use table::{
    Capacity, Catalog, CatalogRow, ColumnUse, GuessedStage, JobRow, JobTable, LogTable,
    Measurement, OTHER_STAGE, Operation, OperationLog, Reports, TableError, TableHints,
    guess_stages, is_table, read_as_first_release, read_catalog, read_changeovers, read_jobs,
};
pub use values::duration::parse_duration;
pub use values::rules::{Dialect, Due};
pub use values::suggestion::{mistyped_type, nearest_name, unknown as unknown_name};
pub use values::text::{check_name, decode_text};
pub use values::time::parse_time;
