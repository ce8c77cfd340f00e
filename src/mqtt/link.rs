//! One connection, from its handshake to its end.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use bytes::BytesMut;
use futures_util::SinkExt;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout_at};

use super::endpoint::Protocol;
use super::error::LinkError;
use super::handshake;
use super::in_flight::Subject;
use super::inbound::{Inbound, SessionEvent};
use super::outbox::{Outbox, Phase};
use super::packet::{KEEP_ALIVE, OFFLINE, Packet, PacketReader, Received, Request};
use super::resends::Deliveries;
use super::state::{SessionSettings, SessionState};
use super::transport::ByteSink;

/// Requests are gathered up to this size for one write.
const WRITE_BYTES: usize = 16 << 10;
/// How often refused requests are checked for another try.
const RETRY_TICK: Duration = Duration::from_millis(250);
/// After a failed write, the broker's reason for closing may still be waiting to be read.
const LAST_READ_WAIT: Duration = Duration::from_millis(500);

struct BrokerLink<'a> {
    shared: &'a SessionState,
    protocol: Protocol,
    ping_interval: Duration,
    /// When each unanswered ping was sent.
    pings: Mutex<VecDeque<Instant>>,
    has_disconnected: AtomicBool,
}

/// Runs one connection. Returns `Ok` only when the session has been closed on purpose.
pub(super) async fn run(shared: &SessionState) -> Result<(), LinkError> {
    let settings = &shared.settings;
    let connection = Box::pin(handshake::connect(shared)).await?;
    let (acceptance, protocol) = (connection.acceptance, connection.protocol);
    if (settings.endpoint.protocol, protocol) == (None, Protocol::V311) {
        let message = "the broker did not accept MQTT 5, so 3.1.1 is used; set mqtt.protocol = \
                       \"3.1.1\" to skip the first attempt";
        tracing::info!(client = settings.client_id, "{message}");
    }
    shared
        .session_was_lost
        .fetch_or(!acceptance.resumed, Relaxed);
    (shared.exchange()).begin_connection(acceptance, subscription_requests(settings));
    // 0 means that the broker needs no pings, but we still need its answers to notice a hang.
    let demanded = acceptance.keep_alive.filter(|seconds| *seconds > 0);
    let link = BrokerLink {
        shared,
        protocol,
        ping_interval: demanded.map_or(KEEP_ALIVE, |it| {
            KEEP_ALIVE.min(Duration::from_secs(it.into()))
        }),
        pings: Mutex::default(),
        has_disconnected: AtomicBool::new(false),
    };
    tokio::select! {
        end = link.receive_loop(connection.reader) => end,
        end = link.send_loop(connection.writer) => end,
    }
}

fn subscription_requests(settings: &SessionSettings) -> Vec<Subject> {
    let most = settings.endpoint.limits.max_topic_levels;
    // No topic on this broker can match a deeper filter.
    let fits = |filter: &&String| most.is_none_or(|most| filter.split('/').count() <= most);
    let stale = settings.stale_filters.iter().filter(fits).cloned();
    let wanted = settings.filters.iter().chain([&settings.status_topic]);
    let wanted = wanted.filter(fits).cloned().map(Subject::Subscribe);
    stale.map(Subject::Unsubscribe).chain(wanted).collect()
}

impl BrokerLink<'_> {
    async fn receive_loop(&self, mut reader: PacketReader) -> Result<(), LinkError> {
        let mut deliveries = Deliveries::default();
        loop {
            let packet = match reader.next().await {
                // We read on until the broker closes. Closing a socket with unread data resets it,
                // and the broker might then never read our last acknowledgements.
                Err(_) | Ok(Packet::Disconnect(_)) if self.has_disconnected.load(Relaxed) => {
                    return Ok(());
                }
                packet => packet?,
            };
            match packet {
                Packet::Message(message) if deliveries.is_copy(&message) => {}
                Packet::Message(message) => self.deliver(message).await,
                Packet::Answer(id, reason) => {
                    let is_subscribed = {
                        let mut exchange = self.shared.exchange();
                        exchange.on_answer(id, reason, Instant::now());
                        exchange.subscriptions.take_readiness()
                    };
                    self.shared.has_work.notify_one();
                    if is_subscribed {
                        self.shared.queue(Outbox::announce);
                        self.shared.share_condition();
                        let resumed = !self.shared.session_was_lost.swap(false, Relaxed);
                        self.report(SessionEvent::Subscribed { resumed }).await;
                    }
                }
                Packet::Pong => {
                    let pinged_at = self.pings.lock().pop_front();
                    if let Some(pinged_at) = pinged_at {
                        self.shared.exchange().on_pong(pinged_at, Instant::now());
                        self.shared.has_work.notify_one();
                    }
                }
                Packet::Disconnect(reason) => return Err(LinkError::Disconnected(reason)),
                Packet::Accepted(_) | Packet::Refused(_) => {
                    return Err(LinkError::Malformed("a second CONNACK came".into()));
                }
            }
        }
    }

    async fn deliver(&self, message: Received) {
        let is_echo = message.topic == self.shared.settings.status_topic;
        let (received_at, arrived) = (SystemTime::now(), Instant::now());
        let (connection, backlog, phase) = {
            let outbox = &mut self.shared.exchange().outbox;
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

    async fn send_loop(&self, mut writer: ByteSink) -> Result<(), LinkError> {
        let mut ping_at = Instant::now() + self.ping_interval;
        loop {
            if !(self.shared.settings.may_send)() {
                return Err(LinkError::LeaseExpired);
            }
            let (mut bytes, now) = (BytesMut::new(), Instant::now());
            if now >= ping_at {
                ping_at = now + self.ping_interval;
                self.pings.lock().push_back(now);
                Request::Ping.encode(self.protocol, &mut bytes)?;
            }
            self.gather_requests(&mut bytes, now)?;
            self.shared.share_condition();
            if bytes.is_empty() {
                let has_refusals = self.shared.exchange().has_refusals();
                let wake_at = if has_refusals {
                    ping_at.min(now + RETRY_TICK)
                } else {
                    ping_at
                };
                let _ = timeout_at(wake_at.into(), self.shared.has_work.notified()).await;
            } else if let Err(error) = writer.send(bytes.freeze()).await {
                sleep(LAST_READ_WAIT).await;
                return Err(error.into());
            } else if self.has_disconnected.load(Relaxed) {
                return std::future::pending().await;
            }
        }
    }

    fn gather_requests(&self, bytes: &mut BytesMut, now: Instant) -> Result<(), LinkError> {
        let mut exchange = self.shared.exchange();
        exchange.retry(now);
        while bytes.len() < WRITE_BYTES {
            match exchange.next_request(now) {
                Some(request) => request.encode(self.protocol, bytes)?,
                None if exchange.is_finished() => {
                    self.has_disconnected.store(true, Relaxed);
                    return Request::Disconnect.encode(self.protocol, bytes);
                }
                None => break,
            }
        }
        Ok(())
    }
}
