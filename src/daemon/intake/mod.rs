//! Decodes messages, applies their events to a line, and stores the result.

mod decoder;
pub(super) mod durable_line;
pub(super) mod memory;
mod messages;
pub(super) mod report;
#[cfg(test)]
mod tests;
pub(super) mod undo;
