//! Reads a file of events or of captured messages, a message at a time.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::Read;

use base64::Engine;
use chrono_tz::Tz;
use encoding_rs::{DecoderResult, WINDOWS_1252};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::json::fields::JsonObject;
use super::json::repair::repair_document;
use super::table::TableError;
use super::values::text::{decode, is_in_another_code_page, marked_encoding, trim};
use super::values::time::parse_time;
use crate::shop::limits::MESSAGE_BYTES;
use crate::shop::{Rejection, Time};

/// So many bytes are read at least, whenever more are needed.
const CHUNK: usize = 1 << 16;

#[derive(Clone, Debug, PartialEq)]
pub struct Recorded {
    pub line: usize,
    /// `None` for a bare event.
    pub topic: Option<String>,
    pub payload: Vec<u8>,
    pub retained: bool,
    pub received_at: Option<Time>,
}

/// Gives the messages of a recording, and holds little more than one of them at a time. A line that
/// is not JSON is passed on as a bare payload, to be rejected like any bad message.
pub struct RecordingReader<R> {
    input: R,
    zone: Option<Tz>,
    /// Only a file with a byte-order mark or in UTF-16 is decoded as a whole. Any other is left as
    /// bytes, because `mosquitto_sub` copies binary payloads into its output.
    decoder: Option<encoding_rs::Decoder>,
    has_begun: bool,
    is_at_end: bool,
    buffer: Vec<u8>,
    /// How much of the buffer has been read.
    used: usize,
    line: usize,
    /// The reader is inside an array that is too large to be one message.
    is_in_list: bool,
    /// A document over several lines that turns out to be broken may have cost a scan of much of the
    /// file, so such attempts are limited.
    failures_left: u32,
    ready: VecDeque<Recorded>,
}

/// For input that is in memory already.
pub fn read_recording(bytes: &[u8], zone: Option<Tz>) -> Result<Vec<Recorded>, TableError> {
    RecordingReader::new(bytes, zone).collect()
}

impl<R: Read> Iterator for RecordingReader<R> {
    type Item = Result<Recorded, TableError>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() && !(self.is_at_end && self.used == self.buffer.len()) {
            if let Err(error) = self.advance() {
                (self.is_at_end, self.used) = (true, self.buffer.len());
                return Some(Err(error));
            }
        }
        self.ready.pop_front().map(Ok)
    }
}

impl<R: Read> RecordingReader<R> {
    pub fn new(input: R, zone: Option<Tz>) -> Self {
        Self {
            input,
            zone,
            decoder: None,
            has_begun: false,
            is_at_end: false,
            buffer: Vec::new(),
            used: 0,
            line: 1,
            is_in_list: false,
            failures_left: 32,
            ready: VecDeque::new(),
        }
    }

    /// Reads the next entry, or else more of the input.
    fn advance(&mut self) -> Result<(), TableError> {
        let rest = &self.buffer[self.used..];
        let blank = rest
            .iter()
            .take_while(|it| it.is_ascii_whitespace() || (self.is_in_list && **it == b','))
            .count();
        let length = match rest.get(blank) {
            None if self.is_at_end => return self.skip(blank),
            None => return self.fill(),
            Some(_) if blank > 0 => return self.skip(blank),
            Some(b']') if self.is_in_list => {
                self.is_in_list = false;
                return self.skip(1);
            }
            Some(_) if self.is_in_list => match document_length(rest) {
                Ok(length) => Some(length),
                Err(error) if error.is_eof() && !self.is_at_end => None,
                Err(_) => {
                    let reason = "this element of the file's array is not valid JSON";
                    return Err(TableError::new(reason).on_line(self.line));
                }
            },
            Some(b'[') if is_long_list(rest) => {
                self.is_in_list = true;
                return self.skip(1);
            }
            Some(_) => entry_length(rest, self.is_at_end, &mut self.failures_left),
        };
        let Some(length) = length else {
            return self.fill();
        };
        read_entry(&rest[..length], self.line, self.zone, &mut self.ready)?;
        self.skip(length)
    }

    fn skip(&mut self, length: usize) -> Result<(), TableError> {
        self.line += line_ends(&self.buffer[self.used..][..length]);
        self.used += length;
        if self.is_in_list && self.is_at_end && self.used == self.buffer.len() {
            let reason = "the file ends inside its array; it may have been cut short";
            return Err(TableError::new(reason).on_line(self.line));
        }
        Ok(())
    }

