//! Validates the keys of `[mqtt]` that say where the broker is and how to log in.

use std::net::SocketAddr;

use percent_encoding::percent_decode_str;
use url::{Position, Url};

use super::error::InvalidSetting;
use super::file;
use super::origins::Origins;
use super::services::{address, read, secret};
use crate::mqtt::{BrokerLimits, Credentials, Endpoint, Protocol, Secret};
use crate::tls::{Authorities, ServerCheck, TlsClient, TlsError, TlsOptions};

const MQTT_URL: &str = "embedded://127.0.0.1:1883";
/// The path that most brokers expect, and the others ignore.
const WEBSOCKET_PATH: &str = "/mqtt";

#[derive(Debug, Clone)]
pub enum Broker {
    Embedded {
        address: SocketAddr,
        protocol: Option<Protocol>,
        limits: BrokerLimits,
        /// What other clients must log in with.
        credentials: Option<Credentials>,
    },
    Outside(Endpoint),
}

pub(super) fn prefix(mqtt: &file::MqttSection) -> Result<&str, InvalidSetting> {
    let prefix = mqtt.prefix.as_deref().unwrap_or("betaflow");
    let is_bad_level = |level: &str| {
        level.is_empty() || level.contains(|c: char| c.is_control() || "+#".contains(c))
    };
    if prefix.len() > 256 || prefix.starts_with('$') || prefix.split('/').any(is_bad_level) {
        let reason = format!(
            "{prefix:?} cannot begin a topic; write 1 to 256 bytes with no + or #, no $ at the \
             start and no empty level, such as \"plant7/betaflow\""
        );
        return Err(InvalidSetting::new("mqtt.prefix", reason));
    }
    Ok(prefix)
}

pub(super) fn validate(
    mqtt: &file::MqttSection,
    limits: BrokerLimits,
    origins: &Origins,
) -> Result<Broker, InvalidSetting> {
    let wrong = |reason: &str| InvalidSetting::new("mqtt.url", reason);
    let forms = "write embedded://ADDRESS:PORT, mqtt://HOST:PORT or mqtts://HOST:PORT, or for a \
        WebSocket ws://HOST:PORT/PATH or wss://HOST:PORT/PATH";
    let written = mqtt.url.as_ref().map_or(MQTT_URL, Secret::expose);
    let url = Url::parse(written).map_err(|_| wrong(forms))?;
    let websocket = matches!(url.scheme(), "ws" | "wss").then(|| websocket_path(&url, written));
    let has_path = !matches!(url.path(), "" | "/") || url.query().is_some();
    // With a bare / or ? in the password, part of it would be read as the address, and shown.
    let is_cut_short = url.username().is_empty() && url[Position::BeforePath..].contains('@');
    let is_plain = url.fragment().is_none() && !is_cut_short && (websocket.is_some() || !has_path);
    let host = url.host_str().filter(|host| !host.is_empty() && is_plain);
    let host = host.ok_or_else(|| wrong(forms))?;
    let protocol = match mqtt.protocol.as_deref() {
        None => None,
        Some("5" | "5.0") => Some(Protocol::V5),
        Some("3.1.1") => Some(Protocol::V311),
        Some(other) => {
            return Err(InvalidSetting::new(
                "mqtt.protocol",
                format!("{other:?} is not a supported MQTT version; write \"5\" or \"3.1.1\""),
            ));
        }
    };
    let credentials = credentials(mqtt, &url, origins)?;
    let tls = tls(mqtt, matches!(url.scheme(), "mqtts" | "wss"), origins)?;
    let port = url
        .port_or_known_default()
        .unwrap_or(if tls.is_some() { 8883 } else { 1883 });
    match url.scheme() {
        "mqtt" | "mqtts" | "ws" | "wss" => Ok(Broker::Outside(Endpoint {
            host: host.to_owned(),
            port,
            protocol,
            credentials,
            tls,
            websocket,
            limits,
        })),
        "embedded" => {
            let address = address(&format!("{host}:{port}")).map_err(|reason| wrong(&reason))?;
            let has_password = credentials
                .as_ref()
                .is_some_and(|login| !login.password.expose().is_empty());
            if !address.ip().is_loopback() && !has_password && !mqtt.open {
                return Err(wrong(&format!(
                    "on {address} anyone on the network could use the embedded broker; set \
                     mqtt.username and mqtt.password_file, or allow it with mqtt.open = true"
                )));
            }
            Ok(Broker::Embedded {
                address,
                protocol,
                limits,
                credentials,
            })
        }
        _ => Err(wrong(forms)),
    }
}

/// The parsed URL has the path `/` also where none was written.
fn websocket_path(url: &Url, written: &str) -> Secret {
    let address = written.split('?').next().unwrap_or_default();
    Secret::new(match address.matches('/').count() {
        ..=2 => format!("{WEBSOCKET_PATH}{}", &url[Position::AfterPath..]),
        _ => url[Position::BeforePath..].to_owned(),
    })
}

/// Credentials in the URL take precedence, because the URL is the only way to give them in a flag.
fn credentials(
    mqtt: &file::MqttSection,
    url: &Url,
    origins: &Origins,
) -> Result<Option<Credentials>, InvalidSetting> {
    let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
    let in_url = Some(url.username())
        .filter(|name| !name.is_empty())
        .map(decoded);
    let password = secret(
        "mqtt.password",
        &mqtt.password,
        &mqtt.password_file,
        origins,
    )?;
    let password = url.password().map(decoded).map(Secret::new).or(password);
    match (in_url.or(mqtt.username.clone()), password) {
        (Some(username), password) => Ok(Some(Credentials {
            username,
            password: password.unwrap_or_default(),
        })),
        (None, Some(_)) => Err(InvalidSetting::new(
            "mqtt.username",
            "a password needs a user name; set this key too",
        )),
        (None, None) => Ok(None),
    }
}

fn tls(
    mqtt: &file::MqttSection,
    is_on: bool,
    origins: &Origins,
) -> Result<Option<TlsClient>, InvalidSetting> {
    let pem = |key: &str, path: &Option<String>| match path {
        Some(_) if !is_on => Err(InvalidSetting::new(
            key,
            "this file is used only for TLS, so mqtt.url must begin with mqtts:// or wss://",
        )),
        Some(path) => read(key, path, origins).map(|text| Some(text.into_bytes())),
        None => Ok(None),
    };
    let ca = pem("mqtt.ca_file", &mqtt.ca_file)?;
    let certificate = pem("mqtt.cert_file", &mqtt.cert_file)?;
    let key = pem("mqtt.key_file", &mqtt.key_file)?;
    if certificate.is_some() != key.is_some() {
        return Err(InvalidSetting::new(
            "mqtt.cert_file",
            "a client certificate needs both cert_file and key_file, but only one is set",
        ));
    }
    let options = TlsOptions {
        check: ServerCheck::IssuerAndHost,
        authorities: ca.as_deref().map_or(Authorities::System, Authorities::Only),
        identity: certificate.as_deref().zip(key.as_deref()),
        needs_tls_1_3: false,
    };
    let client = is_on.then(|| TlsClient::new(&options));
    client.transpose().map_err(|error| {
        let key = match error {
            TlsError::UnreadableAuthority | TlsError::NoAuthority => "mqtt.ca_file",
            TlsError::UnreadableCertificate => "mqtt.cert_file",
            TlsError::UnreadableKey | TlsError::UnsupportedKey | TlsError::KeyMismatch => {
                "mqtt.key_file"
            }
            TlsError::Unsupported(_) => "mqtt.url",
        };
        InvalidSetting::new(key, error.to_string())
    })
}
