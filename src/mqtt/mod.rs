//! The connection to a broker, and the embedded broker. Payloads are only bytes at this level.
//!
//! rumqttc encodes the packets, but its event loop is not used. That loop drops the connection at
//! an answer that it does not know, and does not say which request an answer belongs to.

mod backlog;
mod budget;
mod embedded;
mod embedded_log;
mod endpoint;
mod error;
mod exchange;
mod handshake;
mod in_flight;
mod inbound;
mod link;
mod outbox;
mod packet;
mod reason;
mod refusals;
mod resends;
mod session;
mod size_limit;
mod state;
mod subscriptions;
mod transport;
mod turns;

pub use budget::InboundBudget;
pub use embedded::EmbeddedBroker;
pub use embedded_log::embedded_broker_log;
pub use endpoint::{BrokerLimits, Credentials, Endpoint, Protocol, Secret};
pub use inbound::{BrokerCondition, Inbound, SessionEvent};
pub use packet::RECEIVE_WINDOW;
pub use session::Session;
pub use state::SessionSettings;
