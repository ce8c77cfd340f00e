//! The packets that a client sends and receives, in MQTT 3.1.1 and MQTT 5.

use std::time::Duration;

use bytes::{Bytes, BytesMut};
use futures_util::StreamExt;
use rumqttc::mqttbytes::{self, QoS, v4};
use rumqttc::v5::mqttbytes::{QoS as QoS5, v5};

use super::endpoint::{Credentials, Protocol};
use super::error::LinkError;
use super::reason::Reason;
use super::transport::ByteStream;

pub(super) const OFFLINE: &str = "offline";
pub(super) const KEEP_ALIVE: Duration = Duration::from_secs(5);
/// How many messages may be unacknowledged. A large window lets one commit cover many messages.
pub const RECEIVE_WINDOW: u16 = 4_000;
/// Pings guarantee traffic on a healthy connection, so this much silence means that it hangs.
const LONGEST_SILENCE: Duration = Duration::from_secs(15);
/// The largest packet that MQTT allows. With a lower limit, a larger message would be dropped
/// silently or break every connection. This way the line rejects it and says why.
const LARGEST_PACKET: u32 = 268_435_455;

#[derive(Debug, PartialEq)]
pub(super) enum Request {
    Subscribe(u16, String),
    Unsubscribe(u16, String),
    /// With no packet id it is sent at QoS 0.
    Publish(Option<u16>, Outbound),
    Acknowledge(u16),
    Ping,
    Disconnect,
}

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Outbound {
    pub topic: String,
    pub payload: Bytes,
    pub retain: bool,
    pub at_least_once: bool,
}

/// The first packet. It always asks to resume the session.
pub(super) struct ConnectRequest<'a> {
    pub client_id: &'a str,
    pub credentials: Option<&'a Credentials>,
    pub session_expiry: u32,
    pub will: Outbound,
}

pub(super) enum Packet {
    Accepted(Acceptance),
    Refused(Reason),
    /// The answer to the request with this id. For a subscription, a success is the granted QoS.
    Answer(u16, Reason),
    Message(Received),
    Pong,
    Disconnect(Reason),
}

/// What a broker says as it accepts a connection. MQTT 3.1.1 says only whether it `resumed`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Acceptance {
    pub resumed: bool,
    pub largest_packet: Option<u32>,
    pub receive_maximum: Option<u16>,
    pub keep_alive: Option<u16>,
    pub session_expiry: Option<u32>,
    pub lacks_qos_1: bool,
    pub lacks_retain: bool,
}

pub(super) struct Received {
    pub topic: String,
    pub payload: Bytes,
    pub retained: bool,
    /// The broker has tried to deliver it before.
    pub is_resent: bool,
    /// The packet id to acknowledge. A message at QoS 0 has none.
    pub id: Option<u16>,
}

pub(super) struct PacketReader {
    stream: ByteStream,
    buffer: BytesMut,
    protocol: Protocol,
}

fn malformed(error: impl ToString) -> LinkError {
    LinkError::Malformed(error.to_string())
}

impl Outbound {
    fn qos(&self) -> (QoS, QoS5) {
        match self.at_least_once {
            true => (QoS::AtLeastOnce, QoS5::AtLeastOnce),
            false => (QoS::AtMostOnce, QoS5::AtMostOnce),
        }
    }
}

