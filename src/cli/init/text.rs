//! Writes TOML with comments.

use crate::export::printable;

const WIDTH: usize = 100;

#[derive(Default)]
pub struct SettingsText(String);

pub fn toml_string(text: &str) -> String {
    // A JSON string is a TOML string too, except that TOML also wants DEL escaped.
    let json = serde_json::Value::from(text).to_string();
    json.replace('\u{7f}', "\\u007f")
}

pub fn toml_key(text: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
    match !text.is_empty() && text.chars().all(is_bare) {
        true => text.to_owned(),
        false => toml_string(text),
    }
}

/// On one line if it fits, and else with a line for each name.
pub fn toml_list<S: AsRef<str>>(names: &[S]) -> String {
    let names: Vec<String> = names.iter().map(|it| toml_string(it.as_ref())).collect();
    match names.join(", ") {
        line if line.len() <= WIDTH - 20 => format!("[{line}]"),
        _ => format!("[\n  {},\n]", names.join(",\n  ")),
    }
}

impl SettingsText {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn append(&mut self, other: &Self) {
        self.0 += &other.0;
    }

    pub fn line(&mut self, line: &str) {
        self.0 += line;
        self.0.push('\n');
    }

    pub fn section(&mut self, name: &str) {
        self.line(&format!("\n[{name}]"));
    }

    /// Wraps the text. A name in it cannot end the comment, whatever it holds.
    pub fn comment(&mut self, text: &str) {
        let mut line = "#".to_owned();
        for word in printable(text).split_whitespace() {
            if line.len() > 1 && line.len() + 1 + word.len() > WIDTH {
                self.line(&std::mem::replace(&mut line, "#".to_owned()));
            }
            line = format!("{line} {word}");
        }
        self.line(&line);
    }

    /// `value` is TOML.
    pub fn setting(&mut self, comment: &str, key: &str, value: &str) {
        if !self.0.ends_with("]\n")
            || !self
                .0
                .lines()
                .next_back()
                .is_some_and(|it| it.starts_with('['))
        {
            self.line("");
        }
        self.comment(comment);
        self.line(&format!("{key} = {value}"));
    }
}
