//! Holds the source to the layout in docs/architecture.md.

use std::fs;
use std::path::Path;

/// Each may use only those before it.
const LAYERS: [&str; 13] = [
    "schedule", "estimate", "shop", "planning", "wire", "store", "mqtt", "config", "export",
    "daemon", "http", "factory", "cli",
];
const PURE_LAYERS: usize = 5;
const IMPURE: [&str; 9] = [
    "::now(",
    "std::net",
    "std::fs",
    "std::env",
    "tokio",
    "sqlx",
    "rumqttc",
    "rand::random",
    "rand::rng(",
];

/// Each file's name and its text, without tests and comments.
fn sources(path: &Path) -> Vec<(String, String)> {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return Vec::new();
    }
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    vec![(path.display().to_string(), lines.collect())]
}

#[test]
fn no_folder_uses_a_later_one_and_the_core_stays_pure() {
    for (index, layer) in LAYERS.iter().enumerate() {
        let later = LAYERS[index + 1..]
            .iter()
            .map(|later| format!("crate::{later}"));
        let impure = IMPURE
            .iter()
            .filter(|_| index < PURE_LAYERS)
            .map(ToString::to_string);
        let forbidden: Vec<String> = later.chain(impure).collect();
        let files = sources(
            &Path::new(env!("CARGO_MANIFEST_DIR"))
                .join("src")
                .join(layer),
        );
        assert!(!files.is_empty(), "{layer}");
        for (file, code) in files {
            let used = forbidden.iter().find(|text| code.contains(text.as_str()));
            assert_eq!(used, None, "in {file}");
        }
    }
}
