//! A JSON object whose field names are matched in any letter case.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::repair::NOT_A_NUMBER;
use super::time_object::time_as_text;
use crate::shop::Rejection;
use crate::wire::field_names::intended_field;
use crate::wire::values::blanks::{is_not_finite, is_word_for_empty};
use crate::wire::values::number::{Decimal, all_digits};
use crate::wire::values::suggestion::nearest_name;
use crate::wire::values::text::{check_name, printable, quote, trim};

/// How many of an object's keys are compared with the names of the fields that it lacks.
pub(in crate::wire) const KEYS_EXAMINED: usize = 64;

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

    /// Like [`Self::json`], but `None` also for a value that stands for "empty". An empty list is
    /// kept, since it may be a route.
    pub fn filled(&self, name: &str) -> Result<Option<&'a str>, Rejection> {
        let is_word = |json: &str| Scalar::parse(json).is_ok_and(|it| it.stands_for_nothing());
        let is_filled = |json: &&str| json.starts_with('[') || !(is_empty(json) || is_word(json));
        Ok(self.json(name)?.filter(is_filled))
    }

    /// A blank string counts as absent, since a PLC cannot send `null`. So do an ERP's `false` and
    /// empty list, and a word such as "None" or "NaN" that `read` has no use for.
    pub fn optional<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scalar) -> Result<T, String>,
    ) -> Result<Option<T>, Rejection> {
        self.read(name, Scalar::parse, read)
    }

    /// Like [`Self::optional`], for a time, which may also be written as an object or an array.
    pub fn optional_time<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scalar) -> Result<T, String>,
    ) -> Result<Option<T>, Rejection> {
        self.read(name, Scalar::parse_time, read)
    }

    fn read<T>(
        &self,
        name: &str,
        parse: impl FnOnce(&'a str) -> Result<Scalar<'a>, String>,
        read: impl FnOnce(&Scalar) -> Result<T, String>,
    ) -> Result<Option<T>, Rejection> {
        let Some(json) = self.json(name)?.filter(|json| !is_empty(json)) else {
            return Ok(None);
        };
        let outcome =
            parse(json).and_then(
                |value| match (!value.text().is_empty()).then(|| read(&value)) {
                    Some(Err(_)) if value.stands_for_nothing() => Ok(None),
                    outcome => outcome.transpose(),
                },
            );
        outcome.map_err(|reason| Rejection::of(name, format!("`{name}`: {reason}")))
    }

    pub fn required<T>(
        &self,
        name: &str,
        read: impl FnOnce(&Scalar) -> Result<T, String>,
    ) -> Result<T, Rejection> {
        self.optional(name, read)?.ok_or_else(|| {
            let is_like = |key: &&str| {
                intended_field(key, |field| field == name).is_some()
                    || nearest_name(key, &[name]).is_some()
            };
            let own = (self.0.iter()).find(|(key, _)| key.eq_ignore_ascii_case(name));
            let mut keys = self.iter().map(|(key, _)| key).take(KEYS_EXAMINED);
            let reason = match own {
                Some((_, json)) if is_not_a_number(json) => format!("`{name}` is not a number"),
                Some(_) => format!("`{name}` is empty"),
                None => match keys.find(is_like) {
                    Some(key) => format!("`{name}` is missing; is {} meant to be it?", quote(key)),
                    None => format!("`{name}` is missing"),
                },
            };
            Rejection::of(name, reason)
        })
    }
}

/// Whether a JSON value is empty in any field. `"False"` is Python's `false` turned into text.
pub(in crate::wire) fn is_empty(json: &str) -> bool {
    match json.as_bytes() {
        [b'[' | b'{', inner @ .., _] => inner.trim_ascii().is_empty() || json == NOT_A_NUMBER,
        _ => matches!(json, "false" | "\"False\""),
    }
}

/// Whether a JSON value is NaN, an infinity, or a number that was printed beyond repair.
pub(in crate::wire) fn is_not_a_number(json: &str) -> bool {
    let text = json.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
    json == NOT_A_NUMBER || text.is_some_and(is_not_finite)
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

    fn parse_time(json: &'a str) -> Result<Self, String> {
        if !json.starts_with(['{', '[']) {
            return Self::parse(json);
        }
        let (text, is_number) = (time_as_text(json)?.into(), false);
        Ok(Self { text, is_number })
    }

    pub fn stands_for_nothing(&self) -> bool {
        let text = self.text();
        text.is_empty() || is_word_for_empty(text) || is_not_finite(text)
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
