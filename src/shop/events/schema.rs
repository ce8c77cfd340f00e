//! The forms that an event's fields may take on the wire, for its JSON Schema.

#![expect(dead_code, reason = "only the derived schemas are used")]

use schemars::JsonSchema;

/// Up to 128 bytes. A number is taken as its digits.
#[derive(JsonSchema)]
#[serde(untagged)]
pub enum Name {
    Text(#[schemars(length(min = 1))] String),
    Number(f64),
}

/// A number in the line's `time_unit`, or a string such as "1.5 min", "00:01:30" or "PT90S".
#[derive(JsonSchema)]
#[serde(untagged)]
pub enum Span {
    Number(#[schemars(range(min = 0))] f64),
    Text(String),
}

/// A number, or a string that holds one.
#[derive(JsonSchema)]
#[serde(untagged)]
pub enum Amount {
    Number(#[schemars(range(min = 0))] f64),
    Text(String),
}

/// RFC 3339, or seconds, milliseconds, microseconds or nanoseconds since 1970.
#[derive(JsonSchema)]
#[serde(untagged)]
pub enum Moment {
    Text(String),
    Number(f64),
}

/// A time per unit. With neither `variance` nor `sd` it is fixed.
#[derive(JsonSchema)]
pub struct Figure {
    pub mean: Span,
    /// In the square of the line's `time_unit`.
    pub variance: Option<Amount>,
    pub sd: Option<Span>,
}

/// Either `total` or `per_job`.
#[derive(JsonSchema)]
#[serde(untagged)]
pub enum LimitFields {
    Total { total: Span },
    PerJob { per_job: Span },
}

/// An event about work or a stop names at least one of the two.
pub fn stage_or_machine() -> serde_json::Value {
    serde_json::json!([{"required": ["stage"]}, {"required": ["machine"]}])
}
