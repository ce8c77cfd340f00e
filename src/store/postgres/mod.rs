//! Connects to Postgres as `psql` would with the same URL.

mod connect;
mod encryption;
mod parameters;
mod relay;
mod servers;
pub(super) mod statements;

pub use servers::PostgresServers;
