//! The texts with which other systems say that a field has no value.

/// The dates that stand for "none": the lowest of .NET, Windows, SQL Server, Excel, Unix and
/// Siemens, and the highest of SAP.
const PLACEHOLDER_DATES: [&str; 11] = [
    "0001-01-01",
    "1601-01-01",
    "1753-01-01",
    "1899-12-30",
    "1899-12-31",
    "1900-01-01",
    "1970-01-01",
    "1990-01-01",
    "9999-12-31",
    "99991231",
    "31.12.9999",
];

#[rustfmt::skip]
const WORDS_FOR_EMPTY: [&str; 15] = [
    "false", "null", "(null)", "none", "nil", "undefined", "n/a", "#n/a", "na", "<na>", "nat", "-",
    "--", "[]", "{}",
];
const NOT_FINITE: [&str; 8] = ["nan", "nanq", "qnan", "snan", "inf", "infinity", "∞", "ovf"];

/// Whether the text is a word for "empty". A name may be such a word too, so this is asked only of
/// a value that could not be read.
pub(in crate::wire) fn is_word_for_empty(text: &str) -> bool {
    WORDS_FOR_EMPTY
        .iter()
        .any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether the text is how some language prints NaN or an infinity.
pub(in crate::wire) fn is_not_finite(text: &str) -> bool {
    if text.len() > 32 {
        return false;
    }
    let text = text.trim_start_matches(['+', '-']);
    let word = text.split_once('(').map_or(text, |(word, _)| word);
    word.starts_with("1.#")
        || NOT_FINITE
            .iter()
            .any(|known| known.eq_ignore_ascii_case(word))
}

/// Whether the text is a date of zeros, such as `0000-00-00`, or one that stands for "none".
pub(in crate::wire) fn is_placeholder_date(text: &str) -> bool {
    let date = text.rsplit('#').next().unwrap_or(text);
    date.chars().all(|c| "0-./: TZ+".contains(c))
        || PLACEHOLDER_DATES.iter().any(|it| date.starts_with(it))
}
