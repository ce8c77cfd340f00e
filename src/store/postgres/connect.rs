//! Finds a server of the wanted role, and logs in with or without TLS.

use std::io;
use std::sync::atomic::Ordering::Relaxed;

use sqlx::postgres::PgConnection;
use sqlx::{ConnectOptions, Connection as _, Row};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::encryption::SslMode;
use super::relay;
use super::servers::{PostgresServers, Server, ServerRole};
use crate::store::error::StoreError;
use crate::store::time_limit::within;

/// The protocol's `SSLRequest`: its length, and the code 80877103.
const TLS_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
/// The SQLSTATE with which `pg_hba.conf` turns a connection away.
const NOT_ADMITTED: &str = "28000";
const ROLE_QUERY: &str =
    "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'";

/// What a new connection calls itself, and the SQL that it runs first.
#[derive(Clone, Copy)]
struct Greeting<'a> {
    name: &'a str,
    setup: &'static str,
}

enum TlsFailure {
    NotOffered,
    Handshake(sqlx::Error),
    Other(sqlx::Error),
}

impl PostgresServers {
    /// Tries each server in turn. `name` is the `application_name`, and `setup` is run first.
    pub(in crate::store) async fn connect(
        &self,
        name: &str,
        setup: &'static str,
    ) -> Result<PgConnection, StoreError> {
        let greeting = Greeting { name, setup };
        if self.wanted != ServerRole::PreferStandby {
            return self.find(self.wanted, greeting).await;
        }
        match self.find(ServerRole::Standby, greeting).await {
            Err(_) => self.find(ServerRole::Any, greeting).await,
            found => found,
        }
    }

    async fn find(
        &self,
        role: ServerRole,
        greeting: Greeting<'_>,
    ) -> Result<PgConnection, StoreError> {
        let (count, first) = (self.servers.len(), self.first.load(Relaxed));
        let mut causes = Vec::new();
        for index in (first..count).chain(0..first) {
            let server = &self.servers[index];
            match within(self.timeout, self.open(server, role, greeting)).await {
                Ok(connection) => {
                    // A dead server ahead of it would otherwise delay every new connection. With no
                    // role asked for, the URL's order is the only sign of which server is meant.
                    if role != ServerRole::Any {
                        self.first.store(index, Relaxed);
                    }
                    return Ok(connection);
                }
                Err(error) if count == 1 => return Err(error),
                Err(error) => causes.push(format!("{server}: {error}")),
            }
        }
        Err(StoreError::Database(causes.join("; ")))
    }

    async fn open(
        &self,
        server: &Server,
        role: ServerRole,
        greeting: Greeting<'_>,
    ) -> Result<PgConnection, sqlx::Error> {
        let mut connection = self.log_in(server, greeting.name).await?;
        if let Some(mismatch) = role_mismatch(&mut connection, role).await? {
            connection.close().await?;
            let reason = format!("{mismatch}, which `target_session_attrs` rules out");
            return Err(io::Error::other(reason).into());
        }
        sqlx::raw_sql(greeting.setup)
            .execute(&mut connection)
            .await?;
        Ok(connection)
    }

    async fn log_in(&self, server: &Server, name: &str) -> Result<PgConnection, sqlx::Error> {
        let options = server.options.clone().application_name(name);
        let mode = self.encryption.mode;
        if mode == SslMode::Disable || server.is_unix_socket() {
            return options.connect().await;
        }
        if mode == SslMode::Allow {
            return match options.connect().await {
                Err(first) if is_not_admitted(&first) => {
                    match self.log_in_with_tls(server, name).await {
                        Ok(connection) => Ok(connection),
                        Err(TlsFailure::NotOffered) => Err(first),
                        Err(TlsFailure::Handshake(error) | TlsFailure::Other(error)) => Err(error),
                    }
                }
                outcome => outcome,
            };
        }
        let may_be_plain = mode == SslMode::Prefer;
        let cause = match self.log_in_with_tls(server, name).await {
            Ok(connection) => return Ok(connection),
            Err(TlsFailure::NotOffered) if may_be_plain => return options.connect().await,
            Err(TlsFailure::NotOffered) => {
                let reason = "the server offers no TLS, which `sslmode` requires";
                return Err(io::Error::other(reason).into());
            }
            Err(TlsFailure::Handshake(error)) if may_be_plain => error,
            Err(TlsFailure::Other(error)) if may_be_plain && is_not_admitted(&error) => error,
            Err(TlsFailure::Handshake(error) | TlsFailure::Other(error)) => return Err(error),
        };
        match options.connect().await {
            Ok(connection) => {
                if !self.has_warned_of_plain_text.swap(true, Relaxed) {
                    let cause = StoreError::from(cause);
                    tracing::warn!(
                        "connected to {server} without TLS, as sslmode=prefer allows, because \
                         the connection with TLS failed: {cause}"
                    );
                }
                Ok(connection)
            }
            Err(error) if is_not_admitted(&error) => Err(cause),
            Err(error) => Err(error),
        }
    }

    async fn log_in_with_tls(
        &self,
        server: &Server,
        name: &str,
    ) -> Result<PgConnection, TlsFailure> {
        let offer = request_tls(server).await;
        let offer = offer.map_err(|error| TlsFailure::Other(error.into()))?;
        let tcp = offer.ok_or(TlsFailure::NotOffered)?;
        let client = self.encryption.client();
        let client = client.map_err(|reason| TlsFailure::Other(io::Error::other(reason).into()))?;
        let stream = client.encrypt(server.options.get_host(), tcp).await;
        let stream = stream.map_err(|error| TlsFailure::Handshake(error.into()))?;
        let options = server.options.clone().application_name(name);
        relay::log_in(options, stream)
            .await
            .map_err(TlsFailure::Other)
    }
}

/// Returns the connection if the server is willing to go on with TLS.
async fn request_tls(server: &Server) -> io::Result<Option<TcpStream>> {
    let (host, port) = (server.options.get_host(), server.options.get_port());
    let mut tcp = match server.address {
        Some(address) => TcpStream::connect((address, port)).await?,
        None => TcpStream::connect((host, port)).await?,
    };
    tcp.set_nodelay(true)?;
    tcp.write_all(&TLS_REQUEST).await?;
    match tcp.read_u8().await? {
        b'S' => Ok(Some(tcp)),
        b'N' => Ok(None),
        _ => Err(io::Error::other(
            "the server did not answer as Postgres does",
        )),
    }
}

fn is_not_admitted(error: &sqlx::Error) -> bool {
    let code = error.as_database_error().and_then(|error| error.code());
    code.is_some_and(|code| code == NOT_ADMITTED)
}

async fn role_mismatch(
    connection: &mut PgConnection,
    role: ServerRole,
) -> Result<Option<&'static str>, sqlx::Error> {
    if role == ServerRole::Any {
        return Ok(None);
    }
    let row = sqlx::raw_sql(ROLE_QUERY).fetch_one(connection).await?;
    let (is_standby, is_read_only): (bool, bool) = (row.try_get(0)?, row.try_get(1)?);
    Ok(match role {
        ServerRole::ReadWrite if is_read_only => Some("the server is read-only"),
        ServerRole::ReadOnly if !is_read_only => Some("the server takes writes"),
        ServerRole::Primary if is_standby => Some("the server is a standby"),
        ServerRole::Standby if !is_standby => Some("the server is a primary"),
        _ => None,
    })
}
