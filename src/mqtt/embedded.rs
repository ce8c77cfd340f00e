//! The broker that runs inside the daemon. It keeps everything in memory.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use mqtt5::broker::auth::{AuthProvider, AuthResult};
use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker};
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::protocol::v5::reason_codes::ReasonCode;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::client::RECEIVE_WINDOW;
use super::{Credentials, Endpoint, InboundBudget, Protocol, Secret};

const OWN_USER: &str = "betaflow itself";
/// Well over a line's limit, so that the line can say why it refuses a message.
const LARGEST_PACKET: usize = 16 << 20;

pub struct EmbeddedBroker {
    /// How the daemon's own sessions get in.
    pub endpoint: Endpoint,
    taking: watch::Sender<bool>,
    shutdown: Box<dyn Fn() + Send + Sync>,
    stopped: CancellationToken,
}

struct Doorkeeper {
    own_password: Secret,
    /// With none, anyone may come in.
    visitors: Option<Credentials>,
    taking: watch::Receiver<bool>,
    room: Arc<InboundBudget>,
}

type Answer<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

impl EmbeddedBroker {
    /// Senders are slowed to the pace of the sessions that use `room`, so that the broker never
    /// holds more than they can commit while they stop.
    pub async fn start(
        address: SocketAddr,
        protocol: Protocol,
        visitors: Option<Credentials>,
        room: Arc<InboundBudget>,
    ) -> io::Result<Self> {
        // The broker's own error does not say why it could not listen.
        drop(TcpListener::bind(address)?);
        let config = BrokerConfig {
            bind_addresses: vec![address],
            max_packet_size: LARGEST_PACKET,
            max_outbound_inflight: RECEIVE_WINDOW,
            topic_alias_maximum: 0,
            sys_topics_enabled: false,
            storage_config: StorageConfig {
                backend: StorageBackend::Memory,
                max_queued_messages_per_client: 1_000_000,
                max_queued_bytes_per_client: 256 << 20,
                ..StorageConfig::default()
            },
            ..BrokerConfig::default()
        };
        let own_password = Secret::new(format!("{:032x}", rand::random::<u128>()));
        let (taking, watching) = watch::channel(false);
        let broker = Box::pin(MqttBroker::with_config(config))
            .await
            .map_err(io::Error::other)?;
        let mut broker = broker.with_auth_provider(Arc::new(Doorkeeper {
            own_password: own_password.clone(),
            visitors,
            taking: watching,
            room,
        }));
        let address = broker.local_addr().unwrap_or(address);
        let handle = broker.shutdown_handle();
        let stopped = CancellationToken::new();
        let on_exit = stopped.clone().drop_guard();
        tokio::spawn(async move {
            let _on_exit = on_exit;
            if let Err(error) = broker.run().await {
                tracing::error!("the embedded broker stopped: {error}");
            }
        });
        let host = match address {
            SocketAddr::V4(any) if any.ip().is_unspecified() => Ipv4Addr::LOCALHOST.to_string(),
            SocketAddr::V6(any) if any.ip().is_unspecified() => {
                format!("[{}]", Ipv6Addr::LOCALHOST)
            }
            SocketAddr::V4(own) => own.ip().to_string(),
            SocketAddr::V6(own) => format!("[{}]", own.ip()),
        };
        Ok(Self {
            endpoint: Endpoint {
                host,
                port: address.port(),
                protocol,
                credentials: Some(Credentials {
                    username: OWN_USER.to_owned(),
                    password: own_password,
                }),
                tls: None,
            },
            taking,
            shutdown: Box::new(move || handle.shutdown()),
            stopped,
        })
    }

    /// While this is off, others' publishes wait unanswered. Before the lines have subscribed,
    /// and while they stop, an answer would promise what the broker cannot keep.
    pub fn take_publishes(&self, taking: bool) {
        self.taking
            .send_if_modified(|now| std::mem::replace(now, taking) != taking);
    }

    pub async fn stop(&self, patience: Duration) {
        (self.shutdown)();
        let _ = tokio::time::timeout(patience, self.stopped.cancelled()).await;
    }
}

impl AuthProvider for Doorkeeper {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        _: SocketAddr,
    ) -> Answer<'a, mqtt5::Result<AuthResult>> {
        let name = connect.username.as_deref();
        let password = connect.password.as_deref().unwrap_or_default();
        let is_welcome =
            |login: &Credentials| name == Some(&login.username) && login.password.matches(password);
        let verdict = if name == Some(OWN_USER) && self.own_password.matches(password) {
            AuthResult::success_with_user(OWN_USER)
        } else if self.visitors.as_ref().is_none_or(is_welcome) {
            AuthResult::success()
        } else {
            AuthResult::fail(ReasonCode::BadUsernameOrPassword)
        };
        Box::pin(async { Ok(verdict) })
    }

    fn authorize_publish<'a>(
        &'a self,
        _: &str,
        user: Option<&'a str>,
        _: &'a str,
    ) -> Answer<'a, bool> {
        Box::pin(async move {
            if user == Some(OWN_USER) {
                return true;
            }
            self.room.wait_until_nearly_empty().await;
            let mut taking = self.taking.clone();
            if taking.wait_for(|&taking| taking).await.is_err() {
                // Stopped for good. A refusal would reach an MQTT 3.1.1 sender as an acknowledgement.
                std::future::pending::<()>().await;
            }
            true
        })
    }

    fn authorize_subscribe<'a>(
        &'a self,
        _: &str,
        _: Option<&'a str>,
        _: &'a str,
    ) -> Answer<'a, bool> {
        Box::pin(async { true })
    }
}
