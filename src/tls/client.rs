//! Turns PEM files into a client that encrypts connections.

use std::io;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, RootCertStore, version};
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;

use super::certificate::Certificate;
use super::verifier::{ServerCheck, Verifier};

#[derive(Debug, Clone)]
pub struct TlsClient(Arc<ClientConfig>);

pub struct TlsOptions<'a> {
    pub check: ServerCheck,
    pub authorities: Authorities<'a>,
    /// A client certificate and its key, in PEM format.
    pub identity: Option<(&'a [u8], &'a [u8])>,
    pub needs_tls_1_3: bool,
}

pub enum Authorities<'a> {
    System,
    /// Those in this PEM text, and no others.
    Only(&'a [u8]),
}

#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    #[error("the file holds no PEM certificate")]
    UnreadableAuthority,
    #[error(
        "there is no certificate authority to trust; name a PEM file with the authority that \
         signed the server's certificate"
    )]
    NoAuthority,
    #[error("the file holds no PEM certificate")]
    UnreadableCertificate,
    #[error("the file holds no unencrypted PEM private key")]
    UnreadableKey,
    #[error(
        "the key cannot be used; it must be RSA of 2,048 bits or more, P-256, P-384 or Ed25519"
    )]
    UnsupportedKey,
    #[error("the key does not belong to the certificate")]
    KeyMismatch,
    #[error("{0}")]
    Unsupported(rustls::Error),
}

impl TlsClient {
    pub fn new(options: &TlsOptions) -> Result<Self, TlsError> {
        #[allow(
            deprecated,
            reason = "it lacks post-quantum key exchange, but the embedded broker needs ring anyway"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let versions = match options.needs_tls_1_3 {
            true => &[&version::TLS13][..],
            false => rustls::DEFAULT_VERSIONS,
        };
        let builder = ClientConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(versions)
            .map_err(TlsError::Unsupported)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier(options, &provider)?));
        Ok(Self(Arc::new(match options.identity {
            None => builder.with_no_client_auth(),
            Some((certificate, key)) => {
                let identity = SingleCertAndKey::from(identity(certificate, key, &provider)?);
                builder.with_client_cert_resolver(Arc::new(identity))
            }
        })))
    }

    /// `host` is the name or address that the certificate must bear.
    pub async fn encrypt(&self, host: &str, tcp: TcpStream) -> io::Result<TlsStream<TcpStream>> {
        let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
        TlsConnector::from(self.0.clone()).connect(name, tcp).await
    }
}

fn verifier(options: &TlsOptions, provider: &CryptoProvider) -> Result<Verifier, TlsError> {
    let (mut roots, mut named) = (RootCertStore::empty(), Vec::new());
    if options.check != ServerCheck::Nothing {
        roots.add_parsable_certificates(match options.authorities {
            Authorities::System => rustls_native_certs::load_native_certs().certs,
            Authorities::Only(pem) => {
                named = certificates(pem).ok_or(TlsError::UnreadableAuthority)?;
                named.clone()
            }
        });
        if roots.is_empty() {
            return Err(TlsError::NoAuthority);
        }
    }
    Ok(Verifier {
        check: options.check,
        roots,
        named,
        algorithms: provider.signature_verification_algorithms,
    })
}

/// rustls's own check that the two belong together refuses a certificate of X.509 version 1.
fn identity(
    certificate: &[u8],
    key: &[u8],
    provider: &CryptoProvider,
) -> Result<CertifiedKey, TlsError> {
    let chain = certificates(certificate).ok_or(TlsError::UnreadableCertificate)?;
    let own = Certificate::parse(&chain[0]).ok_or(TlsError::UnreadableCertificate)?;
    let key = PrivateKeyDer::from_pem_slice(key).map_err(|_| TlsError::UnreadableKey)?;
    let key = provider.key_provider.load_private_key(key);
    let key = key.map_err(|_| TlsError::UnsupportedKey)?;
    if (key.public_key()).is_some_and(|public| *public != *own.key_info) {
        return Err(TlsError::KeyMismatch);
    }
    Ok(CertifiedKey::new(chain, key))
}

fn certificates(pem: &[u8]) -> Option<Vec<CertificateDer<'static>>> {
    let read: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    read.ok().filter(|all| !all.is_empty())
}
