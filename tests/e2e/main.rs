//! Tests of the binary as users run it. Those that need a server are ignored by plain `cargo test`;
//! `tests/run` installs the servers and runs them all.

mod api;
mod commands;
mod deployment;
mod exchange;
mod exports;
mod faults;
mod first_day;
mod history;
mod job_scores;
mod manual;
mod monitoring;
mod outlines;
mod page;
mod released;
mod security;
mod services;
mod shop;
mod shop_inputs;
mod sources;
mod structure;
pub mod support;
mod taillard_records;
