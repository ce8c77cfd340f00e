//! Connects to Postgres as `psql` would with the same URL.

mod connect;
mod encryption;
mod parameters;
mod relay;
mod servers;

pub use servers::PostgresServers;
