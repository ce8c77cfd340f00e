//! Draws durations for sixteen scenarios at a time.

pub mod draw;
pub mod duration;
mod normals;
pub mod quantiles;
mod shared_normals;
pub mod stream;
pub mod table;
pub mod vector;
