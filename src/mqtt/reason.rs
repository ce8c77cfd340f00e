//! MQTT 5's reason codes. The few of MQTT 3.1.1 are translated into them.

use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Reason(pub u8);

impl Reason {
    pub const UNSUPPORTED_VERSION: Self = Self(0x84);
    pub const TAKEN_OVER: Self = Self(0x8e);
    pub const TOO_LARGE: Self = Self(0x95);
    pub const RETAIN_UNSUPPORTED: Self = Self(0x9a);
    pub const QOS_UNSUPPORTED: Self = Self(0x9b);

    pub fn of_connack(code: u8) -> Self {
        Self(match code {
            1 => 0x84,
            2 => 0x85,
            3 => 0x88,
            4 => 0x86,
            5 => 0x87,
            other => other,
        })
    }

    pub fn is_failure(self) -> bool {
        self.0 >= 0x80
    }

    /// Whether a broker that disconnects with this reason may object to one of our packets.
    pub fn may_concern_a_request(self) -> bool {
        matches!(
            self.0,
            0x80..=0x83 | 0x87 | 0x8f | 0x90 | 0x95 | 0x97 | 0x99..=0x9b | 0x9e | 0xa2
        )
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self.0 {
            0x00 | 0x80 | 0x83 => "no reason given",
            0x81 => "malformed packet",
            0x82 => "protocol error",
            0x84 => {
                "unsupported protocol version; set mqtt.protocol to one that the broker supports"
            }
            0x85 => "client id not valid; set mqtt.client_id to one that the broker accepts",
            0x86 => "bad user name or password",
            0x87 => "not authorized; check the login and the broker's access rules",
            0x88 => "server unavailable",
            0x89 => "server busy",
            0x8a => "banned",
            0x8b => "server shutting down",
            0x8c => "bad authentication method",
            0x8d => "keep-alive timeout",
            0x8e => "session taken over",
            0x8f => "topic filter not valid; if it is too deep, set mqtt.max_topic_levels",
            0x90 => "topic name not valid",
            0x91 => "packet id in use",
            0x93 => "receive maximum exceeded",
            0x95 => "packet too large",
            0x96 => "message rate too high",
            0x97 => "quota exceeded",
            0x98 => "administrative action",
            0x99 => "payload format not valid",
            0x9a => "retained messages not supported",
            0x9b => "QoS not supported",
            0x9c | 0x9d => "use another server",
            0x9e => "shared subscriptions not supported",
            0x9f => "connection rate exceeded",
            0xa0 => "maximum connect time reached",
            0xa2 => "wildcards not supported",
            other => return write!(out, "reason code {other:#04x}"),
        })
    }
}
