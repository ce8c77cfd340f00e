//! A broker's address, credentials and limits.

use std::fmt;

use subtle::ConstantTimeEq;

use crate::tls::TlsClient;

#[derive(Debug, Clone)]
pub struct Endpoint {
    pub host: String,
    pub port: u16,
    /// `None` tries MQTT 5, and then 3.1.1.
    pub protocol: Option<Protocol>,
    pub credentials: Option<Credentials>,
    pub tls: Option<TlsClient>,
    /// The path of a WebSocket with its query, which may hold a token.
    pub websocket: Option<Secret>,
    pub limits: BrokerLimits,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    V311,
    V5,
}

/// The limits that a session keeps to, whatever the broker announces.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BrokerLimits {
    /// For the packets that we send.
    pub max_packet_size: usize,
    pub max_topic_levels: Option<usize>,
    /// In seconds. `u32::MAX` means for ever.
    pub session_expiry: u32,
}

impl BrokerLimits {
    /// A plan with all its lists cut still fits in this size.
    pub const SMALLEST_PACKET: usize = 2_000;
}

impl Default for BrokerLimits {
    fn default() -> Self {
        Self {
            // A broker that announces no limit may still have one, and 1 MB is a common default.
            max_packet_size: 1_000_000,
            max_topic_levels: None,
            session_expiry: u32::MAX,
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Credentials {
    pub username: String,
    pub password: Secret,
}

/// Text that cannot be printed by accident.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: String) -> Self {
        Self(text)
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Compares in constant time, so that timing does not reveal the secret.
    pub fn matches(&self, attempt: &[u8]) -> bool {
        self.0.as_bytes().ct_eq(attempt).into()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("<secret>")
    }
}

impl Endpoint {
    fn scheme(&self) -> &'static str {
        match (&self.websocket, &self.tls) {
            (None, None) => "mqtt",
            (None, Some(_)) => "mqtts",
            (Some(_), None) => "ws",
            (Some(_), Some(_)) => "wss",
        }
    }

    pub(super) fn websocket_url(&self) -> Option<String> {
        let (scheme, path) = (self.scheme(), self.websocket.as_ref()?.expose());
        Some(match (scheme, self.port) {
            // The `Host` header is made from this, and a proxy may not expect the usual port in it.
            ("ws", 80) | ("wss", 443) => format!("{scheme}://{}{path}", self.host),
            (_, port) => format!("{scheme}://{}:{port}{path}", self.host),
        })
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let target = self.websocket.as_ref().map_or("", Secret::expose);
        let path = target.split_once('?').map_or(target, |(path, _)| path);
        write!(out, "{}://{}:{}{path}", self.scheme(), self.host, self.port)
    }
}
