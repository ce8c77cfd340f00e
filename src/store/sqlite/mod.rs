//! SQLite, through rusqlite.

pub(super) mod migrations;
pub(super) mod session;
pub(super) mod thread;
