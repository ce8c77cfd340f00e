//! The connection to a broker, and the embedded broker. Payloads are only bytes at this level.

mod backlog;
mod budget;
mod client;
mod embedded;
mod endpoint;
mod error;
mod inbound;
mod link;
mod outbox;
mod session;
mod state;

pub use budget::InboundBudget;
pub use embedded::EmbeddedBroker;
pub use endpoint::{Credentials, Endpoint, Protocol, Secret, tls_settings};
pub use error::TlsError;
pub use inbound::{Inbound, SessionEvent};
pub use session::Session;
pub use state::SessionSettings;
