//! Holds every build to what has been released: its databases still open, and nothing that users
//! can name has gone. `tests/fixtures/README.md` says how a release adds its own.

mod databases;
mod events;
mod fixture;
mod invocation;
mod library;
mod pins;
mod routes;
mod service;
