//! Tries the database and the addresses as `run` would, without changing or taking them.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;

use tokio::net::TcpSocket;

use crate::cli::common::BadInput;
use crate::config::{Broker, Settings};
use crate::daemon::instance_name;
use crate::store::{Location, Store, StoreError};

/// Returns a line that describes the database.
pub async fn check_database(settings: &Settings, connect: bool) -> Result<String, BadInput> {
    let location = &settings.database;
    let state = match location {
        Location::Postgres(_) if !connect => "not contacted; --connect tries it",
        _ => match has_tables(settings).await {
            Ok(true) if location.has_daemon() => "in use by a running daemon",
            Ok(true) => "ready",
            Ok(false) => "empty; `run` will set it up",
            Err(error) => return Err(BadInput(format!("database: {error}"))),
        },
    };
    Ok(format!("database {location}: {state}"))
}

/// Fails if the database cannot be used, or a line's stored state does not fit its settings.
async fn has_tables(settings: &Settings) -> Result<bool, StoreError> {
    let Some(store) = Store::inspect(&settings.database, &instance_name()).await? else {
        return Ok(false);
    };
    let mut outcome = Ok(true);
    for line in settings.lines.values() {
        match store.view(&line.rules).await {
            // `run` would start the other lines, and a reload that mends them must stay possible.
            Ok(_) | Err(StoreError::Unreadable(_)) => {}
            Err(error) => outcome = Err(error),
        }
    }
    store.close().await;
    outcome
}

pub fn describe_addresses(settings: &Settings) -> [String; 2] {
    let broker = match &settings.broker {
        Broker::Embedded { address, .. } => format!("broker: embedded, on {address}"),
        Broker::Outside(endpoint) => format!("broker {endpoint}: not contacted"),
    };
    [broker, format!("page: http://{}", settings.http.listen)]
}

/// Returns warnings. A port that is in use is no error, since a running daemon may have it.
pub fn check_addresses(settings: &Settings) -> Result<Vec<String>, BadInput> {
    let http = settings.http.listen;
    let mut addresses = vec![("http.listen", "--listen", http)];
    if let Broker::Embedded { address, .. } = settings.broker {
        let ips = [address.ip(), http.ip()];
        let overlap = ips[0] == ips[1] || ips.iter().any(|ip| ip.is_unspecified());
        if overlap && address.port() == http.port() && http.port() != 0 {
            return Err(BadInput(format!(
                "the embedded broker and the page cannot share port {}; change mqtt.url or http.listen",
                http.port()
            )));
        }
        addresses.push(("mqtt.url", "--broker", address));
    }
    let mut warnings = Vec::new();
    for (key, flag, address) in addresses {
        match try_binding(address) {
            Err(cause) if cause.kind() != ErrorKind::AddrInUse => {
                return Err(BadInput(format!("{key}: cannot listen on {address}: {cause}")));
            }
            Err(_) if !settings.database.has_daemon() => warnings.push(format!(
                "{address} is in use. Unless betaflow has it, `run` will fail; change {key}, or pass {flag}"
            )),
            _ => {}
        }
    }
    Ok(warnings)
}

/// The socket never listens, so a daemon that is just starting can still take the address.
fn try_binding(address: SocketAddr) -> io::Result<()> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4(),
        SocketAddr::V6(_) => TcpSocket::new_v6(),
    }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)
}
