//! What `sslmode` and the other TLS parameters ask for.

use std::path::{Path, PathBuf};

use super::parameters::Parameters;
use crate::tls::{Authorities, ServerCheck, TlsClient, TlsError, TlsOptions};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: [(&str, SslMode); 6] = [
    ("disable", SslMode::Disable),
    ("allow", SslMode::Allow),
    ("prefer", SslMode::Prefer),
    ("require", SslMode::Require),
    ("verify-ca", SslMode::VerifyCa),
    ("verify-full", SslMode::VerifyFull),
];
/// Each with whether it rules out TLS 1.2. Older versions are never used.
const LOWEST_VERSIONS: [(&str, bool); 4] = [
    ("TLSv1", false),
    ("TLSv1.1", false),
    ("TLSv1.2", false),
    ("TLSv1.3", true),
];

pub(super) struct Encryption {
    pub mode: SslMode,
    /// `None` stands for the system's authorities.
    authorities: Option<PathBuf>,
    identity: Option<(PathBuf, PathBuf)>,
    needs_tls_1_3: bool,
}

impl Encryption {
    /// Like libpq, this also uses the files in `.postgresql` under `home`.
    pub fn new(parameters: &Parameters, home: Option<&Path>) -> Result<Self, String> {
        let in_home = |name: &str| {
            let path = home?.join(".postgresql").join(name);
            path.exists().then_some(path)
        };
        let given = |name: &str| parameters.get(name).map(PathBuf::from);
        let trusts_system = parameters.get("sslrootcert") == Some("system");
        let mode = match (parameters.choice("sslmode", &MODES)?, trusts_system) {
            (None | Some(SslMode::VerifyFull), true) => SslMode::VerifyFull,
            (Some(_), true) => return Err("`sslrootcert=system` needs sslmode=verify-full".into()),
            (mode, false) => mode.unwrap_or(SslMode::Prefer),
        };
        let certificate = given("sslcert").or_else(|| in_home("postgresql.crt"));
        let key = given("sslkey").or_else(|| certificate.as_ref().and(in_home("postgresql.key")));
        if certificate.is_some() != key.is_some() {
            return Err(
                "a client certificate needs both `sslcert` and `sslkey`, but only one is set"
                    .into(),
            );
        }
        let authorities = given("sslrootcert").or_else(|| in_home("root.crt"));
        let lowest = parameters.choice("ssl_min_protocol_version", &LOWEST_VERSIONS)?;
        let encryption = Self {
            mode,
            authorities: authorities.filter(|_| !trusts_system),
            identity: certificate.zip(key),
            needs_tls_1_3: lowest == Some(true),
        };
        if mode != SslMode::Disable {
            if let Some(list) = in_home("root.crl").filter(|_| encryption.authorities.is_some()) {
                let list = list.display();
                return Err(format!(
                    "betaflow cannot check certificates against the revocation list {list}; move \
                     that file away to connect without the check"
                ));
            }
            encryption.client()?;
        }
        Ok(encryption)
    }

    /// Reads the files anew, so that a renewed certificate needs no restart.
    pub fn client(&self) -> Result<TlsClient, String> {
        let read = |name: &str, path: &PathBuf| {
            std::fs::read(path)
                .map_err(|cause| format!("`{name}`: cannot read {}: {cause}", path.display()))
        };
        let authorities = self.authorities.as_ref();
        let authorities = authorities.map(|it| read("sslrootcert", it)).transpose()?;
        let identity = match &self.identity {
            Some((certificate, key)) => Some((read("sslcert", certificate)?, read("sslkey", key)?)),
            None => None,
        };
        let options = TlsOptions {
            check: match (self.mode, &authorities) {
                (SslMode::VerifyFull, _) => ServerCheck::IssuerAndHost,
                (SslMode::VerifyCa, _) | (_, Some(_)) => ServerCheck::Issuer,
                (_, None) => ServerCheck::Nothing,
            },
            authorities: (authorities.as_deref()).map_or(Authorities::System, Authorities::Only),
            identity: (identity.as_ref()).map(|(certificate, key)| (&certificate[..], &key[..])),
            needs_tls_1_3: self.needs_tls_1_3,
        };
        TlsClient::new(&options).map_err(|error| {
            let name = match error {
                TlsError::UnreadableAuthority | TlsError::NoAuthority => "sslrootcert",
                TlsError::UnreadableCertificate => "sslcert",
                TlsError::UnreadableKey | TlsError::UnsupportedKey | TlsError::KeyMismatch => {
                    "sslkey"
                }
                TlsError::Unsupported(_) => "sslmode",
            };
            format!("`{name}`: {error}")
        })
    }
}
