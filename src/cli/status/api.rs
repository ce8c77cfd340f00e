//! Finds the running daemon, and asks its HTTP API.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, bail};
use serde::de::DeserializeOwned;

use crate::cli::common::{BadInput, SettingsFile};
use crate::config::{HttpSettings, Settings};

const LARGEST_ANSWER: u64 = 64 << 20;

/// The daemon answered 503, for this reason.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(pub String);

pub struct Api {
    pub root: String,
    agent: ureq::Agent,
    token: Option<String>,
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The settings that say where the daemon is. Those that only `BETAFLOW_CONFIG` names are passed
/// over if they cannot be loaded, so that a health check does not fail with a half-edited file.
fn http_settings(config: Option<&Path>, has_url: bool) -> anyhow::Result<Option<HttpSettings>> {
    let load = |path: &Path| Settings::load(&SettingsFile::at(path).overrides(None));
    let settings = match config {
        Some(path) => Some(load(path)?),
        None if has_url => None,
        None => variable("BETAFLOW_CONFIG").and_then(|path| load(Path::new(&path)).ok()),
    };
    Ok(settings.map(|settings| settings.http))
}

/// A daemon that listens on every address is asked on the loopback one.
fn reachable(mut address: SocketAddr) -> String {
    match address {
        _ if !address.ip().is_unspecified() => {}
        SocketAddr::V4(_) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        SocketAddr::V6(_) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
    }
    address.to_string()
}

impl Api {
    pub fn at(url: Option<String>, config: Option<&Path>) -> anyhow::Result<Self> {
        let http = http_settings(config, url.is_some())?;
        let url = url.or_else(|| http.as_ref().map(|http| reachable(http.listen)));
        let url = url.or_else(|| variable("BETAFLOW_HTTP_LISTEN"));
        let url = url
            .as_deref()
            .unwrap_or(HttpSettings::DEFAULT_LISTEN)
            .trim_end_matches('/');
        let address = url.strip_prefix("http://").unwrap_or(url);
        if address.contains("://") || address.contains('@') {
            bail!(BadInput(
                "--url: write http://HOST:PORT, with no password".to_owned()
            ));
        }
        let in_file = variable("BETAFLOW_HTTP_TOKEN_FILE").map(|path| {
            std::fs::read_to_string(&path)
                .map_err(|cause| BadInput(format!("BETAFLOW_HTTP_TOKEN_FILE: {path}: {cause}")))
        });
        let settings = ureq::Agent::config_builder()
            .timeout_global(Some(Duration::from_secs(10)))
            .http_status_as_error(false)
            .proxy(None);
        Ok(Self {
            root: format!("http://{address}"),
            agent: settings.build().into(),
            token: in_file
                .transpose()?
                .or_else(|| variable("BETAFLOW_HTTP_TOKEN"))
                .or_else(|| Some(http?.token?.expose().to_owned())),
        })
    }

    pub fn get<T: DeserializeOwned>(&self, path: &str) -> anyhow::Result<T> {
        let root = &self.root;
        let mut request = self.agent.get(format!("{root}/api/v1/{path}"));
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {}", token.trim()));
        }
        let mut answer = request
            .call()
            .with_context(|| format!("no betaflow answers at {root}; start one, or pass --url"))?;
        let status = answer.status();
        let body = answer
            .body_mut()
            .with_config()
            .limit(LARGEST_ANSWER)
            .read_to_string()?;
        match status.as_u16() {
            200 => serde_json::from_str(&body)
                .with_context(|| format!("what answers at {root} is no betaflow")),
            503 => {
                let answer: serde_json::Value = serde_json::from_str(&body).unwrap_or_default();
                let reason = answer["error"].as_str().map(str::to_owned);
                bail!(Unavailable(
                    reason.unwrap_or_else(|| format!("{root} answered {status}"))
                ))
            }
            401 => bail!("{root} wants its token; pass --config, or set BETAFLOW_HTTP_TOKEN"),
            _ => bail!(
                "{root} answered {status}: {}",
                body.chars().take(300).collect::<String>()
            ),
        }
    }
}
