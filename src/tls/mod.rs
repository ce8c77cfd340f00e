//! TLS for the connections to the broker and to Postgres.
//!
//! Plants make their certificates by the recipes in Mosquitto's and Postgres's manuals, which
//! OpenSSL accepts and rustls alone does not. This folder closes that gap.

mod certificate;
mod client;
mod verifier;

pub use client::{Authorities, TlsClient, TlsError, TlsOptions};
pub use verifier::ServerCheck;
