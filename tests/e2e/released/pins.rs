//! Lists of what users can name, one entry a line. A build may have more, but no less.

use std::collections::BTreeSet;
use std::{env, fs};

use serde_json::Value;

use super::fixture;

#[derive(Default)]
pub struct Surface(BTreeSet<String>);

impl Surface {
    pub fn add(&mut self, entry: impl Into<String>) {
        self.0.insert(entry.into());
    }

    /// Adds the path and the JSON type of each value that is not null.
    pub fn add_fields(&mut self, path: &str, value: &Value) {
        match value {
            Value::Null => {}
            Value::Bool(_) => self.add(format!("{path}: boolean")),
            Value::Number(_) => self.add(format!("{path}: number")),
            Value::String(_) => self.add(format!("{path}: string")),
            Value::Array(items) => {
                for item in items {
                    self.add_fields(&format!("{path}[]"), item);
                }
            }
            Value::Object(fields) => {
                for (name, field) in fields {
                    self.add_fields(&format!("{path}.{name}"), field);
                }
            }
        }
    }

    pub fn add_columns(&mut self, place: &str, csv: &str) {
        for column in csv.lines().next().unwrap_or_default().split(',') {
            self.add(format!("{place} column {column}"));
        }
    }

    /// Adds the path of each field that a JSON Schema describes, and each of its fixed values.
    pub fn add_schema(&mut self, path: &str, schema: &Value, document: &Value) {
        if let Some(reference) = schema["$ref"].as_str() {
            self.add_schema(path, document.pointer(&reference[1..]).unwrap(), document);
        }
        let listed = |key: &str| schema[key].as_array().into_iter().flatten();
        for value in listed("enum").chain(schema.get("const")) {
            self.add(format!("{path} = {value}"));
        }
        for choice in ["oneOf", "anyOf", "allOf"].into_iter().flat_map(listed) {
            match choice["properties"]["event"]["const"].as_str() {
                Some(kind) => self.add_schema(&format!("{path}({kind})"), choice, document),
                None => self.add_schema(path, choice, document),
            }
        }
        for (key, step) in [("items", "[]"), ("additionalProperties", ".*")] {
            if schema[key].is_object() {
                self.add_schema(&format!("{path}{step}"), &schema[key], document);
            }
        }
        for (name, field) in schema["properties"].as_object().into_iter().flatten() {
            let path = format!("{path}.{name}");
            self.add_schema(&path, field, document);
            self.add(path);
        }
    }

    /// With `PIN_SURFACE` set, the list first gains what is new. It never loses an entry that way.
    #[track_caller]
    pub fn assert_has_all_of(&self, list: &str) {
        let name = format!("surface/{list}.txt");
        if env::var_os("PIN_SURFACE").is_some() {
            let old = fs::read_to_string(fixture::path(&name)).unwrap_or_default();
            let mut all = self.0.clone();
            all.extend(old.lines().map(str::to_owned));
            let text: String = all.into_iter().map(|entry| entry + "\n").collect();
            fs::write(fixture::path(&name), text).unwrap();
        }
        let released = entries(list);
        let gone: Vec<_> = released.iter().filter(|it| !self.0.contains(*it)).collect();
        assert!(
            gone.is_empty(),
            "released in {name}, and now gone: {gone:#?}"
        );
    }
}

pub fn entries(list: &str) -> Vec<String> {
    let text = fixture::read(&format!("surface/{list}.txt"));
    let is_entry = |line: &&str| !line.is_empty() && !line.starts_with('#');
    let entries: Vec<_> = text.lines().filter(is_entry).map(str::to_owned).collect();
    assert!(!entries.is_empty(), "the list of {list} is empty");
    entries
}
