//! Keeps out requests with no token, posts with the read-only token, and requests that a foreign web
//! page makes a browser send.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::error::ApiError;
use crate::config::HttpSettings;
use crate::mqtt::Secret;

/// Health probes cannot send a token, so these paths need none.
const OPEN_PATHS: [&str; 3] = ["/-/healthy", "/-/ready", "/-/serving"];
const CONTENT_POLICY: &str = "default-src 'self'; img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'";

/// What a request that was let in may do. Its handler finds this among its extensions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Full,
    ReadOnly,
}

pub(super) struct AccessGuard {
    token: Option<Secret>,
    read_token: Option<Secret>,
    /// The host names that the settings allow, which may include a proxy's.
    hosts: Vec<String>,
    machine: String,
}

pub(super) async fn admit(
    State(guard): State<Arc<AccessGuard>>,
    mut request: Request,
    next: Next,
) -> Response {
    let mut response = match guard.check(&request) {
        Ok(access) => {
            request.extensions_mut().insert(access);
            next.run(request).await
        }
        Err(refusal) => refusal.into_response(),
    };
    let is_unauthorised = response.status() == StatusCode::UNAUTHORIZED;
    let headers = response.headers_mut();
    let mut add = |name, value| {
        headers
            .entry(name)
            .or_insert(HeaderValue::from_static(value));
    };
    add(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    add(header::CONTENT_SECURITY_POLICY, CONTENT_POLICY);
    add(header::CACHE_CONTROL, "no-store");
    if is_unauthorised {
        // Makes a browser ask for the token, and send it with every later request.
        add(
            header::WWW_AUTHENTICATE,
            "Basic realm=\"betaflow\", charset=\"UTF-8\"",
        );
    }
    response
}

impl AccessGuard {
    pub fn new(settings: &HttpSettings) -> Self {
        Self {
            token: settings.token.clone(),
            read_token: settings.read_token.clone(),
            hosts: settings
                .hosts
                .iter()
                .map(|host| host_of(host).unwrap_or_default())
                .collect(),
            machine: gethostname::gethostname().to_string_lossy().to_lowercase(),
        }
    }

    fn check(&self, request: &Request) -> Result<Access, ApiError> {
        let headers = request.headers();
        let is_probe = OPEN_PATHS.contains(&request.uri().path());
        let [may_write, may_read] = [&self.token, &self.read_token]
            .map(|token| token.as_ref().is_some_and(|token| carries(headers, token)));
        // A DNS rebinding attack cannot know the token, so a request with it may use any host name.
        let has_token = may_write || may_read;
        if (self.token.is_some() || self.read_token.is_some()) && !has_token && !is_probe {
            let reason = "send the token as `Authorization: Bearer TOKEN`, or as the password with any user name";
            return Err(ApiError::new(StatusCode::UNAUTHORIZED, reason));
        }
        let host = headers
            .get(header::HOST)
            .map(|host| host.to_str().unwrap_or_default());
        if !has_token && !host.is_none_or(|host| self.is_ours(host)) {
            let reason = format!(
                "{:?} is not a name of this server; if it should be, add it to http.hosts",
                host.unwrap_or_default()
            );
            return Err(ApiError::new(StatusCode::FORBIDDEN, reason));
        }
        if !request.method().is_safe() && self.is_from_another_site(headers, host) {
            return Err(ApiError::new(
                StatusCode::FORBIDDEN,
                "a page of another site may not post here",
            ));
        }
        match may_read {
            false => Ok(Access::Full),
            true if request.method().is_safe() => Ok(Access::ReadOnly),
            true => Err(ApiError::new(
                StatusCode::FORBIDDEN,
                "this is the read-only token; to post, send the one in http.token",
            )),
        }
    }

    fn is_ours(&self, authority: &str) -> bool {
        host_of(authority).is_some_and(|host| {
            let is_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
            is_address || host == "localhost" || host == self.machine || self.hosts.contains(&host)
        })
    }

    fn is_from_another_site(&self, headers: &HeaderMap, host: Option<&str>) -> bool {
        if let Some(site) = headers.get("sec-fetch-site") {
            return site != "same-origin" && site != "none";
        }
        headers.get(header::ORIGIN).is_some_and(|origin| {
            let authority = origin
                .to_str()
                .ok()
                .and_then(|origin| origin.split_once("://"));
            let Some((_, authority)) = authority else {
                return true;
            };
            let is_listed = host_of(authority).is_some_and(|name| self.hosts.contains(&name));
            !is_listed && !host.is_some_and(|host| host.eq_ignore_ascii_case(authority))
        })
    }
}

fn host_of(authority: &str) -> Option<String> {
    let authority: Authority = authority.parse().ok()?;
    Some(authority.host().trim_end_matches('.').to_lowercase())
}

fn carries(headers: &HeaderMap, token: &Secret) -> bool {
    let authorisation = headers
        .get(header::AUTHORIZATION)
        .and_then(|value| value.to_str().ok());
    match authorisation.and_then(|value| value.split_once(' ')) {
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("bearer") => {
            token.matches(given.trim().as_bytes())
        }
        Some((scheme, given)) if scheme.eq_ignore_ascii_case("basic") => {
            let login = STANDARD.decode(given.trim()).unwrap_or_default();
            let password = login.splitn(2, |&byte| byte == b':').nth(1);
            password.is_some_and(|password| token.matches(password))
        }
        _ => false,
    }
}
