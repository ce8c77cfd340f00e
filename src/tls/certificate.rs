//! Reads the few fields of an X.509 certificate that rustls does not expose. It also reads version 1,
//! which rustls refuses.

use chrono::NaiveDateTime;
use rustls::pki_types::SignatureVerificationAlgorithm;

const INTEGER: u8 = 0x02;
const BIT_STRING: u8 = 0x03;
const OBJECT_ID: u8 = 0x06;
const UTC_TIME: u8 = 0x17;
const SEQUENCE: u8 = 0x30;
const SET: u8 = 0x31;
const VERSION: u8 = 0xa0;
const EXTENSIONS: u8 = 0xa3;

const COMMON_NAME: &[u8] = &[0x55, 0x04, 0x03];
const ALTERNATIVE_NAMES: &[u8] = &[0x55, 0x1d, 0x11];
const NAME_CONSTRAINTS: &[u8] = &[0x55, 0x1d, 0x1e];

pub(super) struct Certificate<'a> {
    pub is_version_1: bool,
    pub issuer: &'a [u8],
    pub subject: &'a [u8],
    /// In seconds since 1970.
    pub not_before: i64,
    pub not_after: i64,
    /// The whole encoded `SubjectPublicKeyInfo`.
    pub key_info: &'a [u8],
    key_algorithm: &'a [u8],
    key: &'a [u8],
    extension_ids: Vec<&'a [u8]>,
    signed_part: &'a [u8],
    signature_algorithm: &'a [u8],
    signature: &'a [u8],
}

/// A sequence of DER values.
struct DerReader<'a>(&'a [u8]);

struct DerValue<'a> {
    tag: u8,
    content: &'a [u8],
    encoded: &'a [u8],
}

impl<'a> Certificate<'a> {
    pub fn parse(der: &'a [u8]) -> Option<Self> {
        let mut outer = DerReader(der).enter(SEQUENCE)?;
        let signed = outer.tagged(SEQUENCE)?;
        let mut fields = DerReader(signed.content);
        let has_version = fields.tagged(VERSION).is_some();
        fields.tagged(INTEGER)?;
        // This copy of the algorithm is covered by the signature, and the outer one is not.
        let signature_algorithm = fields.tagged(SEQUENCE)?.content;
        outer.tagged(SEQUENCE)?;
        let issuer = fields.tagged(SEQUENCE)?.content;
        let mut validity = fields.enter(SEQUENCE)?;
        let subject = fields.tagged(SEQUENCE)?.content;
        let key_info = fields.tagged(SEQUENCE)?;
        let mut key = DerReader(key_info.content);
        let mut extension_ids = Vec::new();
        for field in fields.filter(|field| field.tag == EXTENSIONS) {
            for extension in DerReader(field.content).enter(SEQUENCE)? {
                extension_ids.push(DerReader(extension.content).tagged(OBJECT_ID)?.content);
            }
        }
        Some(Self {
            is_version_1: !has_version && extension_ids.is_empty(),
            issuer,
            subject,
            not_before: validity.time()?,
            not_after: validity.time()?,
            key_info: key_info.encoded,
            key_algorithm: key.tagged(SEQUENCE)?.content,
            key: key.bits()?,
            extension_ids,
            signed_part: signed.encoded,
            signature_algorithm,
            signature: outer.bits()?,
        })
    }

    pub fn has_alternative_names(&self) -> bool {
        self.extension_ids.contains(&ALTERNATIVE_NAMES)
    }

    pub fn constrains_names(&self) -> bool {
        self.extension_ids.contains(&NAME_CONSTRAINTS)
    }

    pub fn common_name(&self) -> Option<&'a str> {
        let sets = DerReader(self.subject).filter(|set| set.tag == SET);
        let value = sets.flat_map(|set| DerReader(set.content)).find_map(|it| {
            let mut attribute = DerReader(it.content);
            let is_wanted = attribute.tagged(OBJECT_ID)?.content == COMMON_NAME;
            attribute.next().filter(|_| is_wanted)
        });
        std::str::from_utf8(value?.content).ok()
    }

    /// Whether this certificate's key made the signature, by one of these algorithms.
    pub fn has_signed<'b>(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithms: impl IntoIterator<Item = &'b &'static dyn SignatureVerificationAlgorithm>,
    ) -> bool {
        algorithms.into_iter().any(|algorithm| {
            *algorithm.public_key_alg_id() == *self.key_algorithm
                && (algorithm.verify_signature(self.key, message, signature)).is_ok()
        })
    }

    pub fn has_issued(
        &self,
        other: &Certificate,
        algorithms: &[&'static dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let named = (algorithms.iter())
            .filter(|algorithm| *algorithm.signature_alg_id() == *other.signature_algorithm);
        self.subject == other.issuer && self.has_signed(other.signed_part, other.signature, named)
    }
}

impl<'a> Iterator for DerReader<'a> {
    type Item = DerValue<'a>;

    fn next(&mut self) -> Option<DerValue<'a>> {
        let (&[tag, first], rest) = self.0.split_first_chunk()?;
        let (length, rest) = match first {
            0..=0x7f => (usize::from(first), rest),
            0x81..=0x83 => {
                let (digits, rest) = rest.split_at_checked(usize::from(first & 0x7f))?;
                let add = |sum: usize, digit: &u8| sum << 8 | usize::from(*digit);
                (digits.iter().fold(0, add), rest)
            }
            _ => return None,
        };
        let (content, rest) = rest.split_at_checked(length)?;
        let encoded = &self.0[..self.0.len() - rest.len()];
        self.0 = rest;
        Some(DerValue {
            tag,
            content,
            encoded,
        })
    }
}

impl<'a> DerReader<'a> {
    /// The next value, if it has this tag.
    fn tagged(&mut self, tag: u8) -> Option<DerValue<'a>> {
        (*self.0.first()? == tag).then(|| self.next())?
    }

    fn enter(&mut self, tag: u8) -> Option<Self> {
        Some(Self(self.tagged(tag)?.content))
    }

    /// A bit string of whole bytes.
    fn bits(&mut self) -> Option<&'a [u8]> {
        self.tagged(BIT_STRING)?.content.strip_prefix(&[0])
    }

    fn time(&mut self) -> Option<i64> {
        let value = self.next()?;
        let text = std::str::from_utf8(value.content).ok()?;
        let century = match value.tag {
            UTC_TIME if text < "50" => "20",
            UTC_TIME => "19",
            _ => "",
        };
        let time = NaiveDateTime::parse_from_str(&format!("{century}{text}"), "%Y%m%d%H%M%SZ");
        Some(time.ok()?.and_utc().timestamp())
    }
}
