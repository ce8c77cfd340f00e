//! Validates `[mqtt]`, `[database]` and `[http]`.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use percent_encoding::percent_decode_str;
use url::Url;

use super::error::InvalidSetting;
use super::file;
use super::origins::Origins;
use super::range::duration_within;
use crate::mqtt::{Credentials, Endpoint, Protocol, Secret, TlsError, tls_settings};
use crate::store::Location;
use crate::wire::decode_text;

const MQTT_URL: &str = "embedded://127.0.0.1:1883";
const DATABASE_URL: &str = "sqlite://betaflow.db";

#[derive(Debug, Clone)]
pub enum Broker {
    Embedded {
        address: SocketAddr,
        protocol: Protocol,
        /// What other clients must log in with.
        credentials: Option<Credentials>,
    },
    Outside(Endpoint),
}

#[derive(Debug, Clone)]
pub struct HttpSettings {
    pub listen: SocketAddr,
    pub token: Option<Secret>,
    /// Extra host names accepted in the `Host` header when no token is set. IP addresses and this
    /// machine's own names are always accepted.
    pub hosts: Vec<String>,
}

impl HttpSettings {
    pub const DEFAULT_LISTEN: &str = "127.0.0.1:8470";
}

pub(super) fn prefix(mqtt: &file::MqttSection) -> Result<&str, InvalidSetting> {
    let prefix = mqtt.prefix.as_deref().unwrap_or("betaflow");
    let is_bad_level = |level: &str| {
        level.is_empty() || level.contains(|c: char| c.is_control() || "+#".contains(c))
    };
    if prefix.len() > 256 || prefix.starts_with('$') || prefix.split('/').any(is_bad_level) {
        let reason = format!(
            "{prefix:?} cannot begin a topic: it takes 1 to 256 bytes with no +, #, leading $ or empty level"
        );
        return Err(InvalidSetting::new("mqtt.prefix", reason));
    }
    Ok(prefix)
}

pub(super) fn broker(
    mqtt: &file::MqttSection,
    origins: &Origins,
) -> Result<Broker, InvalidSetting> {
    let wrong = |reason: &str| InvalidSetting::new("mqtt.url", reason);
    let forms = "write embedded://ADDRESS:PORT, mqtt://HOST:PORT or mqtts://HOST:PORT";
    let url =
        Url::parse(mqtt.url.as_ref().map_or(MQTT_URL, Secret::expose)).map_err(|_| wrong(forms))?;
    let host = url
        .host_str()
        .filter(|host| !host.is_empty() && matches!(url.path(), "" | "/"));
    let host = host
        .filter(|_| url.query().is_none() && url.fragment().is_none())
        .ok_or_else(|| wrong(forms))?;
    let protocol = match mqtt.protocol.as_deref() {
        None | Some("5" | "5.0") => Protocol::V5,
        Some("3.1.1") => Protocol::V311,
        Some(other) => {
            return Err(InvalidSetting::new(
                "mqtt.protocol",
                format!("{other:?} is neither \"5\" nor \"3.1.1\""),
            ));
        }
    };
    let credentials = credentials(mqtt, &url, origins)?;
    let tls = tls(mqtt, url.scheme() == "mqtts", origins)?;
    let port = url
        .port()
        .unwrap_or(if tls.is_some() { 8883 } else { 1883 });
    match url.scheme() {
        "mqtt" | "mqtts" => Ok(Broker::Outside(Endpoint {
            host: host.to_owned(),
            port,
            protocol,
            credentials,
            tls,
        })),
        "embedded" => {
            let address = address(&format!("{host}:{port}")).map_err(|reason| wrong(&reason))?;
            let has_password = credentials
                .as_ref()
                .is_some_and(|login| !login.password.expose().is_empty());
            if !address.ip().is_loopback() && !has_password && !mqtt.open {
                return Err(wrong(&format!(
                    "on {address} anyone on the network could use the embedded broker; set \
                     mqtt.username and mqtt.password_file, or say so with mqtt.open = true"
                )));
            }
            Ok(Broker::Embedded {
                address,
                protocol,
                credentials,
            })
        }
        _ => Err(wrong(forms)),
    }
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
            "a password needs a user name",
        )),
        (None, None) => Ok(None),
    }
}

