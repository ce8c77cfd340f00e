//! Why a connection ended, or never began.

use std::io::{self, ErrorKind};

use super::reason::Reason;

#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error("the broker refused the connection: {0}")]
    Refused(Reason),
    #[error(
        "the broker closed the connection without an MQTT answer; check the scheme and port in \
         mqtt.url, mqtt.protocol, and whether it needs a client certificate or mqtt.client_id"
    )]
    NoHandshake,
    #[error("the broker closed the connection")]
    Closed,
    #[error("the broker closed the connection: {0}")]
    Disconnected(Reason),
    #[error(
        "this instance's lease on the line has run out, because it could not be renewed in the \
         database"
    )]
    LeaseExpired,
    #[error("the broker did not answer in time")]
    Stalled,
    #[error("the WebSocket was not opened: {0}; check the port and path in mqtt.url")]
    NoWebSocket(String),
    #[error("a packet is not valid MQTT: {0}")]
    Malformed(String),
    #[error(transparent)]
    Network(io::Error),
}

impl LinkError {
    /// Whether the broker may have ended the connection because of something that we sent.
    pub fn may_concern_a_request(&self) -> bool {
        match self {
            Self::Closed => true,
            Self::Disconnected(reason) => reason.may_concern_a_request(),
            _ => false,
        }
    }
}

impl From<io::Error> for LinkError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset | ErrorKind::BrokenPipe => {
                Self::Closed
            }
            _ => Self::Network(error),
        }
    }
}
