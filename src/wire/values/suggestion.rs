//! Suggests the known name that a misspelt one was probably meant to be.

use super::text::{printable, quote};
use crate::shop::limits::NAME_BYTES;

/// How much of the list of known names an error message shows.
const LIST_CHARACTERS: usize = 300;
const MAX_EDITS: usize = 3;
/// A shorter text is the start or the end of too many names to suggest any of them.
const MIN_PART_LENGTH: usize = 4;

/// The known name nearest to `given`, or `None` if no name is near. Letter case is ignored.
///
/// A name is near if at most a third of its letters are mistyped (`buget` for `budget`), or if one
/// of the two starts or ends with the other (`user` for `username`). A name with slashes is also
/// compared by its last part, so `Berlin` finds `Europe/Berlin`.
pub fn nearest_name<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    if given.len() > NAME_BYTES {
        return None;
    }
    let given = given.to_lowercase();
    let ranked = known.iter().filter_map(|&name| {
        let whole = name.to_lowercase();
        let last_part = whole.rsplit('/').next().unwrap_or_default();
        let distances = [&whole, last_part].map(|form| distance_if_near(&given, form));
        Some((distances.into_iter().flatten().min()?, name))
    });
    ranked
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

fn distance_if_near(one: &str, other: &str) -> Option<usize> {
    let mut texts = [one, other];
    texts.sort_by_key(|text| text.chars().count());
    let [shorter, longer] = texts;
    let is_part = shorter.chars().count() >= MIN_PART_LENGTH
        && (longer.starts_with(shorter) || longer.ends_with(shorter));
    (is_part || is_misspelling(one, other)).then(|| strsim::osa_distance(one, other))
}

/// Whether at most a third of the letters differ.
pub(in crate::wire) fn is_misspelling(one: &str, other: &str) -> bool {
    let lengths = [one, other].map(|text| text.chars().count());
    let allowed = MAX_EDITS.min(lengths[0].max(lengths[1]) / 3);
    lengths[0].abs_diff(lengths[1]) <= allowed && strsim::osa_distance(one, other) <= allowed
}

/// The known job type that `given` is almost surely a slip for. Types are often named alike, so
/// this is much stricter than [`nearest_name`]: `pipe-4` is no slip for `pipe-3`, nor `shaft-b` for
/// `shaft-a`. `Shaft`, `shfat` and `pipe_03` are slips for `shaft` and `pipe-3`.
pub fn mistyped_type<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let given = words(given);
    let is_number = |word: &str| word.starts_with(char::is_numeric);
    let is_slip = |(one, other): (&String, &String)| {
        let length = one.chars().count().max(other.chars().count());
        let slips = match length {
            ..4 => 0,
            4..9 => 1,
            _ => 2,
        };
        !is_number(one) && !is_number(other) && strsim::osa_distance(one, other) <= slips
    };
    let numbers = |words: &[String]| {
        words
            .iter()
            .filter(|word| is_number(word))
            .cloned()
            .collect()
    };
    let is_near = |name: &&str| {
        let name = words(name);
        let [own, other]: [Vec<String>; 2] = [numbers(&given), numbers(&name)];
        let differing: Vec<_> = given.iter().zip(&name).filter(|(a, b)| a != b).collect();
        let has_one_slip =
            given.len() == name.len() && matches!(differing[..], [pair] if is_slip(pair));
        own == other && (given.concat() == name.concat() || has_one_slip)
    };
    known.into_iter().find(is_near)
}

/// Splits `ShaftB-007` into `shaft`, `b` and `7`. Leading zeros go, as they do in a spreadsheet.
pub(in crate::wire) fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let runs = letters.chunk_by(|one, next| {
        one.is_numeric() == next.is_numeric()
            && one.is_alphabetic() == next.is_alphabetic()
            && !(one.is_lowercase() && next.is_uppercase())
    });
    let word = |run: &[char]| {
        let zeros = run[..run.len() - 1]
            .iter()
            .take_while(|&&c| c == '0')
            .count();
        String::from_iter(&run[zeros..]).to_lowercase()
    };
    runs.filter(|run| run[0].is_alphanumeric())
        .map(word)
        .collect()
}

/// The error message for a name that is not among the `known` ones of its `kind`, such as "stage".
pub fn unknown(kind: &str, given: &str, known: &[&str]) -> String {
    let hint = nearest_name(given, known)
        .map(|name| format!("; did you mean \"{name}\"?"))
        .unwrap_or_else(|| ".".into());
    let (given, list) = (quote(given), printable(&known.join(", "), LIST_CHARACTERS));
    match known {
        [] => format!("unknown {kind} {given}; no {kind} is known"),
        _ => format!("unknown {kind} {given}{hint} The {kind}s are: {list}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_in_a_type_is_told_from_a_sibling_type() {
        let known = ["shaft", "pipe-3", "cap-a", "flangeL", "00417", "b1-12"];
        for (given, expected) in [
            ("Shaft", Some("shaft")),
            ("shfat", Some("shaft")),
            ("shafts", Some("shaft")),
            ("pipe_3", Some("pipe-3")),
            ("pipe3", Some("pipe-3")),
            ("ppe-3", Some("pipe-3")),
            ("417", Some("00417")),
            ("pipe-4", None),
            ("pipe-33", None),
            ("shaft2", None),
            ("shaft-long", None),
            ("cap-b", None),
            ("cup-a", None),
            ("flangeR", None),
            ("00418", None),
            ("b11-2", None),
        ] {
            assert_eq!(mistyped_type(given, known), expected, "{given}");
        }
    }

    #[test]
    fn only_a_name_that_is_near_is_suggested() {
        let known = [
            "url",
            "prefix",
            "protocol",
            "username",
            "password",
            "password_file",
            "m1",
            "job_arrived",
            "Europe/Berlin",
        ];
        for (given, expected) in [
            ("ulr", Some("url")),
            ("PREFX", Some("prefix")),
            ("user", Some("username")),
            ("passwd", Some("password")),
            ("passwordfile", Some("password_file")),
            ("arrived", Some("job_arrived")),
            ("berln", Some("Europe/Berlin")),
            ("host", None),
            ("port", None),
            ("m7", None),
            ("", None),
        ] {
            assert_eq!(nearest_name(given, &known), expected, "{given}");
        }
    }
}
