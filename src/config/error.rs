//! Errors that name the wrong setting and its place in the file.

use toml::de::{DeTable, DeValue};

use crate::wire::nearest_name;

/// An error for the user. It never quotes a line of the file, since that may hold a secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(pub(super) String);

/// A wrong setting, not yet traced to its file, variable or flag.
#[derive(Debug)]
pub(super) struct InvalidSetting {
    /// The keys and array indexes that lead to the setting.
    pub path: Vec<String>,
    pub reason: String,
}

impl InvalidSetting {
    /// `field` is written as in `mappings[2].topic`.
    pub fn new(field: &str, reason: impl Into<String>) -> Self {
        let steps = field.split(['.', '[', ']']).filter(|step| !step.is_empty());
        Self {
            path: steps.map(str::to_owned).collect(),
            reason: reason.into(),
        }
    }

    pub fn under(mut self, key: &str) -> Self {
        self.path.insert(0, key.to_owned());
        self
    }

    /// The path in serde's notation, such as `lines.a.mappings[0].topic`.
    pub fn field(&self) -> String {
        let mut field = String::new();
        for step in &self.path {
            let is_in_list = [".mappings", ".shifts", ".breaks", ".holidays"]
                .iter()
                .any(|list| field.ends_with(list));
            field += &match (
                field.is_empty(),
                is_in_list && step.parse::<usize>().is_ok(),
            ) {
                (true, _) => step.clone(),
                (false, true) => format!("[{step}]"),
                (false, false) => format!(".{step}"),
            };
        }
        field
    }

    /// The line of the field, or of the nearest table around it that the file has.
    pub fn line_in(&self, text: &str) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
        let (mut value, mut offset) = (&root, None);
        for step in &self.path {
            let by_index = || value.get(step.parse::<usize>().ok()?);
            let Some(found) = value.get(step.as_str()).or_else(by_index) else {
                break;
            };
            (value, offset) = (found.get_ref(), Some(found.span().start));
        }
        offset.map(|offset| line_at(text, offset))
    }
}

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}

/// Rewords serde's message about an unknown key or value, to suggest a near one or list the valid
/// ones. The TOML parser gives these errors only as text, so the names are taken from the message.
pub(super) fn reworded(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let kind = match message.split(" `").next() {
        Some("unknown field") => "key",
        Some("unknown variant") => "value",
        _ => return message.trim().to_owned(),
    };
    let (wrong, right) = (
        quoted.next().unwrap_or_default(),
        quoted.collect::<Vec<_>>(),
    );

    match nearest_name(wrong, &right) {
        Some(nearest) => format!("unknown {kind} `{wrong}`; did you mean `{nearest}`?"),
        None if right.is_empty() => message.trim().to_owned(),
        None => format!(
            "unknown {kind} `{wrong}`; the {kind}s are: {}",
            right.join(", ")
        ),
    }
}
