//! Opens a connection, asking for less where the broker refuses what we would like.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::SinkExt;

use super::endpoint::Protocol;
use super::error::LinkError;
use super::packet::{Acceptance, ConnectRequest, OFFLINE, Outbound, Packet, PacketReader};
use super::reason::Reason;
use super::state::{SessionSettings, SessionState};
use super::transport::{self, ByteSink};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

pub(super) struct BrokerConnection {
    pub reader: PacketReader,
    pub writer: ByteSink,
    pub protocol: Protocol,
    pub acceptance: Acceptance,
}

#[derive(Clone, Copy)]
struct Attempt {
    protocol: Protocol,
    will_has_qos_1: bool,
    will_is_retained: bool,
}

pub(super) async fn connect(shared: &SessionState) -> Result<BrokerConnection, LinkError> {
    let chosen = shared.settings.endpoint.protocol;
    let mut attempt = Attempt {
        protocol: chosen.unwrap_or(Protocol::V5),
        will_has_qos_1: true,
        will_is_retained: true,
    };
    loop {
        let outcome = tokio::time::timeout(CONNECT_TIMEOUT, attempt.make(&shared.settings)).await;
        let may_fall_back = chosen.is_none() && attempt.protocol == Protocol::V5;
        match outcome.map_err(|_| LinkError::Stalled)? {
            Ok(connection) => {
                (shared.has_spoken_v5).fetch_or(attempt.protocol == Protocol::V5, Relaxed);
                return Ok(connection);
            }
            Err(LinkError::Refused(Reason::QOS_UNSUPPORTED)) if attempt.will_has_qos_1 => {
                attempt.will_has_qos_1 = false;
            }
            Err(LinkError::Refused(Reason::RETAIN_UNSUPPORTED)) if attempt.will_is_retained => {
                attempt.will_is_retained = false;
            }
            Err(LinkError::Refused(Reason::UNSUPPORTED_VERSION)) if may_fall_back => {
                attempt.protocol = Protocol::V311;
            }
            // Some older brokers just close. So does one that is restarting, which we may know better.
            Err(LinkError::NoHandshake) if may_fall_back && !shared.has_spoken_v5.load(Relaxed) => {
                attempt.protocol = Protocol::V311;
            }
            Err(error) => return Err(error),
        }
    }
}

impl Attempt {
    async fn make(self, settings: &SessionSettings) -> Result<BrokerConnection, LinkError> {
        let request = ConnectRequest {
            client_id: &settings.client_id,
            credentials: settings.endpoint.credentials.as_ref(),
            session_expiry: settings.endpoint.limits.session_expiry,
            will: Outbound {
                topic: settings.status_topic.clone(),
                payload: OFFLINE.into(),
                retain: self.will_is_retained,
                at_least_once: self.will_has_qos_1,
            },
        };
        let request = request.encode(self.protocol)?;
        let (stream, mut writer) = transport::open(&settings.endpoint).await?;
        let mut reader = PacketReader::new(stream, self.protocol);
        let answer = async {
            writer.send(request).await?;
            reader.next().await
        };
        let mut acceptance = match answer.await {
            Ok(Packet::Accepted(acceptance)) => acceptance,
            Ok(Packet::Refused(reason) | Packet::Disconnect(reason)) => {
                return Err(LinkError::Refused(reason));
            }
            Ok(_) | Err(LinkError::Closed | LinkError::Malformed(_)) => {
                return Err(LinkError::NoHandshake);
            }
            Err(error) => return Err(error),
        };
        acceptance.lacks_qos_1 |= !self.will_has_qos_1;
        acceptance.lacks_retain |= !self.will_is_retained;
        Ok(BrokerConnection {
            reader,
            writer,
            protocol: self.protocol,
            acceptance,
        })
    }
}
