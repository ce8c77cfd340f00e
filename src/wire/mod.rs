//! Bytes to events and back: spellings, tables, mappings.
