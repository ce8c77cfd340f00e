//! Scenarios, sixteen at a time: drawing their durations and running the line on them.

pub mod draw;
pub mod kernel;
pub mod law;
pub mod run;
pub mod twin;
pub mod vector;
