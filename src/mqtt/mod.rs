//! The connection to a broker, and the embedded broker. It knows bytes, not jobs.

mod backlog;
mod client;
mod embedded;
mod endpoint;
mod link;
mod outbox;
mod room;
mod session;

pub use embedded::EmbeddedBroker;
pub use endpoint::{Credentials, Endpoint, Protocol, Secret, tls_settings};
pub use room::InboundBudget;
pub use session::{Inbound, Session, SessionEvent, SessionSettings};
