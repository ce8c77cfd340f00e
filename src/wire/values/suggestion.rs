//! Suggests the known name that a misspelt one was probably meant to be.

use super::text::quote;
use crate::shop::limits::NAME_BYTES;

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
    let edits = strsim::osa_distance(one, other);
    let is_typo = edits <= MAX_EDITS.min(longer.chars().count() / 3);
    let is_part = shorter.chars().count() >= MIN_PART_LENGTH
        && (longer.starts_with(shorter) || longer.ends_with(shorter));
    (is_typo || is_part).then_some(edits)
}

/// The error message for a name that is not among the `known` ones of its `kind`, such as "stage".
pub(in crate::wire) fn unknown(kind: &str, given: &str, known: &[&str]) -> String {
    let hint = nearest_name(given, known)
        .map(|name| format!("; did you mean \"{name}\"?"))
        .unwrap_or_else(|| ".".into());
    let (given, known) = (quote(given), known.join(", "));
    format!("unknown {kind} {given}{hint} The {kind}s are: {known}")
}

#[cfg(test)]
mod tests {
    use super::*;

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
