//! Splits a message's payload into JSON documents.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::repair::repair_document;
use crate::shop::limits::{JSON_DEPTH, MESSAGE_BYTES};
use crate::wire::values::text::{decode, printable, trim};

/// Parsing an invalid document may scan to the end of the message, so only this many are skipped
/// before the rest of the message is rejected as a whole.
const MAX_INVALID_DOCUMENTS: usize = 32;

/// Text that is not JSON, and why.
pub(in crate::wire) struct InvalidJson<'a> {
    pub text: &'a str,
    pub reason: String,
}

fn check_size(payload: &[u8]) -> Result<(), String> {
    match payload.len() {
        size if size > MESSAGE_BYTES => Err(format!(
            "the message has {size} bytes; the limit is 1 MiB, so send it in parts"
        )),
        _ => Ok(()),
    }
}

/// The payload as text. PLCs pad strings with NUL bytes, which JSON forbids, so a NUL is escaped
/// inside a string and becomes a line break outside one.
pub(in crate::wire) fn text_of(payload: &[u8]) -> Result<Cow<'_, str>, String> {
    check_size(payload)?;
    let text = decode(payload)?;
    if !trim(&text).contains('\0') {
        return Ok(text);
    }
    let mut escaped = String::with_capacity(text.len());
    let mut strings = StringTracker::default();
    for c in text.chars() {
        match (c, strings.is_inside_at(c)) {
            ('\0', true) => escaped.push_str("\\u0000"),
            ('\0', false) => escaped.push('\n'),
            _ => escaped.push(c),
        }
    }
    Ok(Cow::Owned(escaped))
}

/// Yields each document in turn, with its values repaired if need be. After one that stays invalid,
/// reading resumes at the next line that starts with `{` or `[`.
pub(in crate::wire) fn documents(
    text: &str,
) -> impl Iterator<Item = Result<Cow<'_, str>, InvalidJson<'_>>> {
    let mut rest = text;
    let mut invalid_documents = 0;
    std::iter::from_fn(move || {
        rest = trim(rest);
        let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
        let error = match stream.next()? {
            Ok(document) => {
                rest = &rest[stream.byte_offset()..];
                return Some(Ok(document.get().into()));
            }
            Err(error) => error,
        };
        if let Some((json, length)) = repair_document(rest) {
            rest = &rest[length..];
            return Some(Ok(json.into()));
        }
        invalid_documents += 1;
        let array_of_lines = rest.starts_with('[') && error.line() > 1;
        let next = rest
            .match_indices('\n')
            .map(|(at, _)| at)
            .find(|at| rest[at + 1..].starts_with(['{', '[']))
            .filter(|_| invalid_documents < MAX_INVALID_DOCUMENTS && !array_of_lines);
        let (text, tail) = rest.split_at(next.unwrap_or(rest.len()));
        rest = tail;
        let hint = match text.contains('"') || !text.starts_with(['{', '[']) {
            true => "",
            false => "; JSON needs double quotes, which a shell may have removed",
        };
        let line = text.lines().nth(error.line().saturating_sub(1));
        let place = line.and_then(|line| line.get(error.column().saturating_sub(1)..));
        let place = place.map(|text| format!(", at `{}`", printable(text, 12)));
        let reason = format!(
            "not valid JSON: {error}{}{hint}",
            place.filter(|_| !error.is_eof()).unwrap_or_default()
        );
        Some(Err(InvalidJson { text, reason }))
    })
}

/// Refuses a document that is nested too deeply. `outer` is the number of levels around it.
pub(in crate::wire) fn check_depth(document: &str, outer: usize) -> Result<(), String> {
    let mut depth = outer;
    let mut strings = StringTracker::default();
    for byte in document.bytes() {
        match (byte, strings.is_inside_at(char::from(byte))) {
            (b'{' | b'[', false) if depth >= JSON_DEPTH => {
                return Err(format!(
                    "the JSON is nested deeper than the limit of {JSON_DEPTH} levels"
                ));
            }
            (b'{' | b'[', false) => depth += 1,
            (b'}' | b']', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// Tracks whether the current character of a JSON text is inside a string.
#[derive(Default)]
struct StringTracker {
    inside: bool,
    escaped: bool,
}

impl StringTracker {
    fn is_inside_at(&mut self, c: char) -> bool {
        self.inside ^= c == '"' && !self.escaped;
        self.escaped = c == '\\' && self.inside && !self.escaped;
        self.inside
    }
}
