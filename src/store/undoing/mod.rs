//! Undoes an import. What was learned from a measurement cannot be subtracted exactly, so the stages
//! that the import touched are learned again from the rest of their history.

mod past;
mod sequence;
mod undo;

pub use undo::UndoneImport;
