//! Lowers the total tardiness of a plain flow line on mean times. All stages keep one order there,
//! so sixteen moves can be tried at once.

mod anneal;
mod line;
mod moves;

pub use anneal::improve;
pub use line::DueDateLine;
