//! An MQTT 5 broker for one client, which answers as a test tells it to.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::BytesMut;
use rumqttc::v5::mqttbytes::v5::{Packet, Publish};
use rumqttc::v5::mqttbytes::{Error, QoS};
use serde_json::Value;

use super::free_port;

pub struct ScriptedBroker {
    pub port: u16,
    state: Arc<Mutex<BrokerState>>,
}

/// What to do with a subscription or a publish.
#[derive(Clone, Copy)]
pub enum Verdict {
    Accept,
    /// Answers with this reason code.
    Code(u8),
    /// Keeps the acceptance back until [`ScriptedBroker::release`].
    Withhold,
    /// Closes the connection, after a DISCONNECT with this reason code.
    Disconnect(u8),
}

pub struct ScriptedRequest<'a> {
    pub is_publish: bool,
    pub topic: &'a str,
    pub size: usize,
}

type Script = Box<dyn FnMut(&ScriptedRequest) -> Verdict + Send>;

pub struct BrokerState {
    pub connections: usize,
    pub pings: usize,
    pub session_expiry: Option<u32>,
    pub filters: Vec<String>,
    /// The packet ids that the client has acknowledged.
    pub acknowledged: Vec<u16>,
    /// The withheld answers, each after its packet id.
    pub withheld: Vec<(u16, Vec<u8>)>,
    retained: BTreeMap<String, Value>,
    script: Script,
    connack: Vec<u8>,
    client: Option<TcpStream>,
    has_stopped: bool,
}

impl ScriptedBroker {
    /// `properties` are those of the CONNACK, encoded.
    pub fn start(properties: &[u8]) -> Self {
        let length = properties.len() as u8;
        let state = Arc::new(Mutex::new(BrokerState {
            connections: 0,
            pings: 0,
            session_expiry: None,
            filters: Vec::new(),
            acknowledged: Vec::new(),
            withheld: Vec::new(),
            retained: BTreeMap::new(),
            script: Box::new(|_| Verdict::Accept),
            connack: [&[0x20, 3 + length, 1, 0, length], properties].concat(),
            client: None,
            has_stopped: false,
        }));
        let (port, shared) = (free_port(), state.clone());
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        std::thread::spawn(move || {
            let clients = listener.incoming().flatten();
            for client in clients.take_while(|_| !shared.lock().unwrap().has_stopped) {
                serve(client, &shared);
            }
        });
        Self { port, state }
    }

    pub fn state(&self) -> MutexGuard<'_, BrokerState> {
        self.state.lock().unwrap()
    }

    pub fn follow(&self, script: impl FnMut(&ScriptedRequest) -> Verdict + Send + 'static) {
        self.state().script = Box::new(script);
    }

    /// Sends the withheld answers.
    pub fn release(&self) {
        let mut state = self.state();
        for (_, answer) in std::mem::take(&mut state.withheld) {
            state.send(&answer);
        }
    }

    /// Null if there is none.
    pub fn retained(&self, topic: &str) -> Value {
        self.state()
            .retained
            .get(topic)
            .cloned()
            .unwrap_or_default()
    }

    /// Sends messages at QoS 1 in one write. Each is a packet id, a DUP flag and a payload.
    pub fn deliver(&self, topic: &str, messages: &[(u16, bool, &Value)]) {
        let mut bytes = BytesMut::new();
        for &(pkid, dup, payload) in messages {
            let message = Publish::new(topic, QoS::AtLeastOnce, payload.to_string(), None);
            Publish {
                dup,
                pkid,
                ..message
            }
            .write(&mut bytes)
            .unwrap();
        }
        self.state().send(&bytes);
    }
}

impl Drop for ScriptedBroker {
    fn drop(&mut self) {
        if let Ok(mut state) = self.state.lock() {
            state.has_stopped = true;
        }
        let _ = TcpStream::connect(("127.0.0.1", self.port));
    }
}

fn serve(mut client: TcpStream, state: &Mutex<BrokerState>) {
    state.lock().unwrap().client = client.try_clone().ok();
    let (mut buffer, mut chunk) = (BytesMut::new(), vec![0; 1 << 16]);
    loop {
        match Packet::read(&mut buffer, None) {
            Ok(packet) if state.lock().unwrap().client.is_some() => {
                state.lock().unwrap().answer(packet)
            }
            // What follows a DISCONNECT of ours is read, so that closing does not reset the socket.
            Ok(_) => {}
            Err(Error::InsufficientBytes(_)) => match client.read(&mut chunk) {
                Ok(size @ 1..) => buffer.extend_from_slice(&chunk[..size]),
                _ => break,
            },
            Err(_) => break,
        }
    }
    state.lock().unwrap().client = None;
}

impl BrokerState {
    fn send(&mut self, bytes: &[u8]) {
        if let Some(client) = &mut self.client {
            let _ = client.write_all(bytes);
        }
    }

    fn answer(&mut self, packet: Packet) {
        match packet {
            Packet::Connect(connect, ..) => {
                self.connections += 1;
                self.session_expiry = connect.properties.and_then(|it| it.session_expiry_interval);
                self.send(&self.connack.clone());
            }
            Packet::PingReq(_) => {
                self.pings += 1;
                self.send(&[0xd0, 0]);
            }
            Packet::PubAck(answer) => self.acknowledged.push(answer.pkid),
            Packet::Subscribe(request) => {
                let topic = &request.filters[0].path;
                self.filters.push(topic.clone());
                let (is_publish, size) = (false, 0);
                self.judge(
                    request.pkid,
                    &ScriptedRequest {
                        is_publish,
                        topic,
                        size,
                    },
                );
            }
            Packet::Publish(message) => {
                let topic = &String::from_utf8_lossy(&message.topic);
                let (is_publish, size) = (true, message.payload.len());
                if self.judge(
                    message.pkid,
                    &ScriptedRequest {
                        is_publish,
                        topic,
                        size,
                    },
                ) && message.retain
                {
                    let payload = serde_json::from_slice(&message.payload);
                    self.retained
                        .insert(topic.to_string(), payload.unwrap_or_default());
                }
            }
            _ => {}
        }
    }

    /// Answers as the script says, and returns whether the request was accepted at once.
    fn judge(&mut self, id: u16, request: &ScriptedRequest) -> bool {
        let [high, low] = id.to_be_bytes();
        let answer = |code: Option<u8>| match request.is_publish {
            true => vec![0x40, 3, high, low, code.unwrap_or(0)],
            false => vec![0x90, 4, high, low, 0, code.unwrap_or(1)],
        };
        let verdict = (self.script)(request);
        match verdict {
            Verdict::Accept => self.send(&answer(None)),
            Verdict::Code(code) => self.send(&answer(Some(code))),
            Verdict::Withhold => self.withheld.push((id, answer(None))),
            Verdict::Disconnect(code) => {
                self.send(&[0xe0, 1, code]);
                let _ = self.client.take().map(|it| it.shutdown(Shutdown::Write));
            }
        }
        matches!(verdict, Verdict::Accept)
    }
}
