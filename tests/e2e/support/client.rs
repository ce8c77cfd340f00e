//! An MQTT client that keeps what it hears.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use rumqttc::{Event, MqttOptions, Packet, QoS};
use serde_json::Value;

use super::{wait_for, wait_until};

/// Lasts as long as its connection does.
pub struct Client {
    client: rumqttc::Client,
    heard: Arc<Heard>,
    sent: AtomicUsize,
}

#[derive(Default)]
struct Heard {
    messages: Mutex<Vec<(String, Vec<u8>)>>,
    /// The broker's answers to our subscriptions and publishes.
    answers: AtomicUsize,
}

impl Client {
    /// Returns once it is subscribed.
    pub fn connect(port: u16, filters: &[&str]) -> Self {
        static CLIENTS: AtomicUsize = AtomicUsize::new(0);
        let name = format!("test-{}", CLIENTS.fetch_add(1, Ordering::Relaxed));
        let mut options = MqttOptions::new(name, "127.0.0.1", port);
        options.set_max_packet_size(64 << 20, 64 << 20);
        let (client, mut connection) = rumqttc::Client::new(options, 1_000);
        let mut network = rumqttc::NetworkOptions::new();
        network.set_tcp_nodelay(true);
        connection.eventloop.set_network_options(network);
        let heard = Arc::new(Heard::default());
        let ears = heard.clone();
        std::thread::spawn(move || {
            for event in connection.iter().map_while(Result::ok) {
                match event {
                    Event::Incoming(Packet::Publish(message)) => {
                        ears.messages
                            .lock()
                            .unwrap()
                            .push((message.topic, message.payload.into()));
                    }
                    Event::Incoming(Packet::SubAck(_) | Packet::PubAck(_)) => {
                        ears.answers.fetch_add(1, Ordering::SeqCst);
                    }
                    _ => {}
                }
            }
        });
        for &filter in filters {
            client.subscribe(filter, QoS::AtLeastOnce).unwrap();
        }
        let sent = AtomicUsize::new(filters.len());
        let client = Self {
            client,
            heard,
            sent,
        };
        client.flush();
        client
    }

    /// Returns once the broker has it.
    pub fn publish(&self, topic: &str, payload: impl ToString) {
        self.send(topic, payload.to_string().into_bytes(), false);
        self.flush();
    }

    /// Returns at once.
    pub fn send(&self, topic: &str, payload: Vec<u8>, retain: bool) {
        assert!(
            self.try_send(topic, payload, retain),
            "the connection ended"
        );
    }

    /// Returns false once the connection has ended.
    pub fn try_send(&self, topic: &str, payload: Vec<u8>, retain: bool) -> bool {
        self.sent.fetch_add(1, Ordering::SeqCst);
        let sent = self
            .client
            .publish(topic, QoS::AtLeastOnce, retain, payload);
        sent.is_ok()
    }

    /// How many subscriptions and publishes the broker has answered.
    pub fn answers(&self) -> usize {
        self.heard.answers.load(Ordering::SeqCst)
    }

    /// Waits until the broker has all that was sent.
    pub fn flush(&self) {
        let sent = self.sent.load(Ordering::SeqCst);
        wait_until("the broker's answers", || self.answers() >= sent);
    }

    /// Those on which something was heard so far.
    pub fn topics(&self) -> BTreeSet<String> {
        let messages = self.heard.messages.lock().unwrap();
        messages.iter().map(|(topic, _)| topic.clone()).collect()
    }

    /// All heard on a topic so far. A payload that is no JSON, such as `online`, is a string.
    pub fn heard(&self, topic: &str) -> Vec<Value> {
        let messages = self.heard.messages.lock().unwrap();
        let read = |payload: &[u8]| {
            serde_json::from_slice(payload)
                .unwrap_or_else(|_| String::from_utf8_lossy(payload).into())
        };
        let on_topic = messages.iter().filter(|(its, _)| its == topic);
        on_topic.map(|(_, payload)| read(payload)).collect()
    }

    /// The first such message, whether it has come or is still to come.
    #[track_caller]
    pub fn wait_for(&self, topic: &str, wanted: impl Fn(&Value) -> bool) -> Value {
        wait_for(&format!("a message on {topic}"), || {
            self.heard(topic).into_iter().find(&wanted)
        })
    }

    /// The searched plan that has seen exactly this many events.
    #[track_caller]
    pub fn plan(&self, line: &str, events: u64) -> Value {
        let is_it = |plan: &Value| plan["events"] == events && plan["search"]["done"] == true;
        self.wait_for(&format!("betaflow/{line}/plan"), is_it)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let _ = self.client.try_disconnect();
    }
}
