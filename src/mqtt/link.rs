//! One connection, from its handshake to its end.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Instant, SystemTime};

use tokio::time::timeout;

use super::client::{self, Client, ClientRequest, OFFLINE, Packet, Poller, Received};
use super::error::LinkError;
use super::inbound::{Inbound, SessionEvent};
use super::outbox::{Outbox, Phase};
use super::state::{DEFAULT_MAX_PACKET, SessionState};

struct BrokerLink<'a> {
    shared: &'a SessionState,
    /// Our publishes that the broker has not answered yet.
    in_flight: AtomicUsize,
    has_warned_of_refusal: AtomicBool,
}

/// Runs one connection. Returns `Ok` only when the session has been closed on purpose.
pub(super) async fn run(shared: &SessionState) -> Result<(), LinkError> {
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
        return Err(LinkError::NoHandshake);
    };
    let largest = largest_packet.map_or(DEFAULT_MAX_PACKET, |size| size as usize);
    shared
        .largest_packet
        .store(largest.min(DEFAULT_MAX_PACKET), Relaxed);
    shared.session_was_lost.fetch_or(!resumed, Relaxed);
    shared.outbox().begin_connection();
    let link = BrokerLink {
        shared,
        in_flight: AtomicUsize::new(0),
        has_warned_of_refusal: AtomicBool::new(false),
    };
    // Only polling empties the client's queue, so sending must go on beside it.
    tokio::select! {
        end = link.receive_loop(&mut poller) => end,
        end = link.send_loop(&client) => end,
    }
}

/// Waits for a packet, with a timeout. Pings guarantee traffic on a healthy connection, and rumqttc
/// itself would wait forever on a blocked write.
async fn next(poller: &mut Poller) -> Result<Packet, LinkError> {
    let packet = timeout(3 * poller.keep_alive(), poller.next()).await;
    packet.map_err(|_| LinkError::Stalled)?
}

impl BrokerLink<'_> {
    async fn receive_loop(&self, poller: &mut Poller) -> Result<(), LinkError> {
        let mut unanswered = self.shared.settings.filters.iter();
        loop {
            match next(poller).await? {
                Packet::Message(message) => self.deliver(message).await,
                Packet::Subscribed(refusal) => match (unanswered.next(), refusal) {
                    (Some(filter), Some(reason)) => {
                        let filter = filter.clone();
                        return Err(LinkError::SubscriptionRefused { filter, reason });
                    }
                    (Some(_), None) => {}
                    // The last subscription is to our own status topic. The session also works if
                    // that one is refused.
                    (None, _) => {
                        self.shared.queue(Outbox::announce);
                        let resumed = !self.shared.session_was_lost.swap(false, Relaxed);
                        self.report(SessionEvent::Subscribed { resumed }).await;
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
                .queue(|outbox| outbox.on_status(&message.payload));
        }
        let reservation = tokio::select! {
            biased;
            reservation = self.shared.budget.take(message.topic.len() + message.payload.len()) => reservation,
            () = self.shared.events.closed() => None,
        };
        let Some(reservation) = reservation else {
            return;
        };
        let is_last = is_fresh_echo && phase > Phase::Running && message.payload == OFFLINE;
        self.report(SessionEvent::Message(Inbound {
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
            _reservation: reservation,
        }))
        .await;
    }

    /// Sending fails once the session is closing. That loses nothing, since the broker keeps
    /// unacknowledged messages.
    async fn report(&self, event: SessionEvent) {
        let _ = self.shared.events.send(event).await;
    }

    async fn send_loop(&self, client: &Client) -> Result<(), LinkError> {
        let settings = &self.shared.settings;
        for filter in &settings.stale_filters {
            client
                .send(ClientRequest::Unsubscribe(filter.clone()))
                .await?;
        }
        for filter in settings.filters.iter().chain([&settings.status_topic]) {
            client
                .send(ClientRequest::Subscribe(filter.clone()))
                .await?;
        }
        // We do not wait for the subscriptions to be confirmed. The confirmations may be queued
        // behind a backlog, which only moves while we send acknowledgements.
        loop {
            if !(settings.may_send)() {
                return Err(LinkError::LeaseExpired);
            }
            let (request, is_closing) = {
                let mut outbox = self.shared.outbox();
                (outbox.pop(), outbox.phase == Phase::Closing)
            };
            match request {
                Some(request) => self.send(client, request).await?,
                None if is_closing && self.in_flight.load(Relaxed) == 0 => {
                    client.send(ClientRequest::Disconnect).await?;
                    return std::future::pending().await;
                }
                None => self.shared.has_work.notified().await,
            }
        }
    }

    async fn send(&self, client: &Client, request: ClientRequest) -> Result<(), LinkError> {
        if let ClientRequest::Publish(message) = &request {
            let (topic, size) = (&message.topic, message.payload.len());
            if size > self.shared.max_payload_size(topic) {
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
