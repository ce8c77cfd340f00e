//! The command line, one file a command.

mod check;
mod common;
mod demo;
mod entry;
mod history;
mod history_names;
mod import;
mod init;
mod logging;
mod plan_view;
mod replay;
mod run;
mod solve;
mod status;
mod tables;
mod track_record;

pub use entry::main;
