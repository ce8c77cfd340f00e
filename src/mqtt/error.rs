//! Why a connection ended, and why TLS settings cannot be used.

#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error("the broker refused the subscription to {filter:?}: {reason}")]
    SubscriptionRefused { filter: String, reason: String },
    /// An MQTT 5 broker reported that another client connected with our client id.
    #[error("{0}")]
    TakenOver(String),
    #[error("this instance's lease on the line has run out")]
    LeaseExpired,
    #[error("the broker did not answer as MQTT brokers do")]
    NoHandshake,
    #[error("the link hangs")]
    Stalled,
    /// Any other failure, in the client library's words.
    #[error("{0}")]
    Client(String),
}

impl From<rumqttc::ConnectionError> for LinkError {
    fn from(error: rumqttc::ConnectionError) -> Self {
        Self::Client(error.to_string())
    }
}

impl From<rumqttc::v5::ConnectionError> for LinkError {
    fn from(error: rumqttc::v5::ConnectionError) -> Self {
        use rumqttc::v5::mqttbytes::v5::DisconnectReasonCode::SessionTakenOver;
        use rumqttc::v5::{ConnectionError, StateError};

        match error {
            ConnectionError::MqttState(StateError::ServerDisconnect {
                reason_code: SessionTakenOver,
                ..
            }) => Self::TakenOver(error.to_string()),
            _ => Self::Client(error.to_string()),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("the file holds no PEM certificate")]
    UnreadableAuthority,
    #[error("there is no certificate authority to trust; name a PEM file that holds the broker's")]
    NoAuthority,
    #[error("the file holds no PEM certificate")]
    UnreadableCertificate,
    #[error("the file holds no unencrypted PEM private key")]
    UnreadableKey,
    #[error("the key cannot be used with the certificate: {0}")]
    KeyMismatch(rustls::Error),
    #[error("{0}")]
    Unsupported(rustls::Error),
}
