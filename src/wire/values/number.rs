//! Numbers with a decimal point or comma, and with or without grouped thousands.

use super::text::{quote, trim};

/// How to read `1,500` and `1.500`, where the mark could be decimal or separate thousands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::wire) enum Decimal {
    /// A point is decimal, as in JSON. `1,500` is refused as ambiguous.
    Unstated,
    Point,
    Comma,
    /// Both `1,500` and `1.500` are refused as ambiguous.
    Ambiguous,
}

const GROUP_SEPARATORS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Whether the text looks like a number without a unit.
pub(in crate::wire) fn is_bare(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
        && !text.ends_with(['e', 'E'])
        && text
            .chars()
            .all(|c| c.is_ascii_digit() || ".,+-−eE".contains(c) || GROUP_SEPARATORS.contains(&c))
}

pub(in crate::wire) fn parse_number(text: &str, decimal: Decimal) -> Result<f64, String> {
    let text = trim(text);
    let not_a_number = || format!("{} is not a number", quote(text));
    if !is_bare(text) {
        return Err(not_a_number());
    }
    let (sign, digits) = match text.strip_prefix(['-', '−']) {
        Some(digits) => (-1.0, digits),
        None => (1.0, text.strip_prefix('+').unwrap_or(text)),
    };
    let mark = match (ambiguous_mark(digits), decimal) {
        (None, _) => decimal_mark(digits),
        (Some(_), Decimal::Comma) => ',',
        (Some(_), Decimal::Point) | (Some('.'), Decimal::Unstated) => '.',
        (Some(mark), _) => {
            let whole = text.replace(mark, "");
            let fraction = text.replace(mark, ".");
            let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
            return Err(format!(
                "{} is ambiguous: \"{mark}\" may mark decimals or thousands; write {fraction} or {whole}",
                quote(text)
            ));
        }
    };
    let plain = mark == '.' && !digits.contains(|c| c == ',' || GROUP_SEPARATORS.contains(&c));
    let value: Option<f64> = match plain {
        true => digits.parse().ok(),
        false => ungroup(digits, mark).and_then(|digits| digits.parse().ok()),
    };
    match value.filter(|value| value.is_sign_positive()) {
        // Adding zero turns -0 into 0.
        Some(value) if value.is_finite() => Ok(sign * value + 0.0),
        Some(_) => Err(format!("{} is too large", quote(text))),
        None => Err(not_a_number()),
    }
}

/// The decimal mark of this number, if it is unambiguous: a comma for `1,5`, but none for `1,500`.
pub(in crate::wire) fn proven_mark(text: &str) -> Option<char> {
    let marked = text.contains(['.', ',']) && ambiguous_mark(text).is_none();
    (marked && parse_number(text, Decimal::Ambiguous).is_ok()).then(|| decimal_mark(text))
}

fn ambiguous_mark(digits: &str) -> Option<char> {
    let (whole, fraction) = digits.split_once(['.', ','])?;
    (is_first_group(whole) && is_later_group(fraction))
        .then(|| char::from(digits.as_bytes()[whole.len()]))
}

/// The last mark is the decimal one, unless it occurs twice.
fn decimal_mark(digits: &str) -> char {
    let last = digits.chars().rfind(|c| matches!(c, '.' | ','));
    match last.map(|mark| (mark, digits.matches(mark).count())) {
        Some((',', 1) | ('.', 2..)) => ',',
        _ => '.',
    }
}

fn ungroup(digits: &str, mark: char) -> Option<String> {
    let (whole, fraction) = digits.split_once(mark).unwrap_or((digits, ""));
    let groups: Vec<&str> = whole
        .split(|c| matches!(c, '.' | ',') || GROUP_SEPARATORS.contains(&c))
        .collect();
    let regular = match groups.as_slice() {
        [first, later @ ..] if !later.is_empty() => {
            is_first_group(first) && later.iter().all(|group| is_later_group(group))
        }
        _ => true,
    };
    regular.then(|| match fraction {
        "" => groups.concat(),
        _ => format!("{}.{fraction}", groups.concat()),
    })
}

fn is_first_group(text: &str) -> bool {
    (1..=3).contains(&text.len()) && !text.starts_with('0') && all_digits(text)
}

fn is_later_group(text: &str) -> bool {
    text.len() == 3 && all_digits(text)
}

pub(in crate::wire) fn all_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
