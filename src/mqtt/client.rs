//! One interface to rumqttc's two clients, for MQTT 3.1.1 and MQTT 5.
//!
//! A client is used for one connection only. Packet ids are reused after a reconnect, so an old
//! acknowledgement could otherwise confirm the wrong message.

use std::time::Duration;

use bytes::Bytes;
use rumqttc::v5::mqttbytes::{QoS as QoS5, v5 as packets5};
use rumqttc::{NetworkOptions, QoS, TlsConfiguration, Transport, v5};

use super::endpoint::{Endpoint, Protocol};
use super::error::LinkError;

pub(super) const OFFLINE: &str = "offline";
const KEEP_ALIVE: Duration = Duration::from_secs(5);
const CONNECT_SECONDS: u64 = 5;
/// The largest packet that MQTT allows. With a lower limit, a larger message would be dropped
/// silently or break every connection. This way the line rejects it and says why.
const LARGEST_PACKET: u32 = 268_435_455;
/// How many messages may be unacknowledged. A large window lets one commit cover many messages.
pub(super) const RECEIVE_WINDOW: u16 = 4_000;
const SEND_WINDOW: u16 = 100;
const QUEUED_REQUESTS: usize = 64;

#[derive(Clone)]
pub(super) enum Client {
    V311(rumqttc::AsyncClient),
    V5(v5::AsyncClient),
}

pub(super) enum Poller {
    V311(Box<rumqttc::EventLoop>),
    V5(Box<v5::EventLoop>),
}

pub(super) enum ClientRequest {
    Subscribe(String),
    Unsubscribe(String),
    Publish(Outbound),
    Acknowledge(u16),
    Disconnect,
}

#[derive(Debug, Clone)]
pub(super) struct Outbound {
    pub topic: String,
    pub payload: Bytes,
    pub retain: bool,
    pub at_least_once: bool,
}

pub(super) enum Packet {
    Connected {
        resumed: bool,
        largest_packet: Option<u32>,
    },
    /// The answer to a subscription, with the reason if it was refused. Answers arrive in the order
    /// of the requests.
    Subscribed(Option<String>),
    /// The answer to a publish, with the reason if it was refused.
    Published(Option<String>),
    Message(Received),
    Disconnected,
    Other,
}

pub(super) struct Received {
    pub topic: String,
    pub payload: Bytes,
    pub retained: bool,
    /// The broker had sent it on an earlier connection.
    pub is_resent: bool,
    /// The packet id to acknowledge. A message at QoS 0 has none.
    pub id: Option<u16>,
}

pub(super) fn connect(endpoint: &Endpoint, client_id: &str, will_topic: &str) -> (Client, Poller) {
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    network.set_connection_timeout(CONNECT_SECONDS);
    let transport = endpoint.tls.clone().map_or(Transport::Tcp, |tls| {
        Transport::Tls(TlsConfiguration::Rustls(tls))
    });
    let (host, port) = (endpoint.host.as_str(), endpoint.port);
    let login = endpoint.credentials.as_ref();
    let login = login.map(|login| (login.username.as_str(), login.password.expose()));
    match endpoint.protocol {
        Protocol::V311 => {
            let mut options = rumqttc::MqttOptions::new(client_id, host, port);
            options
                .set_transport(transport)
                .set_keep_alive(KEEP_ALIVE)
                .set_clean_session(false)
                .set_manual_acks(true)
                .set_inflight(SEND_WINDOW)
                .set_max_packet_size(LARGEST_PACKET as usize, LARGEST_PACKET as usize)
                .set_last_will(rumqttc::LastWill::new(
                    will_topic,
                    OFFLINE,
                    QoS::AtLeastOnce,
                    true,
                ));
            if let Some((username, password)) = login {
                options.set_credentials(username, password);
            }
            let (client, mut poller) = rumqttc::AsyncClient::new(options, QUEUED_REQUESTS);
            poller.set_network_options(network);
            (Client::V311(client), Poller::V311(Box::new(poller)))
        }
        Protocol::V5 => {
            let mut options = v5::MqttOptions::new(client_id, host, port);
            options
                .set_transport(transport)
                .set_network_options(network)
                .set_connection_timeout(CONNECT_SECONDS)
                .set_keep_alive(KEEP_ALIVE)
                .set_clean_start(false)
                .set_session_expiry_interval(Some(u32::MAX))
                .set_manual_acks(true)
                .set_receive_maximum(Some(RECEIVE_WINDOW))
                .set_outgoing_inflight_upper_limit(SEND_WINDOW)
                .set_max_packet_size(Some(LARGEST_PACKET))
                .set_last_will(packets5::LastWill::new(
                    will_topic,
                    OFFLINE,
                    QoS5::AtLeastOnce,
                    true,
                    None,
                ));
            if let Some((username, password)) = login {
                options.set_credentials(username, password);
            }
            let (client, poller) = v5::AsyncClient::new(options, QUEUED_REQUESTS);
            (Client::V5(client), Poller::V5(Box::new(poller)))
        }
    }
}

