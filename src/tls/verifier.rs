//! Checks a server's certificate.
//!
//! rustls does the work for a usual one. Three more kinds are accepted, as OpenSSL accepts them: a
//! certificate that is itself in the file of authorities, one of X.509 version 1 that such an
//! authority signed, and one that names its host only as its common name.

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::certificate::Certificate;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ServerCheck {
    /// The connection is encrypted, but any certificate will do.
    Nothing,
    Issuer,
    IssuerAndHost,
}

#[derive(Debug)]
pub(super) struct Verifier {
    pub check: ServerCheck,
    pub roots: RootCertStore,
    /// The authorities that the user named. It is empty when the system's are trusted, because
    /// public authorities issue only certificates that rustls can check.
    pub named: Vec<CertificateDer<'static>>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn check_issuer(
        &self,
        der: &CertificateDer,
        intermediates: &[CertificateDer],
        now: UnixTime,
    ) -> Result<(), Error> {
        let (certificate, algorithms) = (parse(der)?, self.algorithms.all);
        let is_named = self.named.iter().any(|named| named[..] == der[..]);
        if !is_named && !certificate.is_version_1 {
            let parsed = ParsedCertificate::try_from(der)?;
            return verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &self.roots,
                intermediates,
                now,
                algorithms,
            );
        }
        let mut authorities = self.named.iter().filter_map(|der| Certificate::parse(der));
        let is_issuer =
            |it: Certificate| !it.constrains_names() && it.has_issued(&certificate, algorithms);
        let now = now.as_secs() as i64;
        if !is_named && !authorities.any(is_issuer) {
            Err(CertificateError::UnknownIssuer.into())
        } else if now < certificate.not_before {
            Err(CertificateError::NotValidYet.into())
        } else if now > certificate.not_after {
            Err(CertificateError::Expired.into())
        } else {
            Ok(())
        }
    }

    fn check_host(
        &self,
        der: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
    ) -> Result<(), Error> {
        let certificate = parse(der)?;
        // rustls applies an authority's name constraints to alternative names only.
        let is_constrained = (self.named.iter().map(|der| &der[..]))
            .chain(intermediates.iter().map(|der| &der[..]))
            .any(|der| Certificate::parse(der).is_none_or(|it| it.constrains_names()));
        if certificate.has_alternative_names() || self.named.is_empty() || is_constrained {
            return verify_server_name(&ParsedCertificate::try_from(der)?, host);
        }
        let name = certificate.common_name().unwrap_or_default();
        if is_name_of(name, host) {
            return Ok(());
        }
        Err(CertificateError::NotValidForNameContext {
            expected: host.to_owned(),
            presented: vec![format!("{name:?}")],
        }
        .into())
    }
}

fn parse<'a>(der: &'a CertificateDer) -> Result<Certificate<'a>, Error> {
    Certificate::parse(der).ok_or(CertificateError::BadEncoding.into())
}

/// A leading `*` stands for one label of a host name.
fn is_name_of(name: &str, host: &ServerName) -> bool {
    let text = host.to_str();
    match (name.strip_prefix("*."), host) {
        (Some(domain), ServerName::DnsName(_)) => text
            .split_once('.')
            .is_some_and(|(_, rest)| rest.eq_ignore_ascii_case(domain)),
        _ => name.eq_ignore_ascii_case(&text),
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if self.check != ServerCheck::Nothing {
            self.check_issuer(der, intermediates, now)?;
        }
        if self.check == ServerCheck::IssuerAndHost {
            self.check_host(der, intermediates, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(der)?;
        if !certificate.is_version_1 {
            return crypto::verify_tls12_signature(message, der, signed, &self.algorithms);
        }
        let schemes = self.algorithms.mapping.iter();
        let algorithms = schemes
            .filter(|(scheme, _)| *scheme == signed.scheme)
            .flat_map(|(_, algorithms)| *algorithms);
        match certificate.has_signed(message, signed.signature(), algorithms) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let certificate = parse(der)?;
        if !certificate.is_version_1 {
            return crypto::verify_tls13_signature(message, der, signed, &self.algorithms);
        }
        let key = certificate.key_info.into();
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_common_name_matches_its_host_or_one_label_under_a_wildcard() {
        let matches = |name, host| is_name_of(name, &ServerName::try_from(host).unwrap());
        assert!(matches("DB.plant", "db.plant") && matches("10.0.0.1", "10.0.0.1"));
        assert!(matches("*.plant", "db.plant"));
        assert!(!matches("*.plant", "a.db.plant") && !matches("*.plant", "plant"));
        assert!(!matches("*.0.0.1", "10.0.0.1") && !matches("", "db"));
    }
}
