//! Lenient reading of JSON: the documents in a payload, and the fields of an object.

pub(super) mod fields;
pub(super) mod payload;
pub(super) mod repair;
pub(super) mod time_object;