    /// Doubles what is unread, so that a long entry is scanned only a few times.
    fn fill(&mut self) -> Result<(), TableError> {
        self.buffer.drain(..std::mem::take(&mut self.used));
        let (mut chunk, wanted) = (Vec::new(), self.buffer.len().max(CHUNK));
        let read = self
            .input
            .by_ref()
            .take(wanted as u64)
            .read_to_end(&mut chunk);
        self.is_at_end = read.map_err(|cause| TableError::new(cause.to_string()))? < wanted;
        if !std::mem::replace(&mut self.has_begun, true)
            && let Some((encoding, mark)) = marked_encoding(&chunk)
        {
            // This refuses UTF-32, whose mark begins as that of UTF-16 does.
            if chunk.starts_with(b"\xff\xfe\0\0") {
                decode(&chunk).map_err(TableError::new)?;
            }
            chunk.drain(..mark);
            self.decoder = Some(encoding.new_decoder_without_bom_handling());
        }
        let Some(decoder) = &mut self.decoder else {
            self.buffer.append(&mut chunk);
            return Ok(());
        };
        let (name, mut text) = (
            decoder.encoding().name(),
            String::with_capacity(2 * chunk.len() + 16),
        );
        match decoder.decode_to_string_without_replacement(&chunk, &mut text, self.is_at_end) {
            (DecoderResult::InputEmpty, _) => self.buffer.extend(text.as_bytes()),
            _ => {
                let reason =
                    format!("the text begins as {name} but does not go on so; save it as UTF-8");
                return Err(TableError::new(reason));
            }
        }
        Ok(())
    }
}

fn line_ends(bytes: &[u8]) -> usize {
    let count = |end: u8| bytes.iter().filter(|byte| **byte == end).count();
    count(b'\n').max(count(b'\r'))
}

fn document_length(bytes: &[u8]) -> Result<usize, serde_json::Error> {
    let mut stream = serde_json::Deserializer::from_slice(bytes).into_iter::<IgnoredAny>();
    stream.next().transpose()?;
    Ok(stream.byte_offset())
}

/// Whether an array begins here that is larger than any message, and so a list of messages.
fn is_long_list(rest: &[u8]) -> bool {
    let start = rest.get(..=MESSAGE_BYTES);
    start.is_some_and(|start| document_length(start).is_err_and(|error| error.is_eof()))
}

/// The length of the next entry: one line, or all the lines of a pretty-printed document. `None` if
/// more of the input is needed to tell.
fn entry_length(rest: &[u8], is_at_end: bool, failures_left: &mut u32) -> Option<usize> {
    let end = rest.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
    let length = end.or(is_at_end.then_some(rest.len()))?;
    let first = rest[..length].trim_ascii();
    let goes_on = matches!(first, [b'{' | b'[', ..])
        && serde_json::from_slice::<IgnoredAny>(first).is_err_and(|error| error.is_eof());
    if goes_on && *failures_left > 0 {
        match document_length(rest) {
            Ok(length) => return Some(length),
            Err(error) if error.is_eof() && !is_at_end => return None,
            Err(_) => *failures_left -= 1,
        }
    }
    Some(length)
}

/// Refuses text in a code page that would be read wrongly. A binary payload may have any bytes.
fn check_code_page(message: &Recorded, entry: &[u8]) -> Result<(), TableError> {
    let payload = message.payload.trim_ascii();
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    // A number of up to eight bytes may have no control character by chance.
    let is_text = !payload.iter().any(is_control) && (payload.len() > 8 || payload.is_ascii());
    match is_text && is_in_another_code_page(entry) {
        true => Err(TableError::new(
            "the text is neither UTF-8 nor Western European; save the file as UTF-8",
        )
        .on_line(message.line)),
        false => Ok(()),
    }
}

fn read_entry(
    entry: &[u8],
    line: usize,
    zone: Option<Tz>,
    recording: &mut VecDeque<Recorded>,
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
        let message = match JsonObject::parse(json).filter(is_capture) {
            None => bare(),
            Some(fields) => capture(&fields, line, zone, as_bytes).map_err(|bad| TableError {
                line: Some(line),
                column: None,
                reason: bad.reason,
            })?,
        };
        if utf8.is_err() {
            check_code_page(&message, &as_bytes(json))?;
        }
        recording.push_back(message);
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
