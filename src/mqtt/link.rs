//! One connection, from its handshake to its end.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

use tokio::time::timeout;

use super::client::{self, Client, OFFLINE, Packet, Poller, Received, Request};
use super::outbox::{Outbox, Phase};
use super::session::{Inbound, LARGEST_BY_DEFAULT, SessionEvent, Shared};

const DEPOSED: &str = "this instance's lease on the line has run out";

struct Link<'a> {
    shared: &'a Shared,
    /// Our publishes that the broker has not answered yet.
    in_flight: AtomicUsize,
    has_warned_of_refusal: AtomicBool,
}

/// Ends well only once the session is closed.
pub(super) async fn run(shared: &Shared) -> Result<(), String> {
    let settings = &shared.settings;
    let (client, mut poller) = client::connect(
        &settings.endpoint,
        &settings.client_id,
        &settings.status_topic,
    );
    let Packet::Connected {
        resumed,
        largest_packet,
    } = next(&mut poller).await?
    else {
        return Err("the broker did not answer as MQTT brokers do".to_owned());
    };
    let largest = largest_packet.map_or(LARGEST_BY_DEFAULT, |size| size as usize);
    shared
        .largest_packet
        .store(largest.min(LARGEST_BY_DEFAULT), Relaxed);
    shared.was_forgotten.fetch_or(!resumed, Relaxed);
    shared.outbox().begin_connection();
    let link = Link {
        shared,
        in_flight: AtomicUsize::new(0),
        has_warned_of_refusal: AtomicBool::new(false),
    };
    // Only polling empties the client's queue, so sending must go on beside it.
    tokio::select! {
        end = link.listen(&mut poller) => end,
        end = link.speak(&client) => end,
    }
}

/// Pings make every live connection speak, and rumqttc has no time limit on a write.
async fn next(poller: &mut Poller) -> Result<Packet, String> {
    let packet = timeout(3 * poller.keep_alive(), poller.next()).await;
    packet.map_err(|_| "the link hangs".to_owned())?
}

impl Link<'_> {
    async fn listen(&self, poller: &mut Poller) -> Result<(), String> {
        let mut unanswered = self.shared.settings.filters.iter();
        loop {
            match next(poller).await? {
                Packet::Message(message) => self.deliver(message).await,
                Packet::Subscribed(refusal) => match (unanswered.next(), refusal) {
                    (Some(filter), Some(reason)) => {
                        return Err(format!(
                            "the broker refused the subscription to {filter:?}: {reason}"
                        ));
                    }
                    (Some(_), None) => {}
                    // The last is to our own status, which is a help but no need.
                    (None, _) => {
                        self.shared.queue(Outbox::announce);
                        let resumed = !self.shared.was_forgotten.swap(false, Relaxed);
                        self.signal(SessionEvent::Subscribed { resumed }).await;
                    }
                },
                Packet::Published(refusal) => {
                    self.in_flight.fetch_sub(1, Relaxed);
                    self.shared.has_work.notify_one();
                    if let Some(reason) = refusal {
                        self.warn_once(&format!(
                            "the broker refused a publish: {reason}; check its access rules"
                        ));
                    }
                }
                Packet::Disconnected => {
                    // Closing a socket with unread data resets it, and the broker might then
                    // never read our last acknowledgements.
                    while next(poller).await.is_ok() {}
                    return Ok(());
                }
                Packet::Connected { .. } | Packet::Other => {}
            }
        }
    }

    async fn deliver(&self, message: Received) {
        let is_echo = message.topic == self.shared.settings.status_topic;
        let (received_at, arrived) = (SystemTime::now(), Instant::now());
        let (connection, backlog, phase) = {
            let mut outbox = self.shared.outbox();
            let backlog = outbox.backlog.arrive(arrived);
            (outbox.connection, backlog, outbox.phase)
        };
        let is_fresh_echo = is_echo && !message.retained && !message.is_resent;
        if is_fresh_echo {
            self.shared
                .queue(|outbox| outbox.hear_status(&message.payload));
        }
        let space = tokio::select! {
            biased;
            space = self.shared.room.take(message.topic.len() + message.payload.len()) => space,
            () = self.shared.signals.closed() => None,
        };
        let Some(space) = space else { return };
        let is_last = is_fresh_echo && phase > Phase::Running && message.payload == OFFLINE;
        self.signal(SessionEvent::Message(Inbound {
            topic: message.topic,
            payload: message.payload,
            retained: message.retained,
            backlog,
            is_echo,
            is_last,
            received_at,
            arrived,
            connection,
            id: message.id,
            _space: space,
        }))
        .await;
    }

    /// Once the session is closing nobody listens, and the broker keeps what is unacknowledged.
    async fn signal(&self, signal: SessionEvent) {
        let _ = self.shared.signals.send(signal).await;
    }

    async fn speak(&self, client: &Client) -> Result<(), String> {
        let settings = &self.shared.settings;
        for filter in &settings.stale_filters {
            client.send(Request::Unsubscribe(filter.clone())).await?;
        }
        for filter in settings.filters.iter().chain([&settings.status_topic]) {
            client.send(Request::Subscribe(filter.clone())).await?;
        }
        // The answers may be queued behind a backlog, which moves only if it is acknowledged.
        loop {
            if !(settings.may_speak)() {
                return Err(DEPOSED.to_owned());
            }
            let (request, is_closing) = {
                let mut outbox = self.shared.outbox();
                (outbox.pop(), outbox.phase == Phase::Closing)
            };
            match request {
                Some(request) => self.send(client, request).await?,
                None if is_closing && self.in_flight.load(Relaxed) == 0 => {
                    client.send(Request::Disconnect).await?;
                    return std::future::pending().await;
                }
                None => self.shared.has_work.notified().await,
            }
        }
    }

    async fn send(&self, client: &Client, request: Request) -> Result<(), String> {
        if let Request::Publish(message) = &request {
            let (topic, size) = (&message.topic, message.payload.len());
            if size > self.shared.room_for_payload(topic) {
                self.warn_once(&format!(
                    "{size} bytes for {topic:?} are more than the broker takes"
                ));
                return Ok(());
            }
            self.in_flight
                .fetch_add(message.at_least_once.into(), Relaxed);
        }
        client.send(request).await
    }

    fn warn_once(&self, message: &str) {
        if !self.has_warned_of_refusal.swap(true, Relaxed) {
            tracing::warn!(client = self.shared.settings.client_id, "{message}");
        }
    }
}
