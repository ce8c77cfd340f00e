//! The state that the lines' tasks share with the HTTP server.

mod counters;
pub(super) mod health;
pub(super) mod line_handle;
pub(super) mod rejections;
pub(super) mod state;
pub(super) mod views;
