//! A JSON object whose field names are matched in any letter case.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::shop::Rejection;
use crate::wire::values::number::{Decimal, all_digits};
use crate::wire::values::text::{check_name, printable, quote, trim};

/// The values are kept as JSON text, so that a 20-digit order number keeps every digit.
pub(in crate::wire) struct JsonObject<'a>(Vec<(Cow<'a, str>, &'a str)>);

/// A string or a number.
pub(in crate::wire) struct Scalar<'a> {
    text: Cow<'a, str>,
    is_number: bool,
}

impl<'a> JsonObject<'a> {
    /// `None` unless the JSON is an object.
    pub fn parse(json: &'a str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }

    /// Each field's name and JSON text. Fields that are `null` are left out.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &'a str)> {
        let given = self.0.iter().filter(|(_, json)| *json != "null");
        given.map(|(name, json)| (name.as_ref(), *json))
    }

    pub fn json(&self, name: &str) -> Result<Option<&'a str>, Rejection> {
        let mut values = self
            .iter()
            .filter(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, json)| json);
        let first = values.next();
        match first.zip(values.find(|other| Some(*other) != first)) {
            None => Ok(first),
            Some((one, other)) => {
                let [one, other] = [one, other].map(|json| printable(json, 60));
                let reason = format!("`{name}` is given twice, as {one} and as {other}");
                Err(Rejection::of(name, reason))
            }
        }
    }

    /// A blank string counts as absent, since a PLC cannot send `null`.
    pub fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scalar) -> Result<T, String>,
    ) -> Result<Option<T>, Rejection> {
        let Some(json) = self.json(name)? else {
            return Ok(None);
        };
        Scalar::parse(json)
            .and_then(|value| (!value.text().is_empty()).then(|| read(&value)).transpose())
            .map_err(|reason| Rejection::of(name, format!("`{name}`: {reason}")))
    }

    pub fn required<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scalar) -> Result<T, String>,
    ) -> Result<T, Rejection> {
        self.optional(name, read)?.ok_or_else(|| {
            let is_like = |key: &&str| {
                key.len() < 32
                    && (key.to_lowercase().contains(name) || strsim::osa_distance(key, name) == 1)
            };
            let keys = || self.0.iter().map(|(key, _)| key.as_ref());
            let reason = if keys().any(|key| key.eq_ignore_ascii_case(name)) {
                format!("`{name}` is empty")
            } else if let Some(key) = keys().find(is_like) {
                format!("`{name}` is missing; is {} meant to be it?", quote(key))
            } else {
                format!("`{name}` is missing")
            };
            Rejection::of(name, reason)
        })
    }
}

impl<'a> Scalar<'a> {
    pub fn parse(json: &'a str) -> Result<Self, String> {
        let is_number = json.starts_with(|c: char| c == '-' || c.is_ascii_digit());
        let text = match is_number {
            true => Cow::Borrowed(json),
            false => {
                serde_json::from_str::<Text>(json)
                    .map_err(|_| format!("{} is not a string or a number", printable(json, 60)))?
                    .0
            }
        };
        Ok(Self { text, is_number })
    }

    pub fn text(&self) -> &str {
        trim(&self.text)
    }

    pub fn decimal(&self) -> Decimal {
        match self.is_number {
            true => Decimal::Point,
            false => Decimal::Unstated,
        }
    }

    /// Like [`Self::text`], but the number 17.0 gives `17`. Gateways often send every number as a
    /// float.
    pub fn whole_text(&self) -> &str {
        match self.text.split_once('.') {
            Some((whole, zeros))
                if self.is_number && all_digits(zeros) && zeros.bytes().all(|b| b == b'0') =>
            {
                whole
            }
            _ => self.text(),
        }
    }

    pub fn name(&self) -> Result<String, String> {
        check_name(self.whole_text())
    }
}

/// A JSON string, which is borrowed from the input unless it has escapes.
#[derive(serde::Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for JsonObject<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries;

        impl<'de> Visitor<'de> for Entries {
            type Value = JsonObject<'de>;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let mut entries = Vec::with_capacity(8);
                while let Some((Text(name), value)) = map.next_entry::<Text, &RawValue>()? {
                    entries.push((name, value.get()));
                }
                Ok(JsonObject(entries))
            }
        }

        deserializer.deserialize_map(Entries)
    }
}