fn tls(
    mqtt: &file::MqttSection,
    is_on: bool,
    origins: &Origins,
) -> Result<Option<std::sync::Arc<rustls::ClientConfig>>, InvalidSetting> {
    let pem = |key: &str, path: &Option<String>| match path {
        Some(_) if !is_on => Err(InvalidSetting::new(
            key,
            "this is for TLS, so mqtt.url must begin with mqtts://",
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
            "a client certificate takes both cert_file and key_file",
        ));
    }
    let settings =
        is_on.then(|| tls_settings(ca.as_deref(), certificate.as_deref().zip(key.as_deref())));
    settings.transpose().map_err(|error| {
        let key = match error {
            TlsError::UnreadableAuthority | TlsError::NoAuthority => "mqtt.ca_file",
            TlsError::UnreadableCertificate => "mqtt.cert_file",
            TlsError::UnreadableKey | TlsError::KeyMismatch(_) => "mqtt.key_file",
            TlsError::Unsupported(_) => "mqtt.url",
        };
        InvalidSetting::new(key, error.to_string())
    })
}

pub(super) fn database(
    database: &file::DatabaseSection,
    origins: &Origins,
) -> Result<Location, InvalidSetting> {
    let url = database.url.as_ref().map_or(DATABASE_URL, Secret::expose);
    let password = secret(
        "database.password",
        &database.password,
        &database.password_file,
        origins,
    )?;
    Location::parse(
        url,
        password.as_ref().map(Secret::expose),
        origins.folder_of("database.url"),
    )
    .map_err(|reason| InvalidSetting::new("database.url", reason))
}

pub(super) fn retention(database: &file::DatabaseSection) -> Result<Option<f64>, InvalidSetting> {
    duration_within(
        "database.retention",
        database.retention.as_ref(),
        "1d",
        "36500d",
    )
}

pub(super) fn http(
    http: &file::HttpSection,
    origins: &Origins,
) -> Result<HttpSettings, InvalidSetting> {
    let wrong = |reason: String| InvalidSetting::new("http.listen", reason);
    let listen = address(
        http.listen
            .as_deref()
            .unwrap_or(HttpSettings::DEFAULT_LISTEN),
    )
    .map_err(wrong)?;
    let token = secret("http.token", &http.token, &http.token_file, origins)?;
    if !listen.ip().is_loopback() && token.is_none() && !http.open {
        return Err(wrong(format!(
            "on {listen} anyone on the network could read plans and post events; set \
             http.token_file or http.token, or say so with http.open = true"
        )));
    }
    Ok(HttpSettings {
        listen,
        token,
        hosts: http.hosts.clone(),
    })
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let local = |port: &str| {
        Some(SocketAddr::new(
            IpAddr::V4(Ipv4Addr::LOCALHOST),
            port.parse().ok()?,
        ))
    };
    let address = text
        .parse()
        .ok()
        .or_else(|| local(text.strip_prefix("localhost:")?));
    address
        .ok_or_else(|| format!("{text:?} is not an IP address and a port, such as 127.0.0.1:8470"))
}

fn secret(
    key: &str,
    inline: &Option<Secret>,
    file: &Option<String>,
    origins: &Origins,
) -> Result<Option<Secret>, InvalidSetting> {
    let file_key = format!("{key}_file");
    let (key, secret) = match (inline, file) {
        (Some(_), Some(_)) => {
            return Err(InvalidSetting::new(
                key,
                format!("set this or {file_key}, not both"),
            ));
        }
        (Some(secret), None) => (key, secret.clone()),
        (None, Some(path)) => {
            let text = read(&file_key, path, origins)?;
            (
                file_key.as_str(),
                Secret::new(text.trim_end_matches(['\r', '\n']).to_owned()),
            )
        }
        (None, None) => return Ok(None),
    };
    match secret.expose() {
        "" => Err(InvalidSetting::new(key, "it is empty")),
        _ => Ok(Some(secret)),
    }
}

fn read(key: &str, path: &str, origins: &Origins) -> Result<String, InvalidSetting> {
    let path = origins.folder_of(key).join(path);
    let bytes = std::fs::read(&path).map_err(|cause| cause.to_string());
    let text = bytes.and_then(|bytes| decode_text(&bytes));
    text.map_err(|cause| {
        InvalidSetting::new(key, format!("cannot read {}: {cause}", path.display()))
    })
}