/// The two clients have the same methods on different types.
macro_rules! send {
    ($client:expr, $request:expr, $qos:ty, $blank:expr) => {
        match $request {
            ClientRequest::Subscribe(filter) => {
                $client.subscribe(filter, <$qos>::AtLeastOnce).await
            }
            ClientRequest::Unsubscribe(filter) => $client.unsubscribe(filter).await,
            ClientRequest::Publish(message) => {
                let qos = if message.at_least_once {
                    <$qos>::AtLeastOnce
                } else {
                    <$qos>::AtMostOnce
                };
                $client
                    .publish_bytes(message.topic, qos, message.retain, message.payload)
                    .await
            }
            ClientRequest::Acknowledge(id) => {
                let mut message = $blank;
                message.pkid = id;
                $client.ack(&message).await
            }
            ClientRequest::Disconnect => $client.disconnect().await,
        }
        .map_err(|error| LinkError::Client(error.to_string()))
    };
}

impl Client {
    /// Waits until the poller has emptied the request queue enough, so polling must continue
    /// meanwhile.
    pub async fn send(&self, request: ClientRequest) -> Result<(), LinkError> {
        match self {
            Self::V311(client) => send!(
                client,
                request,
                QoS,
                rumqttc::Publish::new("", QoS::AtLeastOnce, "")
            ),
            Self::V5(client) => send!(
                client,
                request,
                QoS5,
                packets5::Publish::new("", QoS5::AtLeastOnce, "", None)
            ),
        }
    }
}

impl Poller {
    /// The keep-alive interval in force. An MQTT 5 broker may override the one we asked for.
    pub fn keep_alive(&self) -> Duration {
        match self {
            Self::V311(_) => KEEP_ALIVE,
            Self::V5(poller) => poller.options.keep_alive().max(KEEP_ALIVE),
        }
    }

    pub async fn next(&mut self) -> Result<Packet, LinkError> {
        match self {
            Self::V311(poller) => next_v311(poller).await,
            Self::V5(poller) => next_v5(poller).await,
        }
    }
}

async fn next_v311(poller: &mut rumqttc::EventLoop) -> Result<Packet, LinkError> {
    use rumqttc::{Event, Outgoing, Packet as In, SubscribeReasonCode};

    let incoming = match poller.poll().await? {
        Event::Incoming(incoming) => incoming,
        Event::Outgoing(Outgoing::Disconnect) => return Ok(Packet::Disconnected),
        Event::Outgoing(_) => return Ok(Packet::Other),
    };
    // Any packet proves that the connection is alive. The ping's response may be stuck behind a
    // long backlog, so we stop waiting for it.
    poller.state.await_pingresp = false;
    Ok(match incoming {
        In::ConnAck(answer) => Packet::Connected {
            resumed: answer.session_present,
            largest_packet: None,
        },
        In::SubAck(answer) => {
            let is_refused = answer.return_codes.contains(&SubscribeReasonCode::Failure);
            Packet::Subscribed(is_refused.then(|| "Failure".to_owned()))
        }
        In::PubAck(_) => Packet::Published(None),
        In::Publish(message) => Packet::Message(Received {
            id: (message.qos != QoS::AtMostOnce).then_some(message.pkid),
            topic: message.topic,
            payload: message.payload,
            retained: message.retain,
            is_resent: message.dup,
        }),
        _ => Packet::Other,
    })
}

async fn next_v5(poller: &mut v5::EventLoop) -> Result<Packet, LinkError> {
    use packets5::{Packet as In, PubAckReason, SubscribeReasonCode};

    let incoming = match poller.poll().await? {
        v5::Event::Incoming(incoming) => incoming,
        v5::Event::Outgoing(rumqttc::Outgoing::Disconnect) => return Ok(Packet::Disconnected),
        v5::Event::Outgoing(_) => return Ok(Packet::Other),
    };
    poller.state.await_pingresp = false;
    Ok(match incoming {
        In::ConnAck(answer) => Packet::Connected {
            resumed: answer.session_present,
            largest_packet: answer.properties.and_then(|all| all.max_packet_size),
        },
        In::SubAck(answer) => {
            let mut codes = answer.return_codes.iter();
            let refusal = codes.find(|code| !matches!(code, SubscribeReasonCode::Success(_)));
            Packet::Subscribed(refusal.map(|code| format!("{code:?}")))
        }
        In::PubAck(answer) => Packet::Published(match answer.reason {
            PubAckReason::Success | PubAckReason::NoMatchingSubscribers => None,
            reason => Some(format!("{reason:?}")),
        }),
        In::Publish(message) => Packet::Message(Received {
            id: (message.qos != QoS5::AtMostOnce).then_some(message.pkid),
            topic: String::from_utf8_lossy(&message.topic).into_owned(),
            payload: message.payload,
            retained: message.retain,
            is_resent: message.dup,
        }),
        _ => Packet::Other,
    })
}
