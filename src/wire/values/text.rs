//! Decodes text, checks names, and makes users' text safe to show.

use std::borrow::Cow;
use std::collections::BTreeSet;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use unicode_normalization::UnicodeNormalization;

use crate::shop::limits::NAME_BYTES;

/// The text of a file in UTF-8, UTF-16 or Windows-1252, without its byte-order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String, String> {
    if marked_encoding(bytes).is_none() && std::str::from_utf8(bytes).is_err() {
        let mut lines = bytes.split(|byte| *byte == b'\n');
        if let Some(index) = lines.position(is_in_another_code_page) {
            return Err(format!(
                "line {} is neither UTF-8 nor Western European text; save the file as UTF-8",
                index + 1
            ));
        }
    }
    decode(bytes).map(Cow::into_owned)
}

/// Guesses whether the line is in a code page other than Windows-1252. Cyrillic, Greek and East
/// Asian text has whole words outside ASCII, whereas in Western text only German letters occur four
/// in a row.
pub(in crate::wire) fn is_in_another_code_page(line: &[u8]) -> bool {
    const GERMAN: &[u8] = b"\xc4\xd6\xdc\xdf\xe4\xf6\xfc";
    let is_foreign = |run: &[u8]| run.len() >= 4 && !run.iter().all(|byte| GERMAN.contains(byte));
    let is_short_word = |word: &[u8]| word.len() == 3 && word.iter().all(|&byte| byte >= 0xc0);
    let mut words = line.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
    // Shift JIS mixes in ASCII, but many of its letters begin with bytes that Western text lacks.
    let is_japanese = |byte: &u8| matches!(byte, 0x81 | 0x83 | 0x8d | 0x8f | 0x90 | 0x9d);
    // So does Big5, where those bytes would be rare signs such as ¤ and ¬.
    let is_rare_sign =
        |byte: &&u8| matches!(byte, 0xa4..=0xa6 | 0xa8 | 0xac | 0xaf | 0xb6 | 0xb8 | 0xb9);
    let signs: BTreeSet<&u8> = line.iter().filter(is_rare_sign).collect();
    is_legacy(line)
        && (line.split(u8::is_ascii).any(is_foreign)
            || words.any(is_short_word)
            || line.iter().any(is_japanese)
            || signs.len() > 1)
}

/// Whether the line is in a legacy code page, as opposed to UTF-8 with a few invalid bytes.
fn is_legacy(line: &[u8]) -> bool {
    let (mut in_utf8, mut stray) = (0, 0);
    for chunk in line.utf8_chunks() {
        in_utf8 += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        stray += chunk.invalid().len();
    }
    in_utf8 < stray
}

/// Like [`decode_text`], but reads every legacy code page as Windows-1252. For a message, a garbled
/// name does less harm than a lost event.
pub(in crate::wire) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err("the text is in UTF-32; save it as UTF-8".into());
    }
    if let Some((encoding, mark)) = marked_encoding(bytes) {
        return encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| {
                let name = encoding.name();
                format!("the text begins as {name} but does not go on so; save it as UTF-8")
            });
    }
    Ok(match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => {
            let lines = bytes.split_inclusive(|&byte| byte == b'\n');
            Cow::Owned(lines.map(decode_line).collect())
        }
    })
}

/// Files joined from two sources mix encodings, so each line is judged by its own bytes.
fn decode_line(line: &[u8]) -> String {
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    if is_legacy(line) {
        return legacy(line).into_owned();
    }
    let chunks = line.utf8_chunks();
    chunks
        .flat_map(|chunk| [Cow::Borrowed(chunk.valid()), legacy(chunk.invalid())])
        .collect()
}

/// The encoding that the first bytes reveal, and the length of its byte-order mark.
pub(in crate::wire) fn marked_encoding(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(bytes).or(match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    })
}

/// Trims whitespace, the padding of PLC strings and spreadsheet cells, and DOS's end-of-file mark.
pub(in crate::wire) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| {
        c.is_whitespace() || matches!(c, '\0' | '\u{1a}' | '\u{200b}' | '\u{feff}')
    })
}

/// Checks the name of a job, type or stage, and returns it trimmed and in Unicode's composed form.
pub fn check_name(text: &str) -> Result<String, String> {
    // macOS may write ö as an o followed by a combining diaeresis.
    let name: String = match trim(text) {
        name if name.is_ascii() => name.to_owned(),
        name => name.nfc().collect(),
    };
    if name.is_empty() {
        Err("the name is empty".into())
    } else if name.len() > NAME_BYTES {
        let size = name.len();
        Err(format!(
            "the name has {size} bytes; the limit is {NAME_BYTES} bytes"
        ))
    } else if name.contains('\0') {
        Err(format!(
            "{} has a NUL inside; cut the PLC string at its length",
            quote(&name)
        ))
    } else {
        Ok(name)
    }
}

/// Shortens the text to `length` characters and escapes its control characters.
pub(in crate::wire) fn printable(text: &str, length: usize) -> String {
    let mut shown = String::new();
    let mut count = 0;
    for c in text.chars() {
        if count >= length {
            shown.push('…');
            break;
        }
        let changes_direction = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || changes_direction {
            count += c.escape_default().len();
            shown.extend(c.escape_default());
        } else {
            count += 1;
            shown.push(c);
        }
    }
    shown
}

/// Shortens, escapes and quotes a value for an error message.
pub(in crate::wire) fn quote(text: &str) -> String {
    format!("\"{}\"", printable(text, 60))
}

pub(in crate::wire) fn eq_ignore_case(one: &str, other: &str) -> bool {
    fn lower(text: &str) -> impl Iterator<Item = char> {
        text.nfc().flat_map(char::to_lowercase)
    }
    match one.is_ascii() && other.is_ascii() {
        true => one.eq_ignore_ascii_case(other),
        false => lower(one).eq(lower(other)),
    }
}

pub(in crate::wire) fn strip_prefix_of_any_case<'a>(
    text: &'a str,
    prefix: &str,
) -> Option<&'a str> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix).then_some(rest)
}
