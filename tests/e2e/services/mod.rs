//! The brokers, edge nodes and Postgres set-ups that plants have.

mod broker_limits;
mod broker_refusals;
mod broker_sessions;
mod connecting;
mod edge_nodes;
mod postgres;
mod postgres_tls;
mod setup;