impl ConnectRequest<'_> {
    pub fn encode(&self, protocol: Protocol) -> Result<Bytes, LinkError> {
        let (mut out, will) = (BytesMut::new(), &self.will);
        let (client_id, keep_alive) = (self.client_id.to_owned(), KEEP_ALIVE.as_secs() as u16);
        let login = (self.credentials).map(|it| (it.username.as_str(), it.password.expose()));
        let (topic, payload) = (will.topic.as_str(), will.payload.to_vec());
        match protocol {
            Protocol::V311 => {
                let connect = v4::Connect {
                    keep_alive,
                    clean_session: false,
                    last_will: Some(v4::LastWill::new(topic, payload, will.qos().0, will.retain)),
                    login: login.map(|(name, password)| v4::Login::new(name, password)),
                    ..v4::Connect::new(client_id)
                };
                connect.write(&mut out).map_err(malformed)?;
            }
            Protocol::V5 => {
                let connect = v5::Connect {
                    keep_alive,
                    client_id,
                    clean_start: false,
                    properties: Some(v5::ConnectProperties {
                        session_expiry_interval: Some(self.session_expiry),
                        receive_maximum: Some(RECEIVE_WINDOW),
                        max_packet_size: Some(LARGEST_PACKET),
                        ..v5::ConnectProperties::new()
                    }),
                };
                let will = v5::LastWill::new(topic, payload, will.qos().1, will.retain, None);
                let login = login.map(|(name, password)| v5::Login::new(name, password));
                (connect.write(&Some(will), &login, &mut out)).map_err(malformed)?;
            }
        }
        Ok(out.freeze())
    }
}

impl Request {
    pub fn encode(self, protocol: Protocol, out: &mut BytesMut) -> Result<(), LinkError> {
        let written = match (self, protocol) {
            // These three have the same short form in both versions.
            (Self::Acknowledge(id), _) => v4::PubAck::new(id).write(out).map_err(malformed),
            (Self::Ping, _) => v4::PingReq.write(out).map_err(malformed),
            (Self::Disconnect, _) => v4::Disconnect.write(out).map_err(malformed),
            (Self::Subscribe(pkid, filter), Protocol::V311) => {
                let packet = v4::Subscribe::new(filter, QoS::AtLeastOnce);
                v4::Subscribe { pkid, ..packet }
                    .write(out)
                    .map_err(malformed)
            }
            (Self::Subscribe(pkid, filter), Protocol::V5) => {
                let packet = v5::Subscribe::new(v5::Filter::new(filter, QoS5::AtLeastOnce), None);
                v5::Subscribe { pkid, ..packet }
                    .write(out)
                    .map_err(malformed)
            }
            (Self::Unsubscribe(pkid, filter), Protocol::V311) => {
                let topics = vec![filter];
                v4::Unsubscribe { pkid, topics }
                    .write(out)
                    .map_err(malformed)
            }
            (Self::Unsubscribe(pkid, filter), Protocol::V5) => {
                let packet = v5::Unsubscribe::new(filter, None);
                v5::Unsubscribe { pkid, ..packet }
                    .write(out)
                    .map_err(malformed)
            }
            (Self::Publish(id, message), Protocol::V311) => {
                let qos = message.qos().0;
                let mut packet = v4::Publish::from_bytes(message.topic, qos, message.payload);
                (packet.pkid, packet.retain) = (id.unwrap_or(0), message.retain);
                packet.write(out).map_err(malformed)
            }
            (Self::Publish(id, message), Protocol::V5) => {
                let qos = message.qos().1;
                let mut packet = v5::Publish::new(message.topic, qos, message.payload, None);
                (packet.pkid, packet.retain) = (id.unwrap_or(0), message.retain);
                packet.write(out).map_err(malformed)
            }
        };
        written.map(drop)
    }
}

impl PacketReader {
    pub fn new(stream: ByteStream, protocol: Protocol) -> Self {
        let buffer = BytesMut::new();
        Self {
            stream,
            buffer,
            protocol,
        }
    }

    pub async fn next(&mut self) -> Result<Packet, LinkError> {
        loop {
            match mqttbytes::check(self.buffer.iter(), LARGEST_PACKET as usize) {
                Ok(header) => {
                    return decode(self.buffer.split_to(header.frame_length()), self.protocol);
                }
                Err(mqttbytes::Error::InsufficientBytes(_)) => {}
                Err(error) => return Err(malformed(error)),
            }
            let bytes = tokio::time::timeout(LONGEST_SILENCE, self.stream.next()).await;
            let bytes = bytes.map_err(|_| LinkError::Stalled)?;
            let bytes = bytes.ok_or(LinkError::Closed)??;
            match self.buffer.is_empty() {
                // This also frees the memory that a large packet needed.
                true => self.buffer = bytes.into(),
                false => self.buffer.extend_from_slice(&bytes),
            }
        }
    }
}

