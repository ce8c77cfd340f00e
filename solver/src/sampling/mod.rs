//! Draws durations for sixteen scenarios at a time.

pub mod draw;
pub mod duration;
pub mod stream;
pub mod table;
pub mod vector;
