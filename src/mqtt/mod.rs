//! The connection to a broker, and the embedded broker. It knows bytes, not jobs.

mod client;
mod embedded;
mod endpoint;
mod link;
mod outbox;
mod session;

pub use embedded::EmbeddedBroker;
pub use endpoint::{Credentials, Endpoint, Protocol, Secret, tls_settings};
pub use session::{Inbound, Session, SessionSettings, Signal};
