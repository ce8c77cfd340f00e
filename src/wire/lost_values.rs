//! Finds the values that a sender probably meant an event to have, and that it will not get.

use super::field_names::{intended_field, is_spelling_of};
use super::json::fields::{JsonObject, KEYS_EXAMINED, Scalar, is_empty, is_not_a_number};
use super::json::repair::NOT_A_NUMBER;
use super::values::rules::Dialect;
use super::values::text::printable;

/// These take any text, including "NaN".
const NAMES: [&str; 6] = ["job", "type", "id", "source", "stage", "machine"];

/// Describes each field that is not a number, and each key that seems to stand for a missing field.
/// `fields` are those of the event's kind.
pub(super) fn lost_values(
    object: &JsonObject,
    fields: [&[&str]; 2],
    dialect: &Dialect,
) -> Vec<String> {
    let field_of = |key: &str| {
        let mut fields = fields.into_iter().flatten();
        fields.find(|field| field.eq_ignore_ascii_case(key))
    };
    let has = |field: &str| object.filled(field) != Ok(None);
    let is_wanted = |key: &str, field: &str| match field {
        _ if field_of(field).is_none() || has(field) => false,
        // The event has its stage, or it would be rejected. On a stage with one machine, that says all.
        "stage" => false,
        "machine" => is_spelling_of(key, field) || has_choice_of_machines(dialect),
        _ => true,
    };
    let describe = |(key, json): (&str, &str)| match field_of(key) {
        Some(field) => {
            let is_lost = json == NOT_A_NUMBER || (is_not_a_number(json) && !NAMES.contains(field));
            is_lost.then(|| not_a_number(field))
        }
        None => {
            let field = intended_field(key, |field| is_wanted(key, field))?;
            let says_nothing = json == "true"
                || is_empty(json)
                || Scalar::parse(json).is_ok_and(|value| value.stands_for_nothing());
            let key = printable(key, 60);
            (!says_nothing).then(|| format!("`{key}` is not read; did you mean `{field}`?"))
        }
    };
    object
        .iter()
        .take(KEYS_EXAMINED)
        .filter_map(describe)
        .collect()
}

pub(super) fn not_a_number(field: &str) -> String {
    format!("`{field}` is not a number")
}

fn has_choice_of_machines(dialect: &Dialect) -> bool {
    (dialect.machines.windows(2)).any(|pair| pair[0].stage == pair[1].stage)
}
