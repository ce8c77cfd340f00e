//! Repairs the values in JSON that firmware prints by hand, such as `NaN`, `+5`, `.5` and `007`.
//!
//! It runs only on a document that is not valid, and never changes the text of a string.

use crate::wire::values::blanks::is_not_finite;
use crate::wire::values::number::{Decimal, all_digits, parse_number};

/// Stands for a number that has no usable value. It is how MongoDB writes NaN in valid JSON. Its
/// quotes are not escaped, so this text cannot occur inside a string.
pub(in crate::wire) const NOT_A_NUMBER: &str = r#"{"$numberDouble":"NaN"}"#;

/// Repairs the object or array at the start of `text`. Returns it as valid JSON, with the length
/// that it had in `text`, or `None` if it has faults of other kinds.
pub(in crate::wire) fn repair_document(text: &str) -> Option<(String, usize)> {
    let (mut json, mut open, mut at) = (String::new(), Vec::new(), 0);
    // The last byte outside strings and white space. A whole value counts as a quote.
    let mut last = 0;
    loop {
        let (rest, in_array) = (&text[at..], open.last() == Some(&b'['));
        let next = *rest.as_bytes().first()?;
        let expects_value = last == b':' || (in_array && matches!(last, b'[' | b','));
        let mut length = 1;
        match next {
            b'{' | b'[' => open.push(next),
            _ if open.is_empty() => return None,
            b'"' => length = string_length(rest)?,
            b',' if expects_value => json += "null",
            b'}' | b']' => {
                open.pop();
                match last {
                    b':' => json += "null",
                    b',' => json.truncate(json.rfind(',')?),
                    _ => {}
                }
            }
            b',' | b':' => {}
            _ if next.is_ascii_whitespace() => {
                json.push(next.into());
                at += 1;
                continue;
            }
            _ if expects_value => {
                length = value_length(rest, in_array);
                json += &repair_value(rest[..length].trim_end())?;
                (at, last) = (at + length, b'"');
                continue;
            }
            _ => return None,
        }
        json += &rest[..length];
        (at, last) = (at + length, next);
        if open.is_empty() {
            let is_valid = serde_json::from_str::<serde::de::IgnoredAny>(&json).is_ok();
            return is_valid.then_some((json, at));
        }
    }
}

/// The keys whose value is [`NOT_A_NUMBER`].
pub(in crate::wire) fn keys_without_number(json: &str) -> impl Iterator<Item = &str> {
    json.match_indices(NOT_A_NUMBER).filter_map(|(at, _)| {
        let key = json[..at].trim_end().strip_suffix(':')?.trim_end();
        key.strip_suffix('"')?.rsplit('"').next()
    })
}

/// The length of the string at the start of `text`, with its quotes. It must end on its line.
fn string_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1);
    loop {
        match bytes.next()? {
            (at, b'"') => return Some(at + 1),
            (_, b'\\') => drop(bytes.next()),
            (_, b'\n') => return None,
            _ => {}
        }
    }
}

/// In an object a comma is followed by a key, so one between digits belongs to the number.
fn value_length(text: &str, in_array: bool) -> usize {
    let bytes = text.as_bytes();
    let is_digit = |at: usize| bytes.get(at).is_some_and(u8::is_ascii_digit);
    let ends = |at: &usize| match bytes[*at] {
        b',' => in_array || !(is_digit(at - 1) && is_digit(at + 1)),
        byte => b"{}[]\"\n".contains(&byte),
    };
    (1..bytes.len()).find(ends).unwrap_or(bytes.len())
}

/// `None` for text that was not meant as a number, a truth value or a missing value.
fn repair_value(value: &str) -> Option<String> {
    let lower = value.to_ascii_lowercase();
    let is_numeric = |c: char| c.is_ascii_digit() || "+-.*#?".contains(c);
    match lower.as_str() {
        "true" | "false" => Some(lower),
        "null" | "(null)" | "none" | "nil" | "undefined" => Some("null".to_owned()),
        _ if is_not_finite(value) || value.starts_with(is_numeric) => {
            Some(repair_number(&lower).unwrap_or_else(|| NOT_A_NUMBER.to_owned()))
        }
        _ => None,
    }
}

/// The digits are kept as text, so that a long order number loses none.
fn repair_number(text: &str) -> Option<String> {
    let sign = if text.starts_with('-') { "-" } else { "" };
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text).trim_start();
    if let Some(hex) = digits.strip_prefix("0x") {
        return Some(format!("{sign}{}", u64::from_str_radix(hex, 16).ok()?));
    }
    if digits.contains(',') {
        let number = parse_number(digits, Decimal::Unstated).ok()?;
        return Some(format!("{sign}{number}"));
    }
    digits.parse::<f64>().ok().filter(|it| it.is_finite())?;
    let (mantissa, exponent) = digits.split_at(digits.find('e').unwrap_or(digits.len()));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let point = if fraction.is_empty() { "" } else { "." };
    let significant = whole.trim_start_matches('0');
    (whole.is_empty() || all_digits(whole))
        .then(|| format!("{sign}{significant:0>1}{point}{fraction}{exponent}"))
}
