//! Text to single values: names, numbers, durations and times, in the many ways they are written.

pub(super) mod blanks;
pub(super) mod duration;
pub(super) mod number;
pub(super) mod route;
pub(super) mod rules;
pub(super) mod suggestion;
pub(super) mod text;
pub(super) mod time;
mod time_forms;
