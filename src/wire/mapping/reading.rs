//! One reading of a tag, from a mapped message or a Sparkplug metric.

use serde_json::Value as Json;

use crate::shop::Time;
use crate::wire::state::ReadingAge;
use crate::wire::values::text::trim;

#[derive(Debug)]
pub(super) struct Reading {
    pub name: String,
    pub value: Json,
    pub at: Option<Time>,
    pub age: ReadingAge,
}

impl Reading {
    pub fn new(name: String, value: Json, at: Option<Time>) -> Self {
        let age = ReadingAge::Unstated;
        Self {
            name,
            value,
            at,
            age,
        }
    }
}

/// Converts text to the boolean or number that it spells, so that `"0"` is falsy and `"17"` is 17.
/// `007` and `1.10` stay text, since they may be names.
pub(super) fn plain_value(text: &str) -> Json {
    let text = trim(text);
    let whole = text.strip_suffix(".0").unwrap_or(text);
    match whole.parse::<serde_json::Number>() {
        Ok(number) if number.to_string() == whole && (whole == text || !number.is_f64()) => {
            Json::Number(number)
        }
        _ if text.eq_ignore_ascii_case("true") => Json::Bool(true),
        _ if text.eq_ignore_ascii_case("false") => Json::Bool(false),
        _ => Json::String(text.to_owned()),
    }
}
