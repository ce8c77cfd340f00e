//! Checks the names that a line's settings use.

use std::collections::BTreeMap;

use toml::Value;

use super::error::InvalidSetting;
use crate::schedule::StageId;
use crate::wire::{Dialect, check_name};

/// Whether the name can be one level of an MQTT topic. Brokers drop a client that sends a control
/// character or one of Unicode's non-characters.
pub(super) fn is_topic_level(name: &str) -> bool {
    let is_non_character =
        |c: char| matches!(c, '\u{fdd0}'..='\u{fdef}') || u32::from(c) & 0xfffe == 0xfffe;
    !name.contains(|c: char| c.is_control() || is_non_character(c) || "/+#".contains(c))
}

/// A name may be a whole number, as in an event.
pub(super) fn name_of(value: &Value) -> Result<String, String> {
    let name = match value {
        Value::String(name) => check_name(name),
        Value::Integer(number) => Ok(number.to_string()),
        _ => Err("a name must be a string in quotes".to_owned()),
    };
    name.map_err(|reason| format!("{value}: {reason}"))
}

pub(super) fn stage_named(
    field: &str,
    name: &str,
    dialect: &Dialect,
) -> Result<StageId, InvalidSetting> {
    let index = dialect.stage(name);
    index
        .map(StageId::new)
        .map_err(|reason| InvalidSetting::new(field, reason))
}

/// The entries of a table whose keys are stages, each with its stage and its key as written.
pub(super) fn by_stage<'a, T>(
    field: &str,
    table: &'a BTreeMap<String, T>,
    dialect: &Dialect,
) -> Result<Vec<(StageId, &'a str, &'a T)>, InvalidSetting> {
    let mut entries: Vec<(StageId, &str, &T)> = Vec::new();
    for (key, value) in table {
        let at_key = |invalid: InvalidSetting| invalid.under(key).under(field);
        let stage = stage_named("", key, dialect).map_err(at_key)?;
        if let Some((_, first, _)) = entries.iter().find(|(known, ..)| *known == stage) {
            let reason = format!("{first:?} and {key:?} are the same stage; keep one");
            return Err(at_key(InvalidSetting::new("", reason)));
        }
        entries.push((stage, key, value));
    }
    Ok(entries)
}
