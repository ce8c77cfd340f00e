//! Validates `[database]` and `[http]`, and the secrets and addresses of every service.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use super::error::InvalidSetting;
use super::file;
use super::origins::Origins;
use super::range::duration_within;
use crate::mqtt::Secret;
use crate::store::Location;
use crate::wire::decode_text;

const DATABASE_URL: &str = "sqlite://betaflow.db";

#[derive(Debug, Clone)]
pub struct HttpSettings {
    pub listen: SocketAddr,
    pub token: Option<Secret>,
    /// Lets a request read, but not post.
    pub read_token: Option<Secret>,
    /// Extra host names accepted in the `Host` header when no token is set. IP addresses and this
    /// machine's own names are always accepted.
    pub hosts: Vec<String>,
}

impl HttpSettings {
    pub const DEFAULT_LISTEN: &str = "127.0.0.1:8470";
}

pub(super) fn database(
    database: &file::DatabaseSection,
    origins: &Origins,
    variables: &BTreeMap<String, String>,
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
        variables,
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
    let read_token = secret(
        "http.read_token",
        &http.read_token,
        &http.read_token_file,
        origins,
    )?;
    if read_token.is_some() && read_token == token {
        let key = match http.read_token {
            Some(_) => "http.read_token",
            None => "http.read_token_file",
        };
        let reason = "it is the same as http.token, which may also post; choose another one";
        return Err(InvalidSetting::new(key, reason));
    }
    if !listen.ip().is_loopback() && token.is_none() && read_token.is_none() && !http.open {
        return Err(wrong(format!(
            "on {listen} anyone on the network could read plans and post events; set \
             http.token_file or http.token, or allow it with http.open = true"
        )));
    }
    Ok(HttpSettings {
        listen,
        token,
        read_token,
        hosts: http.hosts.clone(),
    })
}

pub(super) fn address(text: &str) -> Result<SocketAddr, String> {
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

pub(super) fn secret(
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
        "" => Err(InvalidSetting::new(
            key,
            "it is empty; supply the secret, or leave the setting out",
        )),
        _ => Ok(Some(secret)),
    }
}

pub(super) fn read(key: &str, path: &str, origins: &Origins) -> Result<String, InvalidSetting> {
    let path = origins.folder_of(key).join(path);
    let bytes = std::fs::read(&path).map_err(|cause| cause.to_string());
    let text = bytes.and_then(|bytes| decode_text(&bytes));
    text.map_err(|cause| {
        InvalidSetting::new(key, format!("cannot read {}: {cause}", path.display()))
    })
}