/// Reason codes are read here, because rumqttc refuses those that the specification does not list
/// for a packet, and brokers do send them.
fn decode(mut frame: BytesMut, protocol: Protocol) -> Result<Packet, LinkError> {
    const CONNACK: u8 = 2;
    const PUBLISH: u8 = 3;
    const PUBACK: u8 = 4;
    const SUBACK: u8 = 9;
    const UNSUBACK: u8 = 11;
    const PINGRESP: u8 = 13;
    const DISCONNECT: u8 = 14;

    let length_bytes = 1 + frame[1..].iter().take_while(|it| **it >= 0x80).count();
    let id = |high: &u8, low: &u8| u16::from_be_bytes([*high, *low]);
    let first = |codes: &[u8]| Reason(codes.first().copied().unwrap_or(0));
    Ok(match (frame[0] >> 4, &frame[1 + length_bytes..]) {
        (CONNACK, [_, code @ 1..=u8::MAX, ..]) => Packet::Refused(Reason::of_connack(*code)),
        (CONNACK, [flags, 0]) => Packet::Accepted(Acceptance {
            resumed: flags & 1 == 1,
            ..Acceptance::default()
        }),
        (PUBACK, [high, low, rest @ ..]) => Packet::Answer(id(high, low), first(rest)),
        // Each of our requests has one filter, so its code is the last byte.
        (SUBACK, [high, low, .., code]) => Packet::Answer(id(high, low), Reason(*code)),
        (UNSUBACK, [high, low, ..]) => Packet::Answer(id(high, low), Reason(0)),
        (PINGRESP, _) => Packet::Pong,
        (DISCONNECT, rest) => Packet::Disconnect(first(rest)),
        (CONNACK | PUBLISH, _) if protocol == Protocol::V5 => decode_v5(frame)?,
        (kind, _) => match v4::Packet::read(&mut frame, usize::MAX).map_err(malformed)? {
            v4::Packet::Publish(message) => Packet::Message(Received {
                id: (message.qos != QoS::AtMostOnce).then_some(message.pkid),
                topic: message.topic,
                payload: message.payload,
                retained: message.retain,
                is_resent: message.dup,
            }),
            _ => {
                return Err(malformed(format!(
                    "the broker sent an unexpected packet of type {kind}"
                )));
            }
        },
    })
}

fn decode_v5(mut frame: BytesMut) -> Result<Packet, LinkError> {
    Ok(
        match v5::Packet::read(&mut frame, None).map_err(malformed)? {
            v5::Packet::ConnAck(answer) => {
                let terms = answer.properties.map(|terms| Acceptance {
                    resumed: false,
                    largest_packet: terms.max_packet_size,
                    receive_maximum: terms.receive_max,
                    keep_alive: terms.server_keep_alive,
                    session_expiry: terms.session_expiry_interval,
                    lacks_qos_1: terms.max_qos == Some(0),
                    lacks_retain: terms.retain_available == Some(0),
                });
                Packet::Accepted(Acceptance {
                    resumed: answer.session_present,
                    ..terms.unwrap_or_default()
                })
            }
            v5::Packet::Publish(message) => Packet::Message(Received {
                id: (message.qos != QoS5::AtMostOnce).then_some(message.pkid),
                topic: String::from_utf8_lossy(&message.topic).into_owned(),
                payload: message.payload,
                retained: message.retain,
                is_resent: message.dup,
            }),
            _ => return Err(malformed("the broker sent a packet of an unexpected type")),
        },
    )
}
