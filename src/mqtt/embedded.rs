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

use super::budget::InboundBudget;
use super::endpoint::{BrokerLimits, Credentials, Endpoint, Protocol, Secret};
use super::packet::RECEIVE_WINDOW;

const OWN_USER: &str = "betaflow itself";
/// This is well over a line's limit on messages, so that the line can reject a message with a
/// reason.
const LARGEST_PACKET: usize = 32 << 20;

pub struct EmbeddedBroker {
    /// The address and login for the daemon's own sessions.
    pub endpoint: Endpoint,
    accepting: watch::Sender<bool>,
    shutdown: Box<dyn Fn() + Send + Sync>,
    stopped: CancellationToken,
}

struct Authenticator {
    own_password: Secret,
    /// The login that other clients must use. If there is none, any client may connect.
    client_login: Option<Credentials>,
    accepting: watch::Receiver<bool>,
    budget: Arc<InboundBudget>,
}

type AuthFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

impl EmbeddedBroker {
    /// Publishers are held back while the sessions that share `budget` are behind. So the broker
    /// never holds more messages than the lines can commit during a shutdown.
    pub async fn start(
        address: SocketAddr,
        protocol: Option<Protocol>,
        limits: BrokerLimits,
        client_login: Option<Credentials>,
        budget: Arc<InboundBudget>,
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
        let (accepting, watching) = watch::channel(false);
        let broker = Box::pin(MqttBroker::with_config(config))
            .await
            .map_err(io::Error::other)?;
        let mut broker = broker.with_auth_provider(Arc::new(Authenticator {
            own_password: own_password.clone(),
            client_login,
            accepting: watching,
            budget,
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
                websocket: None,
                limits,
            },
            accepting,
            shutdown: Box::new(move || handle.shutdown()),
            stopped,
        })
    }

    /// While this is off, other clients' publishes are left unacknowledged. It is off before the
    /// lines have subscribed and while they stop, when an acknowledged message could be lost.
    pub fn take_publishes(&self, accepting: bool) {
        self.accepting
            .send_if_modified(|now| std::mem::replace(now, accepting) != accepting);
    }

    pub async fn stop(&self, timeout: Duration) {
        (self.shutdown)();
        let _ = tokio::time::timeout(timeout, self.stopped.cancelled()).await;
    }
}

impl AuthProvider for Authenticator {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        _: SocketAddr,
    ) -> AuthFuture<'a, mqtt5::Result<AuthResult>> {
        let name = connect.username.as_deref();
        let password = connect.password.as_deref().unwrap_or_default();
        let matches_login =
            |login: &Credentials| name == Some(&login.username) && login.password.matches(password);
        let verdict = if name == Some(OWN_USER) && self.own_password.matches(password) {
            AuthResult::success_with_user(OWN_USER)
        } else if self.client_login.as_ref().is_none_or(matches_login) {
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
    ) -> AuthFuture<'a, bool> {
        Box::pin(async move {
            if user == Some(OWN_USER) {
                return true;
            }
            self.budget.wait_until_nearly_empty().await;
            let mut accepting = self.accepting.clone();
            if accepting.wait_for(|&accepting| accepting).await.is_err() {
                // The broker has stopped. We never answer, because an MQTT 3.1.1 publisher would
                // receive a refusal as an acknowledgement.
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
    ) -> AuthFuture<'a, bool> {
        Box::pin(async { true })
    }
}
