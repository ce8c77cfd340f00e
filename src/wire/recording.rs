//! A file of events or of captured messages, to be replayed.

use std::borrow::Cow;

use base64::Engine;
use chrono_tz::Tz;
use encoding_rs::WINDOWS_1252;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::json::fields::JsonObject;
use super::json::repair::repair_document;
use super::table::TableError;
use super::values::text::{decode, marked_encoding, trim};
use super::values::time::parse_time;
use crate::shop::limits::MESSAGE_BYTES;
use crate::shop::{Rejection, Time};

#[derive(Clone, Debug, PartialEq)]
pub struct Recorded {
    pub line: usize,
    /// `None` for a bare event.
    pub topic: Option<String>,
    pub payload: Vec<u8>,
    pub retained: bool,
    pub received_at: Option<Time>,
}

/// A line that is not JSON is passed on as a bare payload, to be rejected like any bad message.
pub fn read_recording(bytes: &[u8], zone: Option<Tz>) -> Result<Vec<Recorded>, TableError> {
    // Only a file with a byte-order mark or in UTF-16 is decoded as a whole. Any other is left as
    // bytes, because `mosquitto_sub` copies binary payloads into its output.
    let decoded = marked_encoding(bytes).map(|_| decode(bytes)).transpose();
    let decoded = decoded.map_err(TableError::new)?;
    let mut rest = decoded.as_ref().map_or(bytes, |text| text.as_bytes());
    let mut recording = Vec::new();
    let mut line = 1;
    let mut failures_left = 32;
    while !rest.is_empty() {
        let (entry, tail) = rest.split_at(entry_length(rest, &mut failures_left));
        read_entry(entry, line, zone, &mut recording)?;
        line += line_ends(entry);
        rest = tail;
    }
    Ok(recording)
}

fn line_length(bytes: &[u8]) -> usize {
    match bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r')) {
        Some(end) if bytes[end..].starts_with(b"\r\n") => end + 2,
        Some(end) => end + 1,
        None => bytes.len(),
    }
}

fn line_ends(bytes: &[u8]) -> usize {
    let count = |end: u8| bytes.iter().filter(|byte| **byte == end).count();
    count(b'\n').max(count(b'\r'))
}

/// The length of the next entry: one line, or all the lines of a pretty-printed document.
fn entry_length(rest: &[u8], failures_left: &mut u32) -> usize {
    let length = line_length(rest);
    let first = rest[..length].trim_ascii();
    let goes_on = matches!(first, [b'{' | b'[', ..])
        && serde_json::from_slice::<IgnoredAny>(first).is_err_and(|error| error.is_eof());
    if goes_on && *failures_left > 0 {
        let mut stream = serde_json::Deserializer::from_slice(rest).into_iter::<IgnoredAny>();
        if let Some(Ok(_)) = stream.next() {
            return stream.byte_offset();
        }
        // A failed attempt may have scanned the rest of the file, so attempts are limited.
        *failures_left -= 1;
    }
    length
}

fn read_entry(
    entry: &[u8],
    line: usize,
    zone: Option<Tz>,
    recording: &mut Vec<Recorded>,
) -> Result<(), TableError> {
    // Windows-1252 has a character for every byte, so a binary payload survives being decoded and
    // encoded again.
    let utf8 = std::str::from_utf8(entry);
    let legacy = |_| WINDOWS_1252.decode_without_bom_handling(entry).0;
    let decoded = utf8.map_or_else(legacy, Cow::Borrowed);
    let as_bytes = |text: &str| match utf8 {
        Ok(_) => text.as_bytes().to_vec(),
        Err(_) => WINDOWS_1252.encode(text).0.into_owned(),
    };
    let text = trim(&decoded);
    if text.is_empty() {
        return Ok(());
    }
    // A file that is one array is a list of messages, and may be larger than any message.
    let is_list = text.starts_with('[')
        && (text.contains('\n') || text.contains("\"topic\"") || text.len() > MESSAGE_BYTES);
    let list = is_list.then(|| serde_json::from_str::<Vec<&RawValue>>(text).ok());
    let elements = match list.flatten() {
        Some(list) => list.into_iter().map(RawValue::get).collect(),
        None => vec![text],
    };
    let (mut line, mut counted_to) = (line, 0);
    for json in elements {
        let offset = json.as_ptr().addr() - text.as_ptr().addr();
        let repaired = repaired_capture(json);
        let json = repaired.as_deref().unwrap_or(json);
        line += line_ends(&text.as_bytes()[counted_to..offset]);
        counted_to = offset;
        let bare = || Recorded {
            line,
            topic: None,
            payload: as_bytes(json),
            retained: false,
            received_at: None,
        };
        recording.push(match JsonObject::parse(json).filter(is_capture) {
            None => bare(),
            Some(fields) => capture(&fields, line, zone, as_bytes).map_err(|bad| TableError {
                line: Some(line),
                column: None,
                reason: bad.reason,
            })?,
        });
    }
    Ok(())
}

/// A capture that embeds a hand-printed payload is no more valid as JSON than that payload.
fn repaired_capture(json: &str) -> Option<String> {
    if !json.contains("\"topic\"") || serde_json::from_str::<IgnoredAny>(json).is_ok() {
        return None;
    }
    let (repaired, length) = repair_document(json)?;
    (length == json.len()).then_some(repaired)
}

fn is_capture(fields: &JsonObject) -> bool {
    let has = |name| fields.iter().any(|(key, _)| key.eq_ignore_ascii_case(name));
    has("topic") && !has("event")
}

fn capture(
    fields: &JsonObject,
    line: usize,
    zone: Option<Tz>,
    as_bytes: impl Fn(&str) -> Vec<u8>,
) -> Result<Recorded, Rejection> {
    let time = |name| fields.optional(name, |value| parse_time(value.text(), zone));
    let flag = |name| {
        fields
            .json(name)
            .map(|json| matches!(json, Some("1" | "true")))
    };
    let hex = fields.optional("payload_hex", |value| {
        hex::decode(value.text()).map_err(|error| error.to_string())
    })?;
    let base64 = fields.optional("payload_base64", |value| {
        let bytes = base64::engine::general_purpose::STANDARD.decode(value.text());
        bytes.map_err(|error| error.to_string())
    })?;
    let payload = match (hex.or(base64), fields.json("payload")?) {
        (Some(bytes), _) => bytes,
        (None, None) => Vec::new(),
        (None, Some(json)) => as_bytes(
            serde_json::from_str::<String>(json)
                .as_deref()
                .unwrap_or(json),
        ),
    };
    Ok(Recorded {
        line,
        topic: Some(fields.required("topic", |value| Ok(value.text().to_owned()))?),
        payload,
        retained: flag("retain")? || flag("retained")?,
        received_at: time("timestamp")?.or(time("tst")?),
    })
}
