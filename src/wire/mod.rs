//! Bytes to events and back: spellings, tables, mappings.

mod decoder;
mod duration;
mod event;
mod fields;
mod mapping;
mod memory;
mod number;
mod payload;
mod recording;
mod sparkplug;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;
mod values;

pub use decoder::{Decoded, DecodedEvent, Decoder, Message};
pub use duration::parse_duration;
pub use mapping::{MappingError, MappingSettings};
pub use memory::DecoderState;
pub use recording::{Recorded, read_recording};
pub use table::{
    BatchRow, BatchTable, Measurement, TableError, read_batch, read_catalog, read_measurements,
};
pub use text::{check_name, decode_text};
pub use time::parse_time;
pub use values::{Dialect, Due};
